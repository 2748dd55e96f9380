"""The check of an answer against the spectrum.

Each node is told what the peptide would be if that node were true: its neighbouring residues, the basic
residues on either side, which of its peaks another cleavage would claim, and whether the internal fragments
that it implies were seen. All of it is an exact expectation over the lattice's paths.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import RESIDUES, TOKEN_FEATURE
from recursivepeptide.features.columns import number_columns
from recursivepeptide.features.ions import ION_COUNT, MAIN_IONS
from recursivepeptide.features.peaks import RANK, SHARE
from recursivepeptide.jit import helper, kernel
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.lattice.paths import best_completions, forward_backward
from recursivepeptide.lattice.structure import INTERNAL_PEAK, SOURCE, TARGET

# The token features before this one, with which an edge's begin, return as the soft embedding of a neighbour.
_SOFT = TOKEN_FEATURE.terminal_is_variable
_COUNTED = np.array([*(RESIDUES.index(letter) for letter in "RKHPDE"), TOKEN_FEATURE.has_neutral_loss])
_CONTESTED_IONS = 9
# The planes of `Check.links`. The first two are also the two sides of a node.
BEFORE, AFTER, TOGETHER = range(3)
# What a path gains at a node: b and y intensity, a cleavage with neither ion, and internal fragments.
_INTENSITY, _BARE_SITES, _INTERNAL_FRAGMENTS = range(3)
_GAINS = 3


class _SideColumns(NamedTuple):
    """What is expected between a node and one terminus."""

    neighbour: int = _SOFT  # the token features of the next residue
    counts: int = len(_COUNTED)  # of R, K, H, P, D, E and residues with the neutral loss
    length: int = 1


class _GainColumns(NamedTuple):
    """One kind of gain, summed along the paths through a node."""

    over_answer: int = 1  # less the mean of all paths
    log_total: int = 1


SIDE, _PER_SIDE = number_columns(_SideColumns())
_GAIN, _PER_GAIN = number_columns(_GainColumns())


class _CheckColumns(NamedTuple):
    toward_c: int = _PER_SIDE
    toward_n: int = _PER_SIDE
    claimed_by_main: int = _CONTESTED_IONS  # how far each ion's peak is also another node's b or y ion
    claimed_by_minor: int = MAIN_IONS  # how far each main ion's peak is also another node's lesser ion
    claimed_by_internal: int = MAIN_IONS  # or an internal fragment
    internal_onward: int = 1  # unclaimed intensity in the internal fragments from this node toward the N-terminus
    internal_back: int = 1  # and toward the C-terminus
    internal_count_onward: int = 1
    internal_count_back: int = 1
    marginal: int = 1  # the node's probability
    log_marginal: int = 1
    root_marginal: int = 1
    best_path: int = 1  # the log probability of the lattice's best path
    gains: int = _GAINS * _PER_GAIN
    explained: int = 1  # the share of the intensity that the whole answer explains


CHECK, CHECK_FEATURES = number_columns(_CheckColumns())


class Check(NamedTuple):
    """`features` is (nodes, CHECK_FEATURES), and `marginal` each node's probability.

    `links` (3, nodes, nodes) holds, given the row's node, the probability that the column's is the one BEFORE it,
    is the one AFTER it, and is on the path at all: TOGETHER.
    """

    features: NDArray[np.float32]
    links: NDArray[np.float32]
    marginal: NDArray[np.float32]


class _Paths(NamedTuple):
    edges: NDArray[np.int64]
    scores: NDArray[np.float64]
    edge_features: NDArray[np.float32]


class _Fragments(NamedTuple):
    """The peaks of each node's ions, those of the internal fragments, and the heights of all peaks."""

    matched: NDArray[np.int64]
    internal: NDArray[np.int64]
    height: NDArray[np.float32]


def check_answer(lattice: Lattice, out: Check) -> float:
    """Fill the zeroed `out`, which may be padded beyond this lattice's size. Gives the share of intensity explained."""
    fragments = _Fragments(lattice.matched, lattice.internal, lattice.prepared.peaks.height)
    return _check(_Paths(lattice.edges, lattice.scores, lattice.edge_features), fragments, out)


@kernel
def _check(paths: _Paths, fragments: _Fragments, out: Check) -> float:
    edges, scores, _ = paths
    features, links, marginal = out
    matched = fragments.matched
    size = len(matched)
    forward, backward = forward_backward(size, edges, scores)
    best_log_probability = best_completions(size, edges, scores)[0] - backward[0]
    for side in range(2):
        _look_along(paths, backward if side == AFTER else forward, side, out)
    together = links[TOGETHER]
    for i in range(size):
        together[i, i] = 1
        log_marginal = max(-24.0, min(0.0, forward[i] + backward[i] - backward[0]))
        marginal[i] = math.exp(log_marginal)
        features[i, CHECK.marginal], features[i, CHECK.log_marginal] = marginal[i], log_marginal / 8
        features[i, CHECK.root_marginal] = math.sqrt(marginal[i])
        features[i, CHECK.best_path] = max(-8.0, best_log_probability) / 3

    claimed = _contest_peaks(fragments, out)
    _credit_internal_fragments(fragments, claimed, out)
    return _weigh_explanations(fragments, claimed, out)


@helper
def _look_along(paths: _Paths, log_sums: NDArray[np.float64], side: int, out: Check) -> None:
    """What lies toward the C-terminus (`side` BEFORE) or the N-terminus (AFTER) of each node."""
    edges, scores, edge_features = paths
    features, links, _ = out
    size, at = len(log_sums), CHECK.toward_n if side else CHECK.toward_c
    together = links[TOGETHER]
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
            features[node, np.uint64(at + SIDE.neighbour + k)] += chance * edge_features[e, k]
        for k in range(len(_COUNTED)):
            column = at + SIDE.counts + k
            features[node, column] += chance * (features[other, column] + 0.5 * edge_features[e, _COUNTED[k]])
        features[node, at + SIDE.length] += chance * (features[other, at + SIDE.length] + 0.1)


@kernel
def _contest_peaks(fragments: _Fragments, out: Check) -> NDArray[np.float64]:
    """How far other nodes of the same peptide claim each node's peaks. Gives each peak's chance of a claim."""
    matched, _, height = fragments
    features, together, marginal = out.features, out.links[TOGETHER], out.marginal
    size, peak_count = len(matched), len(height)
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
                    features[i, CHECK.claimed_by_main + ion] += together[i, j]
                elif j != i and ion < MAIN_IONS:
                    features[i, CHECK.claimed_by_minor + ion] += together[i, j]
                claim = earlier[claim]
    return claimed


@kernel
def _credit_internal_fragments(fragments: _Fragments, claimed: NDArray[np.float64], out: Check) -> None:
    matched, internal, height = fragments
    features, links, marginal = out
    as_internal = np.zeros(len(height))
    for k in range(len(internal)):
        i, j, p = internal[k, SOURCE], internal[k, TARGET], internal[k, INTERNAL_PEAK]
        # One residue between two nodes is no internal fragment.
        onward, back = links[TOGETHER, i, j] - links[AFTER, i, j], links[TOGETHER, j, i] - links[BEFORE, j, i]
        strength = 0.2 + height[p, RANK]
        features[i, CHECK.internal_onward] += 0.7 * onward * strength * (1 - claimed[p])
        features[j, CHECK.internal_back] += 0.7 * back * strength * (1 - claimed[p])
        features[i, CHECK.internal_count_onward] += 0.5 * onward
        features[j, CHECK.internal_count_back] += 0.5 * back
        as_internal[p] += marginal[i] * onward
    for i in range(len(matched)):
        for ion in range(MAIN_IONS):
            if matched[i, ion] >= 0:
                features[i, CHECK.claimed_by_internal + ion] = min(1.0, as_internal[matched[i, ion]])
    for p in range(len(height)):
        claimed[p] = min(1.0, claimed[p] + as_internal[p])


@kernel
def _weigh_explanations(fragments: _Fragments, claimed: NDArray[np.float64], out: Check) -> float:
    """Whether the peptides through each node explain more than the answer does. Gives the share explained."""
    matched, _, height = fragments
    features, together, marginal = out.features, out.links[TOGETHER], out.marginal
    size = len(matched)
    gains = np.zeros((_GAINS, size), np.float32)
    for j in range(1, size - 1):
        for ion in range(MAIN_IONS):
            if matched[j, ion] >= 0:
                rivals = features[j, CHECK.claimed_by_main + ion]
                gains[_INTENSITY, j] += 10 * height[matched[j, ion], SHARE] / (1 + rivals)
        gains[_BARE_SITES, j] = gains[_INTENSITY, j] == 0
        gains[_INTERNAL_FRAGMENTS, j] = features[j, CHECK.internal_onward]
    explained = 0.0
    for p in range(len(height)):
        explained += claimed[p] * height[p, SHARE]
    for kind in range(_GAINS):
        mean = np.float32(0)
        for j in range(size):
            mean += marginal[j] * gains[kind, j]
        for i in range(size):
            given = np.float32(0)
            for j in range(size):
                given += together[i, j] * gains[kind, j]
            at = CHECK.gains + _PER_GAIN * kind
            features[i, at + _GAIN.over_answer] = (given - mean) / (1 + abs(given - mean) / 3)
            features[i, at + _GAIN.log_total] = math.log(1 + given) / 2
    for i in range(size):
        features[i, CHECK.explained] = 2 * explained
    return explained
