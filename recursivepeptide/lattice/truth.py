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
from recursivepeptide.lattice.grid import COLUMN_DA, ProposalWeights
from recursivepeptide.lattice.hypotheses import MASS, end_log_odds
from recursivepeptide.lattice.paths import expected_gain, marginals
from recursivepeptide.lattice.structure import HYPOTHESIS, SOURCE, TARGET, TOKEN, Graph

# Large enough that paths with the most true edges hold all the probability.
_TRUE_EDGE_BONUS = 100.0


class Truth(NamedTuple):
    """`edges` is 1 on the true path or, if that was not proposed, on whichever of its residues were."""

    edges: NDArray[np.float64]
    proposed: bool


class _Cleavages(NamedTuple):
    """(nodes, ions): the peak of each ion, and the part of that peak's weight that the ion earns."""

    matched: NDArray[np.int64]
    earned: NDArray[np.float64]


class _Proposed(NamedTuple):
    """A lattice as the proposal scored it."""

    edges: NDArray[np.int64]
    scores: NDArray[np.float64]
    cleavages: _Cleavages


def locate_truth(lattice: Lattice, codes: NDArray[np.int64]) -> Truth:
    return _locate(lattice.prepared.alphabet.table, lattice.graph, codes)


@kernel
def _locate(tokens: TokenTable, graph: Graph, codes: NDArray[np.int64]) -> Truth:
    hypotheses, nodes, suffix, edges = graph
    true_suffix = _running_mass(tokens, codes)
    marked = np.zeros(len(edges))
    node = k = 0
    for e in range(len(edges)):
        if k < len(codes) and edges[e, SOURCE] == node and edges[e, TOKEN] == codes[k]:
            total = hypotheses[nodes[node if node else edges[e, TARGET], HYPOTHESIS], MASS]
            if abs(total - true_suffix[-1]) < 0.5:
                marked[e], node, k = 1.0, edges[e, TARGET], k + 1
    if k == len(codes):
        return Truth(marked, True)
    for e in range(len(edges)):
        i = edges[e, SOURCE]
        mass_error = hypotheses[nodes[i if i else edges[e, TARGET], HYPOTHESIS], MASS] - true_suffix[-1]
        for k in range(len(codes)):
            # In place as counted from either terminus.
            error = suffix[i] - true_suffix[k]
            if edges[e, TOKEN] == codes[k] and min(abs(error), abs(error - mass_error)) < 0.3:
                marked[e] = 1.0
    return Truth(marked, False)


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
    constraints, tokens = lattice.prepared.constraints, lattice.prepared.alphabet.table
    true = _match_truth(lattice.prepared.peaks, constraints, tokens, codes, is_ion)
    proposed = _Proposed(lattice.edges, lattice.scores, _Cleavages(lattice.matched, lattice.earned))
    if truth.proposed:
        return _loss_if_proposed(proposed, truth.edges, gradient)
    true_score = _score_truth(
        constraints, tokens, lattice.hypotheses, codes, true, ProposalWeights(weights, cleavage_score)
    )
    return _loss_if_missed(proposed, true, true_score, gradient)


@kernel
def _match_truth(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    codes: NDArray[np.int64],
    is_ion: NDArray[np.float32],
) -> _Cleavages:
    suffix = _running_mass(tokens, codes)
    ions = match_ions(peaks, constraints, suffix, np.full(len(suffix), suffix[-1]))
    for node in range(len(suffix)):
        for ion in range(MAIN_IONS):
            if ions.peak[node, ion] >= 0:
                is_ion[ions.peak[node, ion], ion] = 1
    return _Cleavages(ions.peak, evidence.ion_closeness(peaks, constraints, ions))


@kernel
def _score_truth(
    constraints: MassConstraints,
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    codes: NDArray[np.int64],
    true: _Cleavages,
    weights: ProposalWeights,
) -> float:
    """The score that the proposal would have given the true peptide."""
    mass = _running_mass(tokens, codes)[-1]
    h = np.abs(hypotheses[:, MASS] - mass).argmin()
    score = evidence.proposal_node_scores(true.matched, true.earned, weights).sum()
    score += end_log_odds(constraints, hypotheses[h], mass, 0.05 if constraints.low_resolution else COLUMN_DA / 2)
    for code in codes:
        score += tokens.prior[code]
    return score


@kernel
def _loss_if_proposed(
    proposed: _Proposed, true_edges: NDArray[np.float64], gradient: NDArray[np.float32]
) -> tuple[float, float]:
    edges, scores, cleavages = proposed
    log_all, of_nodes, _ = marginals(len(cleavages.matched), edges, scores)
    for e in range(len(edges)):
        of_nodes[edges[e, TARGET]] -= true_edges[e]
    return log_all - (scores * true_edges).sum(), _spread(of_nodes, cleavages, gradient)


@kernel
def _loss_if_missed(
    proposed: _Proposed, true: _Cleavages, true_score: float, gradient: NDArray[np.float32]
) -> tuple[float, float]:
    edges, scores, cleavages = proposed
    log_all, of_nodes, _ = marginals(len(cleavages.matched), edges, scores)
    behind = max(-30.0, log_all - true_score)
    # A peptide that is far behind has too few peaks to be found, and should not set the scale for the rest.
    force = 1 / (1 + math.exp(-behind)) / (1 + (max(behind, 0.0) / 20) ** 2)
    by_cleavage = _spread(force * of_nodes, cleavages, gradient)
    by_cleavage += _spread(np.full(len(true.matched), -force), true, gradient)
    return math.log1p(math.exp(min(behind, 30.0))), by_cleavage


@kernel
def _spread(by_node: NDArray[np.float64], cleavages: _Cleavages, gradient: NDArray[np.float32]) -> float:
    matched, earned = cleavages
    by_cleavage = 0.0
    for node in range(1, len(matched) - 1):
        by_cleavage += by_node[node]
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0:
                gradient[matched[node, ion], ion] += by_node[node] * earned[node, ion]
    return by_cleavage
