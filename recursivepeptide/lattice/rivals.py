"""What a spectrum says of each of several rival peptides, and what their probabilities say of each residue."""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import TokenTable
from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.peaks import SHARE
from recursivepeptide.jit import kernel
from recursivepeptide.lattice.structure import TARGET

_SAME_PLACE_DA = 0.1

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


@kernel
def sum_edges(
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
def sum_ions(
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


@kernel
def weigh_rival_residues(
    tokens: TokenTable,
    peptides: NDArray[np.int64],
    chances: NDArray[np.float64],
    row: int,
    earlier: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each residue of peptide `row`: its probability, and the entropy in bits of what the peptides have there.

    Where none of them is right, `earlier` decides: the probabilities and entropies of the first peptide's residues.
    """
    length = (peptides[row] >= 0).sum()
    scores, entropies, by_class = np.zeros(length), np.zeros(length), np.empty(len(tokens.mass))
    known = chances.sum()
    low = 0.0
    for k in range(length):
        own = peptides[row, k]
        middle = low + tokens.mass[own] / 2
        by_class[:] = 0.0
        for other in range(len(peptides)):
            at, start = 0, 0.0
            while at + 1 < peptides.shape[1] and peptides[other, at + 1] >= 0:
                if start + tokens.mass[peptides[other, at]] > middle:
                    break
                at, start = at + 1, start + tokens.mass[peptides[other, at]]
            code = peptides[other, at]
            is_same = abs(start - low) < _SAME_PLACE_DA and tokens.mass_class[code] == tokens.mass_class[own]
            by_class[tokens.mass_class[code]] += chances[other]
            scores[k] += chances[other] * is_same
            if other == 0:
                # Against the first peptide, it has half of what that leaves.
                scores[k] += (1 - known) * (earlier[0, at] if is_same else (1 - earlier[0, at]) / 2)
                entropies[k] += (1 - known) * earlier[1, at]
        for chance in by_class:
            if 1e-9 < chance < known:
                entropies[k] -= chance * math.log2(chance / known)
        scores[k], low = min(scores[k], 1.0), low + tokens.mass[own]
    return scores, entropies
