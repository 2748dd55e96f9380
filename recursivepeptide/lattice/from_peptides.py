"""A lattice whose paths are given peptides, so that the network can judge them side by side."""

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, WATER
from recursivepeptide.features.alphabet import TokenTable
from recursivepeptide.features.constraints import MassConstraints
from recursivepeptide.jit import kernel
from recursivepeptide.lattice.hypotheses import BACKING, ISOTOPE, MASS, OBSERVED, PRIOR, isotope_log_prior
from recursivepeptide.lattice.structure import HYPOTHESIS, SOURCE, TARGET, TOKEN, Graph

_SAME_NODE_DA, _SAME_HYPOTHESIS_DA, _SAME_AT_LOW_RESOLUTION_DA = 0.006, 0.01, 0.3


@kernel
def join_peptides(
    constraints: MassConstraints,
    tokens: TokenTable,
    known: NDArray[np.float64],
    peptides: NDArray[np.int64],
    isotope_errors: NDArray[np.int64],
) -> tuple[Graph, NDArray[np.int64]]:
    """The graph, and each peptide's path of edge numbers from the C-terminus, padded with -1.

    `peptides` are tokens from the N-terminus, padded with -1. One whose mass is that of a `known` hypothesis takes it.
    Peptides share the nodes at which their masses meet.
    """
    count, width = peptides.shape
    same_node_da = _SAME_AT_LOW_RESOLUTION_DA if constraints.low_resolution else _SAME_NODE_DA
    hypotheses, hypothesis_count = np.zeros((len(known) + count, known.shape[1])), len(known)
    for h in range(len(known)):
        for column in range(known.shape[1]):
            hypotheses[h, column] = known[h, column]
    masses, owners, size = np.zeros(count * width + 2), np.zeros(count * width + 2, np.int64), 1
    visits, lengths = np.zeros((count, width + 1), np.int64), np.zeros(count, np.int64)
    for i in range(count):
        total = 0.0
        while lengths[i] < width and peptides[i, lengths[i]] >= 0:
            total += tokens.mass[peptides[i, lengths[i]]]
            lengths[i] += 1
        h = _hypothesis_for(constraints, hypotheses, hypothesis_count, total, isotope_errors[i])
        hypothesis_count, mass = max(hypothesis_count, h + 1), 0.0
        for k in range(1, lengths[i]):
            mass += tokens.mass[peptides[i, lengths[i] - k]]
            node = 1
            while node < size and (owners[node] != h or abs(masses[node] - mass) > same_node_da):
                node += 1
            if node == size:
                masses[node], owners[node], size = mass, h, size + 1
            visits[i, k] = node
    sink = size
    owners[0] = owners[sink] = owners[1]
    masses[sink] = hypotheses[owners[1], MASS]

    nodes, suffix, number = np.zeros((sink + 1, 3), np.int64), np.empty(sink + 1), np.zeros(sink + 1, np.int64)
    for node in range(sink + 1):
        for other in range(sink):
            number[node] += (
                node == sink or masses[other] < masses[node] or (masses[other] == masses[node] and other < node)
            )
        nodes[number[node], HYPOTHESIS], suffix[number[node]] = owners[node], masses[node]

    edges, edge_count = np.empty((count * width, 3), np.int64), 0
    paths, taken = np.full((count, width), -1, np.int64), np.zeros(count, np.int64)
    for source in range(sink):
        first = edge_count
        for i in range(count):
            k = taken[i]
            if k < lengths[i] and number[visits[i, k]] == source:
                target = sink if k == lengths[i] - 1 else number[visits[i, k + 1]]
                token, e = peptides[i, lengths[i] - 1 - k], first
                while e < edge_count and (edges[e, TARGET] != target or edges[e, TOKEN] != token):
                    e += 1
                edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN] = source, target, token
                paths[i, k], taken[i], edge_count = e, k + 1, max(edge_count, e + 1)
    return Graph(hypotheses[:hypothesis_count], nodes, suffix, edges[:edge_count]), paths


@kernel
def _hypothesis_for(
    constraints: MassConstraints, hypotheses: NDArray[np.float64], count: int, mass: float, isotope: int
) -> int:
    """One of the first `count`, or else a new one after them."""
    same_da = _SAME_AT_LOW_RESOLUTION_DA if constraints.low_resolution else _SAME_HYPOTHESIS_DA
    for h in range(count):
        if hypotheses[h, ISOTOPE] == isotope and abs(hypotheses[h, MASS] - mass) < same_da:
            return h
    new = hypotheses[count]
    new[MASS], new[OBSERVED] = mass, constraints.precursor_mass - isotope * ISOTOPE_STEP - WATER
    new[ISOTOPE], new[PRIOR], new[BACKING] = isotope, isotope_log_prior(isotope, constraints.isotope_share), 0.0
    return count
