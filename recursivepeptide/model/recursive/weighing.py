"""One more step of the recursion, on a lattice of given peptides: what the spectrum says of each, and no more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.peaks import SHARE
from recursivepeptide.jit import kernel
from recursivepeptide.lattice.from_peptides import join_peptides
from recursivepeptide.lattice.graph import Lattice, describe_lattice
from recursivepeptide.lattice.hypotheses import list_hypotheses
from recursivepeptide.lattice.structure import TARGET
from recursivepeptide.model.decoder import DecodingContext
from recursivepeptide.model.recursive.decoder import LatticeDecoder
from recursivepeptide.model.recursive.encoded import EncodedSpectrum, like_groups
from recursivepeptide.model.recursive.scored_lattice import scored_lattices
from recursivepeptide.timing import timed

EVIDENCE = np.dtype([
    ("path_score", np.float64),  # the network's, which ranks the peptides of one lattice
    ("all_edges_true", np.float64),  # the log of the product of its residues' probabilities
    ("weakest_edge", np.float64),  # the least log odds of a residue
    ("holds", np.float64),  # the log odds that the lattice has the true peptide at all
    ("fragments", np.float64),  # the fragment model's weighed log odds against chance
    ("length", np.float64),
    ("bare_cleavages", np.float64),  # the share that have no b or y ion
    ("explained", np.float64),  # the share of intensity in its b and y ions
])  # fmt: skip


@dataclass(frozen=True, eq=False)
class Rivals:
    """Peptides for one spectrum, as tokens from the N-terminus padded with -1."""

    encoded: EncodedSpectrum
    peptides: NDArray[np.int64]
    isotope_errors: NDArray[np.int64]


def weigh(decoder: LatticeDecoder, contests: Sequence[Rivals], context: DecodingContext) -> list[NDArray[np.void]]:
    """A row of EVIDENCE for each peptide. The spectra must have been encoded together."""
    evidence = [np.zeros(len(rivals.peptides), EVIDENCE) for rivals in contests]
    with timed(context.seconds, "guided step"):
        joined = [_lattice_of(rivals) for rivals in contests]
        lattices = [lattice for lattice, _ in joined]
        for group in like_groups(lattices):
            batch, x = decoder.batch([contests[i].encoded for i in group], [lattices[i] for i in group])
            [step] = decoder.recursion.recurse(batch, x, 1)
            for i, scored in zip(group, scored_lattices(step), strict=True):
                lattice, paths = joined[i]
                evidence[i]["holds"] = scored.holds_logit
                _sum_edges(paths, scored.scores, scored.edge_logits, evidence[i])
                _sum_ions(paths, lattice.edges, lattice.matched, lattice.prepared.peaks.height, evidence[i])
    with timed(context.seconds, "fragments"):
        peptides = [[codes[codes >= 0][::-1] for codes in rivals.peptides] for rivals in contests]
        found = decoder.fragment_log_odds([rivals.encoded.prepared for rivals in contests], peptides)
        for own, log_odds in zip(evidence, found, strict=True):
            own["fragments"] = log_odds
    return evidence


def _lattice_of(rivals: Rivals) -> tuple[Lattice, NDArray[np.int64]]:
    encoded, prepared = rivals.encoded, rivals.encoded.prepared
    constraints, tokens = prepared.constraints, prepared.alphabet.table
    known = list_hypotheses(prepared.peaks, constraints, prepared.isotopes, encoded.ion_chances)
    graph, paths = join_peptides(constraints, tokens, known, rivals.peptides, rivals.isotope_errors)
    lattice = describe_lattice(prepared, graph, encoded.weights, encoded.cleavage_score)
    assert lattice, "every peptide is a path"
    return lattice, paths


@kernel
def _sum_edges(
    paths: NDArray[np.int64], scores: NDArray[np.float64], logits: NDArray[np.float64], out: NDArray[np.void]
) -> None:
    for i in range(len(paths)):
        row = out[i]
        row["weakest_edge"] = logits[paths[i, 0]]
        for edge in paths[i]:
            if edge >= 0:
                row["path_score"] += scores[edge]
                row["all_edges_true"] -= math.log1p(math.exp(min(-logits[edge], 30.0)))
                row["weakest_edge"] = min(row["weakest_edge"], logits[edge])


@kernel
def _sum_ions(
    paths: NDArray[np.int64],
    edges: NDArray[np.int64],
    matched: NDArray[np.int64],
    height: NDArray[np.float32],
    out: NDArray[np.void],
) -> None:
    claimed_by = np.full(len(height), -1, np.int64)
    for i in range(len(paths)):
        cleavages = bare = 0
        for edge in paths[i]:
            if edge >= 0 and edges[edge, TARGET] < len(matched) - 1:
                seen = False
                for peak in matched[edges[edge, TARGET], :MAIN_IONS]:
                    if peak >= 0 and claimed_by[peak] != i:
                        out[i]["explained"] += height[peak, SHARE]
                        claimed_by[peak], seen = i, True
                cleavages, bare = cleavages + 1, bare + (not seen)
        out[i]["length"], out[i]["bare_cleavages"] = cleavages + 1, bare / cleavages
