"""What the spectrum says of each node and edge, before any answer exists."""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import PROTON, WATER
from recursivepeptide.features.alphabet import TOKEN_FEATURES, TokenTable
from recursivepeptide.features.constraints import MassConstraints, error_log_odds, window_da
from recursivepeptide.features.ions import CHARGE, ION_COUNT, IS_SUFFIX, MAIN_IONS, PROPOSING_IONS
from recursivepeptide.features.peaks import CONTRAST, LEVEL, NO_PEAK, RANK, Peaks, closeness, find_peak
from recursivepeptide.jit import kernel
from recursivepeptide.lattice.grid import COLUMN_DA, MIN_WEIGHT
from recursivepeptide.lattice.hypotheses import BACKING, ISOTOPE, MASS, OBSERVED, end_log_odds
from recursivepeptide.lattice.proposal import HYPOTHESIS, SOURCE, TARGET, TOKEN

_ION_FEATURES = 3 * ION_COUNT + 3 * MAIN_IONS
NODE_FEATURES = _ION_FEATURES + 16
EDGE_FEATURES = TOKEN_FEATURES + 8
_LONGEST_INTERNAL_DA = 750.0


@kernel
def ion_closeness(
    peaks: Peaks, constraints: MassConstraints, matched: NDArray[np.int64], error: NDArray[np.float64]
) -> NDArray[np.float64]:
    """(nodes, PROPOSING_IONS): the part of its peak's weight that each ion earns."""
    out = np.zeros((len(matched), PROPOSING_IONS))
    for node in range(len(matched)):
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0:
                out[node, ion] = closeness(error[node, ion] / window_da(constraints, peaks.mz[matched[node, ion]]))
    return out


@kernel
def proposal_node_scores(
    matched: NDArray[np.int64], earned: NDArray[np.float64], weights: NDArray[np.float32], cleavage_score: float
) -> NDArray[np.float64]:
    """The grid's score again, at the nodes' exact masses."""
    scores = np.zeros(len(matched))
    for node in range(1, len(matched) - 1):
        scores[node] = cleavage_score
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0 and weights[matched[node, ion], ion] >= MIN_WEIGHT:
                scores[node] += weights[matched[node, ion], ion] * earned[node, ion]
    return scores


@kernel
def proposal_edge_scores(
    constraints: MassConstraints,
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
    edges: NDArray[np.int64],
    node_scores: NDArray[np.float64],
) -> NDArray[np.float64]:
    scores = np.empty(len(edges))
    for e in range(len(edges)):
        i, j, t = edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN]
        reached = suffix[i] + tokens.mass[t]
        scores[e] = tokens.prior[t] + node_scores[j]
        if j == len(nodes) - 1:
            hypothesis = hypotheses[nodes[i, HYPOTHESIS]]
            if constraints.low_resolution:
                scores[e] += end_log_odds(constraints, hypothesis, hypothesis[MASS], 0.05)
            else:
                scores[e] += end_log_odds(constraints, hypothesis, reached, COLUMN_DA / 2)
        elif not constraints.low_resolution:
            scores[e] += error_log_odds(reached - suffix[j], COLUMN_DA)
    return scores


@kernel
def fit_mass_drift(
    peaks: Peaks,
    constraints: MassConstraints,
    matched: NDArray[np.int64],
    error: NDArray[np.float64],
    marginal: NDArray[np.float64],
) -> tuple[float, float]:
    """This spectrum's own offset and spread, in tolerance windows, from the ions of its likely nodes."""
    shift, spread = 0.0, 0.25
    for _ in range(3):
        weight, moment, square = 1.0, 0.0, 2 * 0.2**2
        for node in range(len(matched)):
            for ion in range(MAIN_IONS):
                p = matched[node, ion]
                if p >= 0 and marginal[node] > 0.01:
                    scaled = error[node, ion] / window_da(constraints, peaks.mz[p])
                    trust = marginal[node] / (1 + ((scaled - shift) / (2.5 * spread)) ** 2)
                    weight += trust
                    moment += trust * scaled
                    square += trust * (scaled - shift) ** 2
        shift, spread = moment / weight, math.sqrt(square / (weight + 1))
    return shift, spread


@kernel
def describe_nodes(
    peaks: Peaks,
    constraints: MassConstraints,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
    matched: NDArray[np.int64],
    error: NDArray[np.float64],
    node_scores: NDArray[np.float64],
    shift: float,
    spread: float,
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Features (nodes, NODE_FEATURES), and by how many daltons each node's best peak would move it."""
    out = np.zeros((len(nodes), NODE_FEATURES), np.float32)
    pull = np.zeros(len(nodes))
    for node in range(len(nodes)):
        strongest = 0.0
        for ion in range(ION_COUNT):
            p = matched[node, ion]
            if p < 0:
                continue
            window = window_da(constraints, peaks.mz[p])
            residual = error[node, ion] / window - shift
            out[node, 3 * ion] = 0.3 + peaks.height[p, RANK]
            out[node, 3 * ion + 1] = peaks.height[p, LEVEL]
            out[node, 3 * ion + 2] = 1 / (1 + (residual / (2 * spread)) ** 2)
            if ion < MAIN_IONS:
                at = 3 * (ION_COUNT + ion)
                out[node, at], out[node, at + 1] = peaks.height[p, CONTRAST], 2 * residual
                out[node, at + 2] = closeness(residual)
                if peaks.height[p, RANK] > strongest:
                    strongest = peaks.height[p, RANK]
                    pull[node] = residual * window * CHARGE[ion] * (1 if IS_SUFFIX[ion] else -1)

        hypothesis = hypotheses[nodes[node, HYPOTHESIS]]
        prefix = hypothesis[MASS] - suffix[node]
        rest = out[node, _ION_FEATURES:]
        rest[0], rest[1], rest[2] = suffix[node] / hypothesis[MASS], suffix[node] / 1000, prefix / 1000
        rest[3], rest[4] = 1 / (1 + (suffix[node] / 250) ** 2), 1 / (1 + (prefix / 250) ** 2)
        rest[5] = peaks.mz[0] - 1 < suffix[node] + WATER + PROTON < peaks.mz[-1] + 1
        rest[6] = peaks.mz[0] - 1 < prefix + PROTON < peaks.mz[-1] + 1
        rest[7], rest[8] = node == 0, node == len(nodes) - 1
        rest[9], rest[10] = hypothesis[ISOTOPE] != 0, hypothesis[ISOTOPE] > 1
        rest[11] = math.log(1 + hypothesis[BACKING]) / 2
        rest[12], rest[13], rest[14], rest[15] = node_scores[node] / 6, shift, math.log(spread / 0.15), strongest > 0
    return out, pull


@kernel
def describe_edges(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
    edges: NDArray[np.int64],
    pull: NDArray[np.float64],
    spread: float,
) -> NDArray[np.float32]:
    """(edges, EDGE_FEATURES): the token, its immonium ion, and how well its mass spans the two nodes."""
    out = np.zeros((len(edges), EDGE_FEATURES), np.float32)
    for e in range(len(edges)):
        i, j, t = edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN]
        for k in range(TOKEN_FEATURES):
            out[e, k] = tokens.features[t, k]
        rest = out[e, TOKEN_FEATURES:]
        immonium = tokens.immonium_mz[t]
        p = find_peak(peaks.mz, peaks.first, immonium, window_da(constraints, immonium))
        if p >= 0:
            rest[0], rest[1] = 0.3 + peaks.height[p, RANK], peaks.height[p, LEVEL]
        rest[2] = immonium > peaks.mz[0] - 1
        reached, aim = suffix[i] + tokens.mass[t], suffix[j]
        if j == len(nodes) - 1:
            hypothesis = hypotheses[nodes[i, HYPOTHESIS]]
            aim = hypothesis[MASS]
            blur = 0.05 if constraints.low_resolution else 0.001
            odds = error_log_odds(reached - hypothesis[OBSERVED], math.hypot(constraints.precursor_spread_da, blur))
            rest[3] = odds / 4
        if not constraints.low_resolution:
            rest[4] = error_log_odds(reached - aim, 0.002) / 4
        # The gap between the peaks themselves, in which the spectrum's calibration cancels.
        scatter = 1.5 * spread * window_da(constraints, min(aim, 1200.0))
        rest[5] = error_log_odds(reached + pull[i] - aim - pull[j], scatter) / 3
        rest[6], rest[7] = pull[i] != 0, pull[j] != 0
    return out


@kernel
def match_internal_fragments(
    peaks: Peaks, constraints: MassConstraints, nodes: NDArray[np.int64], suffix: NDArray[np.float64]
) -> NDArray[np.int64]:
    """(n, 3): two nodes, and the peak that the residues between them would explain."""
    mz, first = peaks.mz, peaks.first
    found = np.empty((len(nodes) ** 2 // 2, 3), np.int64)
    count = 0
    for i in range(1, len(nodes) - 1):
        for j in range(i + 1, len(nodes) - 1):
            target = suffix[j] - suffix[i] + PROTON
            if target > _LONGEST_INTERNAL_DA:
                break
            if target > 114 and nodes[i, HYPOTHESIS] == nodes[j, HYPOTHESIS]:
                p = find_peak(mz, first, target, window_da(constraints, target))
                if p != NO_PEAK:
                    found[count, 0], found[count, 1], found[count, 2] = i, j, p
                    count += 1
    return found[:count].copy()
