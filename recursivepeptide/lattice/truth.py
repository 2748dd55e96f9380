"""A labelled peptide in the lattice's terms, and the gradients that pull a lattice toward it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import TokenTable
from recursivepeptide.features.constraints import MassConstraints
from recursivepeptide.features.ions import MAIN_IONS, PROPOSING_IONS, match_ions
from recursivepeptide.features.peaks import SHARE, Peaks
from recursivepeptide.jit import kernel
from recursivepeptide.lattice import evidence
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.lattice.grid import COLUMN_DA
from recursivepeptide.lattice.hypotheses import MASS, end_log_odds
from recursivepeptide.lattice.paths import expected_gain, marginals
from recursivepeptide.lattice.proposal import HYPOTHESIS, SOURCE, TARGET, TOKEN

# Large enough that paths with the most true edges hold all the probability.
_TRUE_EDGE_BONUS = 100.0


class Truth(NamedTuple):
    """`edges` is 1 on the true path or, if that was not proposed, on whichever of its residues were."""

    edges: NDArray[np.float64]
    proposed: bool


def locate_truth(lattice: Lattice, codes: NDArray[np.int64]) -> Truth:
    table = lattice.prepared.alphabet.table
    return Truth(*_locate(table, lattice.hypotheses, lattice.nodes, lattice.suffix, lattice.edges, codes))


@kernel
def _locate(
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
    edges: NDArray[np.int64],
    codes: NDArray[np.int64],
) -> tuple[NDArray[np.float64], bool]:
    true_suffix = _running_mass(tokens, codes)
    marked = np.zeros(len(edges))
    node = k = 0
    for e in range(len(edges)):
        if k < len(codes) and edges[e, SOURCE] == node and edges[e, TOKEN] == codes[k]:
            total = hypotheses[nodes[node if node else edges[e, TARGET], HYPOTHESIS], MASS]
            if abs(total - true_suffix[-1]) < 0.5:
                marked[e], node, k = 1.0, edges[e, TARGET], k + 1
    if k == len(codes):
        return marked, True
    for e in range(len(edges)):
        i = edges[e, SOURCE]
        mass_error = hypotheses[nodes[i if i else edges[e, TARGET], HYPOTHESIS], MASS] - true_suffix[-1]
        for k in range(len(codes)):
            # In place as counted from either terminus.
            error = suffix[i] - true_suffix[k]
            if edges[e, TOKEN] == codes[k] and min(abs(error), abs(error - mass_error)) < 0.3:
                marked[e] = 1.0
    return marked, False


@kernel
def _running_mass(tokens: TokenTable, codes: NDArray[np.int64]) -> NDArray[np.float64]:
    suffix = np.zeros(len(codes) + 1)
    for k in range(len(codes)):
        suffix[k + 1] = suffix[k] + tokens.mass[codes[k]]
    return suffix


@kernel
def path_loss(
    size: int, edges: NDArray[np.int64], scores: NDArray[np.float64], true_edges: NDArray[np.float64]
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """Negative log-likelihood of the paths with the most true edges; its gradient; the edges' probabilities."""
    log_all, _, probability = marginals(size, edges, scores)
    log_true, _, target = marginals(size, edges, scores + _TRUE_EDGE_BONUS * true_edges)
    return log_all - log_true + _TRUE_EDGE_BONUS * round((target * true_edges).sum()), probability - target, probability


@kernel
def spectrum_loss(
    edges: NDArray[np.int64], probability: NDArray[np.float64], matched: NDArray[np.int64], height: NDArray[np.float32]
) -> tuple[float, NDArray[np.float64]]:
    """The expected share of peak intensity that b and y ions leave unexplained, and its gradient."""
    gain = np.zeros(len(matched))
    for node in range(len(matched)):
        for ion in range(MAIN_IONS):
            if matched[node, ion] >= 0:
                gain[node] += height[matched[node, ion], SHARE]
    explained, gradient = expected_gain(len(matched), edges, probability, gain)
    return 1 - explained, -gradient


def proposal_loss(
    lattice: Lattice,
    codes: NDArray[np.int64],
    truth: Truth,
    weights: NDArray[np.float32],
    cleavage_score: float,
    gradient: NDArray[np.float32],
    is_ion: NDArray[np.float32],
) -> tuple[float, float]:
    """Negative log-likelihood of the true peptide among itself and the proposed ones, so every example teaches.

    Adds the gradient by `weights` to `gradient`, marks the true ions' peaks in `is_ion` (peaks, MAIN_IONS),
    and gives the loss and its gradient by `cleavage_score`.
    """
    prepared = lattice.prepared
    return _proposal_loss(
        prepared.peaks, prepared.constraints, prepared.alphabet.table, codes,
        lattice.hypotheses, lattice.edges, lattice.scores, lattice.matched, lattice.earned,
        truth.edges, truth.proposed, weights, cleavage_score, gradient, is_ion,
    )  # fmt: skip


@kernel
def _proposal_loss(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    codes: NDArray[np.int64],
    hypotheses: NDArray[np.float64],
    edges: NDArray[np.int64],
    scores: NDArray[np.float64],
    matched: NDArray[np.int64],
    earned: NDArray[np.float64],
    true_edges: NDArray[np.float64],
    proposed: bool,
    weights: NDArray[np.float32],
    cleavage_score: float,
    gradient: NDArray[np.float32],
    is_ion: NDArray[np.float32],
) -> tuple[float, float]:
    suffix = _running_mass(tokens, codes)
    true_matched, error = match_ions(peaks, constraints, suffix, np.full(len(suffix), suffix[-1]))
    true_earned = evidence.ion_closeness(peaks, constraints, true_matched, error)
    for node in range(len(suffix)):
        for ion in range(MAIN_IONS):
            if true_matched[node, ion] >= 0:
                is_ion[true_matched[node, ion], ion] = 1

    log_all, of_nodes, _ = marginals(len(matched), edges, scores)
    if proposed:
        for e in range(len(edges)):
            of_nodes[edges[e, TARGET]] -= true_edges[e]
        loss = log_all - (scores * true_edges).sum()
        return loss, _spread(of_nodes, matched, earned, gradient)

    h = np.abs(hypotheses[:, MASS] - suffix[-1]).argmin()
    true_score = evidence.proposal_node_scores(true_matched, true_earned, weights, cleavage_score).sum()
    true_score += end_log_odds(
        constraints, hypotheses[h], suffix[-1], 0.05 if constraints.low_resolution else COLUMN_DA / 2
    )
    for code in codes:
        true_score += tokens.prior[code]
    behind = max(-30.0, log_all - true_score)
    # A peptide that is far behind has too few peaks to be found, and should not set the scale for the rest.
    force = 1 / (1 + math.exp(-behind)) / (1 + (max(behind, 0.0) / 20) ** 2)
    by_cleavage = _spread(force * of_nodes, matched, earned, gradient)
    by_cleavage += _spread(np.full(len(suffix), -force), true_matched, true_earned, gradient)
    return math.log1p(math.exp(min(behind, 30.0))), by_cleavage


@kernel
def _spread(
    by_node: NDArray[np.float64], matched: NDArray[np.int64], earned: NDArray[np.float64], gradient: NDArray[np.float32]
) -> float:
    by_cleavage = 0.0
    for node in range(1, len(matched) - 1):
        by_cleavage += by_node[node]
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0:
                gradient[matched[node, ion], ion] += by_node[node] * earned[node, ion]
    return by_cleavage
