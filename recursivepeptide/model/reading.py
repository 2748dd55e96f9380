"""A scored lattice, and the peptides that it favours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.config.config import Config
from recursivepeptide.lattice.beam import beam_search, weigh_residues
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.lattice.hypotheses import ISOTOPE
from recursivepeptide.lattice.paths import marginals
from recursivepeptide.lattice.proposal import HYPOTHESIS, TARGET, TOKEN
from recursivepeptide.model.decoder import Guess
from recursivepeptide.model.recursive import Step

# A low-resolution lattice knows only nominal masses, so many of its paths fail the precursor.
_LOW_RESOLUTION_BEAMS = 4


@dataclass(frozen=True, eq=False)
class Reading:
    """A lattice as one step of the recursion left it."""

    lattice: Lattice
    scores: NDArray[np.float64]
    edge_logits: NDArray[np.float64]
    holds_logit: float
    explained: float

    def guesses(self, config: Config) -> list[Guess]:
        """None if no path meets the precursor and the cap on modifications."""
        lattice = self.lattice
        query, tokens = lattice.problem.query, lattice.problem.alphabet.table
        beams = config.beam_width * (_LOW_RESOLUTION_BEAMS if query.low_resolution else 1)
        limits = (beams, query.precursor_tolerance_da, config.max_variable_mods)
        paths, scores = beam_search(tokens, lattice.hypotheses, lattice.nodes, lattice.edges, self.scores, *limits)
        log_partition, _, of_edges = marginals(lattice.size, lattice.edges, self.scores)

        # Spellings that no fragment can tell apart are one answer, under the likeliest of them.
        classes = np.append(tokens.mass_class[lattice.edges[:, TOKEN]], -1)[paths]
        answers: dict[bytes, list] = {}
        for path, masses, score in zip(paths, classes, scores.tolist(), strict=True):
            answers.setdefault(masses.tobytes(), [0.0, path])[0] += math.exp(score - log_partition)
        ranked = sorted(answers.values(), key=lambda answer: -answer[0])[: config.top_match]
        return [self._guess(path[path >= 0], probability, of_edges) for probability, path in ranked]

    def _guess(self, path: NDArray[np.int64], probability: float, of_edges: NDArray[np.float64]) -> Guess:
        lattice = self.lattice
        tokens = lattice.problem.alphabet.table
        chances, entropies = weigh_residues(tokens, lattice.suffix, lattice.edges, of_edges, path)
        hypothesis = lattice.nodes[lattice.edges[path[0], TARGET], HYPOTHESIS]
        return Guess(
            codes=lattice.edges[path, TOKEN],
            isotope_error=int(lattice.hypotheses[hypothesis, ISOTOPE]),
            probability=probability,
            holds_logit=self.holds_logit,
            explained=self.explained,
            residue_chances=chances,
            residue_logits=self.edge_logits[path],
            residue_entropies=entropies,
        )


def readings(step: Step) -> Iterator[Reading]:
    batch = step.batch
    by_edge = batch.split(step.scores), batch.split(step.edge_logits)
    return map(Reading, batch.lattices, *by_edge, step.holds_logits.tolist(), step.explained)
