"""What the spectrum says of each node and edge, before any answer exists."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import PROTON, WATER
from recursivepeptide.features.alphabet import TOKEN_FEATURES, TokenTable
from recursivepeptide.features.columns import number_columns
from recursivepeptide.features.constraints import MassConstraints, error_log_odds, window_da
from recursivepeptide.features.ions import CHARGE, ION_COUNT, IS_SUFFIX, MAIN_IONS, PROPOSING_IONS, IonMatches
from recursivepeptide.features.peaks import CONTRAST, LEVEL, NO_PEAK, RANK, Peaks, closeness, find_peak
from recursivepeptide.jit import kernel
from recursivepeptide.lattice.grid import COLUMN_DA, MIN_WEIGHT, ProposalWeights
from recursivepeptide.lattice.hypotheses import BACKING, ISOTOPE, MASS, OBSERVED, end_log_odds
from recursivepeptide.lattice.structure import HYPOTHESIS, INTERNAL_PEAK, SOURCE, TARGET, TOKEN, Graph

_LIGHTEST_INTERNAL_DA, _LONGEST_INTERNAL_DA = 114, 750.0


class _IonColumns(NamedTuple):
    """The peak of one of a node's ions; all 0 if it has none."""

    rank: int = 1
    level: int = 1
    fit: int = 1  # how well its error suits the spectrum's own offset and spread


class _MainIonColumns(NamedTuple):
    """What is told besides of b and y ions."""

    contrast: int = 1
    error: int = 1  # signed, less the spectrum's offset
    closeness: int = 1


_ION, _PER_ION = number_columns(_IonColumns())
_MAIN_ION, _PER_MAIN_ION = number_columns(_MainIonColumns())


class _NodeColumns(NamedTuple):
    ions: int = ION_COUNT * _PER_ION
    main_ions: int = MAIN_IONS * _PER_MAIN_ION
    suffix_share: int = 1  # of the peptide's mass
    suffix_mass: int = 1
    prefix_mass: int = 1
    near_c_terminus: int = 1
    near_n_terminus: int = 1
    y_in_scan: int = 1  # whether the y ion falls within the m/z range of the peaks
    b_in_scan: int = 1
    is_c_terminus: int = 1
    is_n_terminus: int = 1
    isotope_error: int = 1  # whether its hypothesis has one
    large_isotope_error: int = 1  # of two or more
    backing: int = 1  # how firmly complementary ions back its hypothesis
    proposal_score: int = 1
    drift_shift: int = 1
    drift_spread: int = 1
    has_main_ion: int = 1


class _EdgeColumns(NamedTuple):
    token: int = TOKEN_FEATURES
    immonium_rank: int = 1
    immonium_level: int = 1
    immonium_in_scan: int = 1
    precursor_fit: int = 1  # of an edge into the N-terminus
    node_fit: int = 1  # how well the residue's mass spans its two nodes
    peak_fit: int = 1  # how well it spans their strongest peaks
    source_has_peak: int = 1
    target_has_peak: int = 1


NODE, NODE_FEATURES = number_columns(_NodeColumns())
EDGE, EDGE_FEATURES = number_columns(_EdgeColumns())


class Drift(NamedTuple):
    """One spectrum's own offset and spread of fragment errors, in tolerance windows."""

    shift: float
    spread: float


@kernel
def ion_closeness(peaks: Peaks, constraints: MassConstraints, ions: IonMatches) -> NDArray[np.float64]:
    """(nodes, PROPOSING_IONS): the part of its peak's weight that each ion earns."""
    matched, error = ions
    out = np.zeros((len(matched), PROPOSING_IONS))
    for node in range(len(matched)):
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0:
                out[node, ion] = closeness(error[node, ion] / window_da(constraints, peaks.mz[matched[node, ion]]))
    return out


@kernel
def proposal_node_scores(
    matched: NDArray[np.int64], earned: NDArray[np.float64], weights: ProposalWeights
) -> NDArray[np.float64]:
    """The grid's score again, at the nodes' exact masses."""
    by_peak, cleavage_score = weights
    scores = np.zeros(len(matched))
    for node in range(1, len(matched) - 1):
        scores[node] = cleavage_score
        for ion in range(PROPOSING_IONS):
            if matched[node, ion] >= 0 and by_peak[matched[node, ion], ion] >= MIN_WEIGHT:
                scores[node] += by_peak[matched[node, ion], ion] * earned[node, ion]
    return scores


@kernel
def proposal_edge_scores(
    constraints: MassConstraints, tokens: TokenTable, graph: Graph, node_scores: NDArray[np.float64]
) -> NDArray[np.float64]:
    hypotheses, nodes, suffix, edges = graph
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
    peaks: Peaks, constraints: MassConstraints, ions: IonMatches, marginal: NDArray[np.float64]
) -> Drift:
    """From the ions of the likely nodes."""
    matched, error = ions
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
    return Drift(shift, spread)


@kernel
def describe_nodes(
    peaks: Peaks,
    constraints: MassConstraints,
    graph: Graph,
    ions: IonMatches,
    node_scores: NDArray[np.float64],
    drift: Drift,
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Features (nodes, NODE_FEATURES), and by how many daltons each node's best peak would move it."""
    hypotheses, nodes, suffix, _ = graph
    matched, error = ions
    shift, spread = drift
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
            at = NODE.ions + _PER_ION * ion
            out[node, at + _ION.rank] = 0.3 + peaks.height[p, RANK]
            out[node, at + _ION.level] = peaks.height[p, LEVEL]
            out[node, at + _ION.fit] = 1 / (1 + (residual / (2 * spread)) ** 2)
            if ion < MAIN_IONS:
                at = NODE.main_ions + _PER_MAIN_ION * ion
                out[node, at + _MAIN_ION.contrast] = peaks.height[p, CONTRAST]
                out[node, at + _MAIN_ION.error] = 2 * residual
                out[node, at + _MAIN_ION.closeness] = closeness(residual)
                if peaks.height[p, RANK] > strongest:
                    strongest = peaks.height[p, RANK]
                    pull[node] = residual * window * CHARGE[ion] * (1 if IS_SUFFIX[ion] else -1)

        hypothesis = hypotheses[nodes[node, HYPOTHESIS]]
        prefix = hypothesis[MASS] - suffix[node]
        row = out[node]
        row[NODE.suffix_share] = suffix[node] / hypothesis[MASS]
        row[NODE.suffix_mass], row[NODE.prefix_mass] = suffix[node] / 1000, prefix / 1000
        row[NODE.near_c_terminus] = 1 / (1 + (suffix[node] / 250) ** 2)
        row[NODE.near_n_terminus] = 1 / (1 + (prefix / 250) ** 2)
        row[NODE.y_in_scan] = peaks.mz[0] - 1 < suffix[node] + WATER + PROTON < peaks.mz[-1] + 1
        row[NODE.b_in_scan] = peaks.mz[0] - 1 < prefix + PROTON < peaks.mz[-1] + 1
        row[NODE.is_c_terminus], row[NODE.is_n_terminus] = node == 0, node == len(nodes) - 1
        row[NODE.isotope_error], row[NODE.large_isotope_error] = hypothesis[ISOTOPE] != 0, hypothesis[ISOTOPE] > 1
        row[NODE.backing] = math.log(1 + hypothesis[BACKING]) / 2
        row[NODE.proposal_score] = node_scores[node] / 6
        row[NODE.drift_shift], row[NODE.drift_spread] = shift, math.log(spread / 0.15)
        row[NODE.has_main_ion] = strongest > 0
    return out, pull


@kernel
def describe_edges(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    graph: Graph,
    pull: NDArray[np.float64],
    drift: Drift,
) -> NDArray[np.float32]:
    """(edges, EDGE_FEATURES): the token, its immonium ion, and how well its mass spans the two nodes."""
    hypotheses, nodes, suffix, edges = graph
    out = np.zeros((len(edges), EDGE_FEATURES), np.float32)
    for e in range(len(edges)):
        i, j, t = edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN]
        for k in range(TOKEN_FEATURES):
            out[e, EDGE.token + k] = tokens.features[t, k]
        row = out[e]
        immonium = tokens.immonium_mz[t]
        p = find_peak(peaks.mz, peaks.first, immonium, window_da(constraints, immonium))
        if p >= 0:
            row[EDGE.immonium_rank], row[EDGE.immonium_level] = 0.3 + peaks.height[p, RANK], peaks.height[p, LEVEL]
        row[EDGE.immonium_in_scan] = immonium > peaks.mz[0] - 1
        reached, aim = suffix[i] + tokens.mass[t], suffix[j]
        if j == len(nodes) - 1:
            hypothesis = hypotheses[nodes[i, HYPOTHESIS]]
            aim = hypothesis[MASS]
            blur = 0.05 if constraints.low_resolution else 0.001
            odds = error_log_odds(reached - hypothesis[OBSERVED], math.hypot(constraints.precursor_spread_da, blur))
            row[EDGE.precursor_fit] = odds / 4
        if not constraints.low_resolution:
            row[EDGE.node_fit] = error_log_odds(reached - aim, 0.002) / 4
        # The gap between the peaks themselves, in which the spectrum's calibration cancels.
        scatter = 1.5 * drift.spread * window_da(constraints, min(aim, 1200.0))
        row[EDGE.peak_fit] = error_log_odds(reached + pull[i] - aim - pull[j], scatter) / 3
        row[EDGE.source_has_peak], row[EDGE.target_has_peak] = pull[i] != 0, pull[j] != 0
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
            if target > _LIGHTEST_INTERNAL_DA and nodes[i, HYPOTHESIS] == nodes[j, HYPOTHESIS]:
                p = find_peak(mz, first, target, window_da(constraints, target))
                if p != NO_PEAK:
                    found[count, SOURCE], found[count, TARGET], found[count, INTERNAL_PEAK] = i, j, p
                    count += 1
    return found[:count]
