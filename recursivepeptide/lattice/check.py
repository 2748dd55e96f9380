"""The check of an answer against the spectrum.

Each node is told what the peptide would be if that node were true: its neighbouring residues, the basic
residues on either side, which of its peaks another cleavage would claim, and whether the internal fragments
that it implies were seen. All of it is an exact expectation over the lattice's paths.
"""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import LOSS_FEATURE, RESIDUES
from recursivepeptide.features.ions import ION_COUNT, MAIN_IONS
from recursivepeptide.features.peaks import RANK, SHARE
from recursivepeptide.jit import helper, kernel
from recursivepeptide.lattice.paths import best_completions, forward_backward
from recursivepeptide.lattice.proposal import SOURCE, TARGET

_SOFT = 32  # leading edge features that return as the soft embedding of a neighbouring residue
_COUNTED = np.array([*(RESIDUES.index(letter) for letter in "RKHPDE"), LOSS_FEATURE])
_SIDE = _SOFT + len(_COUNTED) + 1
_CONTESTED_IONS = 9
_CLAIMS = 2 * _SIDE
_INTERNAL = _CLAIMS + _CONTESTED_IONS + 2 * MAIN_IONS
_STANDING = _INTERNAL + 4
CHECK_FEATURES = _STANDING + 11


@kernel
def check_answer(
    edges: NDArray[np.int64],
    scores: NDArray[np.float64],
    edge_features: NDArray[np.float32],
    matched: NDArray[np.int64],
    internal: NDArray[np.int64],
    height: NDArray[np.float32],
    features: NDArray[np.float32],
    links: NDArray[np.float32],
    marginal: NDArray[np.float32],
) -> float:
    """Fill the zeroed outputs, which may be padded beyond this lattice's size. Gives the share of intensity explained.

    `features` is (nodes, CHECK_FEATURES). `links` (3, nodes, nodes) holds, given the row's node, the
    probability that the column's is the one before it, is the one after it, and is on the path at all.
    """
    size = len(matched)
    forward, backward = forward_backward(size, edges, scores)
    best_log_probability = best_completions(size, edges, scores)[0] - backward[0]
    _look_along(edges, scores, forward, edge_features, 0, features, links)
    _look_along(edges, scores, backward, edge_features, 1, features, links)
    together = links[2]
    for i in range(size):
        together[i, i] = 1
        log_marginal = max(-24.0, min(0.0, forward[i] + backward[i] - backward[0]))
        marginal[i] = math.exp(log_marginal)
        features[i, _STANDING], features[i, _STANDING + 1] = marginal[i], log_marginal / 8
        features[i, _STANDING + 2] = math.sqrt(marginal[i])
        features[i, _STANDING + 3] = max(-8.0, best_log_probability) / 3

    claimed = _contest_peaks(matched, len(height), marginal, together, features)
    _credit_internal_fragments(internal, matched, height, claimed, marginal, links, features)
    return _weigh_explanations(matched, height, claimed, marginal, together, features)


@helper
def _look_along(
    edges: NDArray[np.int64],
    scores: NDArray[np.float64],
    log_sums: NDArray[np.float64],
    edge_features: NDArray[np.float32],
    side: int,
    features: NDArray[np.float32],
    links: NDArray[np.float32],
) -> None:
    """What lies toward the C-terminus (`side` 0) or the N-terminus (1) of each node."""
    size, at = len(log_sums), side * _SIDE
    together = links[2]
    for step in range(len(edges)):
        e = len(edges) - 1 - step if side else step
        node, other = edges[e, SOURCE if side else TARGET], edges[e, TARGET if side else SOURCE]
        log_chance = log_sums[other] + scores[e] - log_sums[node]
        if log_chance < -12 or log_sums[other] < -1e20:
            continue
        chance = np.float32(math.exp(log_chance))
        links[side, node, other] += chance
        together[node, other] += chance
        for k in range(other + 1 if side else 0, size if side else other):
            together[node, np.uint64(k)] += chance * together[other, np.uint64(k)]
        for k in range(_SOFT):
            features[node, np.uint64(at + k)] += chance * edge_features[e, k]
        for k in range(len(_COUNTED)):
            column = at + _SOFT + k
            features[node, column] += chance * (features[other, column] + 0.5 * edge_features[e, _COUNTED[k]])
        features[node, at + _SIDE - 1] += chance * (features[other, at + _SIDE - 1] + 0.1)


@kernel
def _contest_peaks(
    matched: NDArray[np.int64],
    peak_count: int,
    marginal: NDArray[np.float32],
    together: NDArray[np.float32],
    features: NDArray[np.float32],
) -> NDArray[np.float64]:
    """How far other nodes of the same peptide claim each node's peaks. Gives each peak's chance of a claim."""
    size = len(matched)
    latest, earlier = np.full(peak_count, -1, np.int64), np.empty(size * ION_COUNT, np.int64)
    claimed = np.zeros(peak_count)
    for j in range(size):
        for ion in range(ION_COUNT):
            p = matched[j, ion]
            if p >= 0:
                earlier[j * ION_COUNT + ion], latest[p] = latest[p], j * ION_COUNT + ion
                claimed[p] = min(1.0, claimed[p] + marginal[j])
    for i in range(size):
        for ion in range(_CONTESTED_IONS):
            claim = latest[matched[i, ion]] if matched[i, ion] >= 0 else -1
            while claim >= 0:
                j, other_ion = divmod(claim, ION_COUNT)
                if j != i and other_ion < MAIN_IONS:
                    features[i, _CLAIMS + ion] += together[i, j]
                elif j != i and ion < MAIN_IONS:
                    features[i, _CLAIMS + _CONTESTED_IONS + ion] += together[i, j]
                claim = earlier[claim]
    return claimed


@kernel
def _credit_internal_fragments(
    internal: NDArray[np.int64],
    matched: NDArray[np.int64],
    height: NDArray[np.float32],
    claimed: NDArray[np.float64],
    marginal: NDArray[np.float32],
    links: NDArray[np.float32],
    features: NDArray[np.float32],
) -> None:
    as_internal = np.zeros(len(height))
    for k in range(len(internal)):
        i, j, p = internal[k, 0], internal[k, 1], internal[k, 2]
        # One residue between two nodes is no internal fragment.
        onward, back = links[2, i, j] - links[1, i, j], links[2, j, i] - links[0, j, i]
        strength = 0.2 + height[p, RANK]
        features[i, _INTERNAL] += 0.7 * onward * strength * (1 - claimed[p])
        features[j, _INTERNAL + 1] += 0.7 * back * strength * (1 - claimed[p])
        features[i, _INTERNAL + 2] += 0.5 * onward
        features[j, _INTERNAL + 3] += 0.5 * back
        as_internal[p] += marginal[i] * onward
    for i in range(len(matched)):
        for ion in range(MAIN_IONS):
            if matched[i, ion] >= 0:
                features[i, _INTERNAL - MAIN_IONS + ion] = min(1.0, as_internal[matched[i, ion]])
    for p in range(len(height)):
        claimed[p] = min(1.0, claimed[p] + as_internal[p])


@kernel
def _weigh_explanations(
    matched: NDArray[np.int64],
    height: NDArray[np.float32],
    claimed: NDArray[np.float64],
    marginal: NDArray[np.float32],
    together: NDArray[np.float32],
    features: NDArray[np.float32],
) -> float:
    """Whether the peptides through each node explain more than the answer does. Gives the share explained."""
    size = len(matched)
    gains = np.zeros((3, size), np.float32)  # b and y intensity, sites with no b or y ion, internal fragments
    for j in range(1, size - 1):
        for ion in range(MAIN_IONS):
            if matched[j, ion] >= 0:
                gains[0, j] += 10 * height[matched[j, ion], SHARE] / (1 + features[j, _CLAIMS + ion])
        gains[1, j] = gains[0, j] == 0
        gains[2, j] = features[j, _INTERNAL]
    explained = 0.0
    for p in range(len(height)):
        explained += claimed[p] * height[p, SHARE]
    for kind in range(3):
        mean = np.float32(0)
        for j in range(size):
            mean += marginal[j] * gains[kind, j]
        for i in range(size):
            given = np.float32(0)
            for j in range(size):
                given += together[i, j] * gains[kind, j]
            features[i, _STANDING + 4 + 2 * kind] = (given - mean) / (1 + abs(given - mean) / 3)
            features[i, _STANDING + 5 + 2 * kind] = math.log(1 + given) / 2
    for i in range(size):
        features[i, _STANDING + 10] = 2 * explained
    return explained
