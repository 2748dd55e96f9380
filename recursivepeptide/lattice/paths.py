"""Exact sums and maxima over the paths of a lattice. Node 0 is the C-terminus and the last the N-terminus."""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.jit import IMPOSSIBLE, helper, kernel
from recursivepeptide.lattice.structure import SOURCE, TARGET, TOKEN

_FEWEST_RIVAL_EDGES, _WIDEST_MARGIN = 12, 40.0


@kernel
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low < high - 30 else high + math.log1p(math.exp(low - high))


@kernel
def forward_backward(
    size: int, edges: NDArray[np.int64], scores: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Log sums over the paths up to each node, and on from it. Either's far end is the log partition function."""
    forward, backward = np.full(size, IMPOSSIBLE), np.full(size, IMPOSSIBLE)
    forward[0] = backward[size - 1] = 0.0
    for e in range(len(edges)):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        forward[j] = _log_add(forward[j], forward[i] + scores[e])
    for e in range(len(edges) - 1, -1, -1):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        backward[i] = _log_add(backward[i], backward[j] + scores[e])
    return forward, backward


@kernel
def marginals(
    size: int, edges: NDArray[np.int64], scores: NDArray[np.float64]
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """The log partition function, and the probability of each node and of each edge."""
    forward, backward = forward_backward(size, edges, scores)
    of_nodes, of_edges = np.zeros(size), np.empty(len(edges))
    of_nodes[0] = 1.0
    for e in range(len(edges)):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        of_edges[e] = math.exp(max(-80.0, min(0.0, forward[i] + scores[e] + backward[j] - backward[0])))
        of_nodes[j] += of_edges[e]
    return backward[0], of_nodes, of_edges


@kernel
def best_completions(size: int, edges: NDArray[np.int64], scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """The score of the best path from each node to the N-terminus."""
    best = np.full(size, IMPOSSIBLE)
    best[size - 1] = 0.0
    for e in range(len(edges) - 1, -1, -1):
        best[edges[e, SOURCE]] = max(best[edges[e, SOURCE]], best[edges[e, TARGET]] + scores[e])
    return best


@kernel
def best_probability(size: int, edges: NDArray[np.int64], scores: NDArray[np.float64]) -> float:
    return math.exp(best_completions(size, edges, scores)[0] - forward_backward(size, edges, scores)[1][0])


@kernel
def narrow(
    size: int, edges: NDArray[np.int64], pairs: NDArray[np.int64], scores: NDArray[np.float64], margin: float
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Keep the paths within `margin` of the best, widening it until there are a few rivals.

    Gives the nodes and edges kept, then the kept edges and `pairs` with their first two columns renumbered.
    """
    onward, so_far = best_completions(size, edges, scores), np.full(size, IMPOSSIBLE)
    so_far[0] = 0.0
    deficit = np.empty(len(edges))
    for e in range(len(edges)):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        so_far[j] = max(so_far[j], so_far[i] + scores[e])
        deficit[e] = onward[0] - (so_far[i] + scores[e] + onward[j])
    while margin < _WIDEST_MARGIN and _count_rivals(deficit, margin) < _FEWEST_RIVAL_EDGES:
        margin += 2.0
    number, kept, edge_count = np.full(size, -1, np.int64), np.empty(len(edges), np.int64), 0
    for e in range(len(edges)):
        if deficit[e] < margin:
            number[edges[e, SOURCE]] = number[edges[e, TARGET]] = 0
            kept[edge_count], edge_count = e, edge_count + 1
    nodes, node_count = np.empty(size, np.int64), 0
    for node in range(size):
        if number[node] == 0:
            nodes[node_count], number[node], node_count = node, node_count, node_count + 1
    kept = kept[:edge_count]
    return nodes[:node_count], kept, _renumber(edges, kept, number), _renumber(pairs, np.arange(len(pairs)), number)


@helper
def _count_rivals(deficit: NDArray[np.float64], margin: float) -> int:
    count = 0
    for each in deficit:
        count += 1e-6 < each < margin
    return count


@kernel
def _renumber(rows: NDArray[np.int64], chosen: NDArray[np.int64], number: NDArray[np.int64]) -> NDArray[np.int64]:
    out, count = np.empty((len(chosen), 3), np.int64), 0
    for k in chosen:
        source, target = number[rows[k, SOURCE]], number[rows[k, TARGET]]
        out[count, SOURCE], out[count, TARGET], out[count, TOKEN] = source, target, rows[k, TOKEN]
        count += min(source, target) >= 0
    return out[:count]


@kernel
def expected_gain(
    size: int, edges: NDArray[np.int64], probability: NDArray[np.float64], gain: NDArray[np.float64]
) -> tuple[float, NDArray[np.float64]]:
    """The mean over paths of their nodes' summed `gain`, and its gradient by the edge scores."""
    mass, before, after = np.zeros(size), np.zeros(size), np.zeros(size)
    mass[0] = 1.0
    for e in range(len(edges)):
        mass[edges[e, TARGET]] += probability[e]
    for e in range(len(edges)):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        before[j] += probability[e] / max(mass[j], 1e-30) * (before[i] + gain[j])
    for e in range(len(edges) - 1, -1, -1):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        after[i] += min(1.0, probability[e] / max(mass[i], 1e-30)) * (after[j] + gain[j])
    gradient = np.empty(len(edges))
    for e in range(len(edges)):
        i, j = edges[e, SOURCE], edges[e, TARGET]
        gradient[e] = probability[e] * (before[i] + gain[j] + after[j] - after[0])
    return after[0], gradient
