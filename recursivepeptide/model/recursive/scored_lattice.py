"""A scored lattice, and the peptides that it favours."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.config.config import Config
from recursivepeptide.lattice.beam import BeamLimits, distinct_peptides, likeliest_paths, weigh_residues
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.lattice.hypotheses import ISOTOPE
from recursivepeptide.lattice.structure import HYPOTHESIS, TARGET, TOKEN
from recursivepeptide.model.decoder import DecodedPeptide
from recursivepeptide.model.recursive.recursion import Step

# A low-resolution lattice knows only nominal masses, so many of its paths fail the precursor.
_LOW_RESOLUTION_BEAMS = 4
_CONTENDING_ODDS = math.exp(-3)


@dataclass(frozen=True, eq=False)
class ScoredLattice:
    """A lattice as one step of the recursion left it."""

    lattice: Lattice
    scores: NDArray[np.float64]
    edge_logits: NDArray[np.float64]
    holds_logit: float
    explained: float

    @property
    def holds(self) -> float:
        """The chance that the lattice holds the peptide."""
        return (1 + math.tanh(self.holds_logit / 2)) / 2

    def likeliest_paths(self, beams: int, max_variable_mods: int) -> tuple[NDArray, ...]:
        prepared = self.lattice.prepared
        beams *= _LOW_RESOLUTION_BEAMS if prepared.constraints.low_resolution else 1
        limits = BeamLimits(beams, prepared.constraints.precursor_tolerance_da, max_variable_mods)
        return likeliest_paths(prepared.alphabet.table, self.lattice.graph, self.scores, limits)

    def rank_peptides(self, config: Config) -> "RankedPeptides":
        """Empty if no path meets the precursor and the cap on modifications."""
        paths, chances, lengths, spellings, of_edges = self.likeliest_paths(config.beam_width, config.max_variable_mods)
        answers: dict[int, _Isobars] = {}
        for row, (chance, length, spelling) in enumerate(
            zip(chances.tolist(), lengths.tolist(), spellings.tolist(), strict=True)
        ):
            total, earlier = answers.get(spelling, (0.0, ()))
            answers[spelling] = _Isobars(total + chance, [*earlier, (chance, paths[row, :length])])
        return RankedPeptides(self, _ranked(answers.values()), of_edges)


class _Isobars(NamedTuple):
    """Spellings that no fragment can tell apart are one answer, under the first: the likeliest."""

    probability: float
    spellings: list[tuple[float, NDArray[np.int64]]]

    @property
    def path(self) -> NDArray[np.int64]:
        return self.spellings[0][1]


def _ranked(answers: Iterable[_Isobars]) -> list[_Isobars]:
    return sorted(answers, key=lambda answer: -answer.probability)


@dataclass(frozen=True, eq=False)
class RankedPeptides:
    """A scored lattice's best answers in order, and the probability of each of its edges."""

    scored: ScoredLattice
    answers: list[_Isobars]
    of_edges: NDArray[np.float64]

    def contenders(self, most: int) -> list[NDArray[np.int64]]:
        """The tokens of the answers that more evidence could put first."""
        close = (a for a in self.answers[:most] if a.probability > _CONTENDING_ODDS * self.answers[0].probability)
        return [self.scored.lattice.edges[answer.path, TOKEN] for answer in close]

    def given(self, log_odds: NDArray[np.float64]) -> "RankedPeptides":
        """The first answers share their probability anew, by that evidence for each."""
        before = np.array([answer.probability for answer in self.answers[: len(log_odds)]])
        factors = np.exp(np.maximum(log_odds - log_odds.max(), -60.0))
        factors *= before.sum() / (before @ factors)
        answers, of_edges = list(self.answers), self.of_edges.copy()
        for i, factor in enumerate(factors.tolist()):
            for probability, path in answers[i].spellings:
                of_edges[path] += probability * (factor - 1)
            answers[i] = _Isobars(
                factor * answers[i].probability, [(factor * p, way) for p, way in answers[i].spellings]
            )
        return RankedPeptides(self.scored, _ranked(answers), np.minimum(np.maximum(of_edges, 0), 1))

    def shortlist(self, count: int, max_variable_mods: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """These answers and then further ones, with their probabilities. Tokens run from the N-terminus."""
        lattice, tokens = self.scored.lattice, self.scored.lattice.prepared.alphabet.table
        further, of_further, *_ = self.scored.likeliest_paths(count, max_variable_mods)
        paths = np.concatenate([np.full((len(self.answers), lattice.size), -1), further])
        for row, answer in enumerate(self.answers):
            paths[row, : len(answer.path)] = answer.path
        chances = np.append([answer.probability for answer in self.answers], of_further)
        peptides, rows = distinct_peptides(tokens, lattice.edges, paths, count)
        return peptides, chances[rows]

    def decoded_peptides(self, count: int) -> list[DecodedPeptide]:
        return [self._decoded(answer.path, answer.probability) for answer in self.answers[:count]]

    def _decoded(self, path: NDArray[np.int64], probability: float) -> DecodedPeptide:
        scored, lattice = self.scored, self.scored.lattice
        tokens = lattice.prepared.alphabet.table
        chances, entropies = weigh_residues(tokens, lattice.suffix, lattice.edges, self.of_edges, path)
        hypothesis = lattice.nodes[lattice.edges[path[0], TARGET], HYPOTHESIS]
        return DecodedPeptide(
            codes=lattice.edges[path, TOKEN],
            isotope_error=int(lattice.hypotheses[hypothesis, ISOTOPE]),
            probability=probability,
            holds_logit=scored.holds_logit,
            explained=scored.explained,
            residue_chances=chances,
            residue_logits=scored.edge_logits[path],
            residue_entropies=entropies,
        )


def scored_lattices(step: Step) -> Iterator[ScoredLattice]:
    batch = step.batch
    by_edge = batch.split(step.scores), batch.split(step.edge_logits)
    for lattice, scores in zip(batch.lattices, by_edge[0], strict=True):
        if (extra := lattice.prepared.alphabet.extra_log_odds) is not None:
            scores += extra[lattice.edges[:, TOKEN]]
    return map(ScoredLattice, batch.lattices, *by_edge, step.holds_logits.tolist(), step.explained)
