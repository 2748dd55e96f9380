"""The best peptides of a lattice."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import TokenTable
from recursivepeptide.jit import IMPOSSIBLE, kernel
from recursivepeptide.lattice.hypotheses import OBSERVED
from recursivepeptide.lattice.paths import best_completions, marginals
from recursivepeptide.lattice.structure import HYPOTHESIS, SOURCE, TARGET, TOKEN, Graph


class BeamLimits(NamedTuple):
    beams: int
    precursor_tolerance_da: float
    max_variable_mods: int


@kernel
def likeliest_paths(
    tokens: TokenTable, graph: Graph, scores: NDArray[np.float64], limits: BeamLimits
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """The paths of a beam search, with each one's probability, length and spelling; and each edge's probability.

    Paths that no fragment can tell apart have the same spelling.
    """
    paths, sums = beam_search(tokens, graph, scores, limits)
    log_partition, _, of_edges = marginals(len(graph.nodes), graph.edges, scores)
    chances, lengths, spellings = np.empty(len(paths)), np.empty(len(paths), np.int64), np.empty(len(paths), np.int64)
    for row in range(len(paths)):
        chances[row] = math.exp(sums[row] - log_partition)
        lengths[row], spellings[row] = _spell(tokens, graph.edges, paths[row])
    return paths, chances, lengths, spellings, of_edges


@kernel
def _spell(tokens: TokenTable, edges: NDArray[np.int64], path: NDArray[np.int64]) -> tuple[int, int]:
    """A path's length, and a hash of its residues' masses."""
    length = spelling = 0
    while length < len(path) and path[length] >= 0:
        spelling = spelling * 1009 + tokens.mass_class[edges[path[length], TOKEN]] + 1
        length += 1
    return length, spelling


@kernel
def beam_search(
    tokens: TokenTable, graph: Graph, scores: NDArray[np.float64], limits: BeamLimits
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Paths (n, nodes) of edge numbers padded with -1, and their scores, best first.

    Each node keeps its `beams` best ways in. A way is dropped as soon as it has too many variable
    modifications, or no completion can bring its exact mass within the precursor tolerance.
    """
    hypotheses, nodes, _, edges = graph
    beams, tolerance_da, max_variable_mods = limits
    size = len(nodes)
    completion = best_completions(size, edges, scores)
    lightest, heaviest, fewest_mods = _bound_completions(size, edges, tokens)
    score, mass = np.full((size, beams), IMPOSSIBLE), np.zeros((size, beams))
    mods, came_by, came_from = np.zeros((3, size, beams), np.int64)
    score[0, 0] = 0.0
    for e in range(len(edges)):
        i, j, t = edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN]
        observed = hypotheses[nodes[i if i else j, HYPOTHESIS], OBSERVED]
        for beam in range(beams):
            new_score = score[i, beam] + scores[e]
            if min(new_score, completion[j]) < IMPOSSIBLE / 2 or new_score <= score[j, beams - 1]:
                break
            new_mass, new_mods = mass[i, beam] + tokens.mass[t], mods[i, beam] + tokens.variable_mods[t]
            in_reach = lightest[j] - tolerance_da <= observed - new_mass <= heaviest[j] + tolerance_da
            if not in_reach or new_mods + fewest_mods[j] > max_variable_mods:
                continue
            place = beams - 1
            while place and score[j, place - 1] < new_score:
                score[j, place], mass[j, place], mods[j, place] = (
                    score[j, place - 1],
                    mass[j, place - 1],
                    mods[j, place - 1],
                )
                came_by[j, place], came_from[j, place] = came_by[j, place - 1], came_from[j, place - 1]
                place -= 1
            score[j, place], mass[j, place], mods[j, place] = new_score, new_mass, new_mods
            came_by[j, place], came_from[j, place] = e, beam

    count = 0
    paths = np.full((beams, size), -1, np.int64)
    trail = np.empty(size, np.int64)
    while count < beams and score[size - 1, count] > IMPOSSIBLE / 2:
        node, beam, length = size - 1, count, 0
        while node:
            trail[length] = came_by[node, beam]
            node, beam, length = edges[trail[length], SOURCE], came_from[node, beam], length + 1
        for k in range(length):
            paths[count, k] = trail[length - 1 - k]
        count += 1
    return paths[:count], score[size - 1, :count]


@kernel
def _bound_completions(
    size: int, edges: NDArray[np.int64], tokens: TokenTable
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    lightest, heaviest, fewest_mods = np.full(size, 1e9), np.full(size, -1e9), np.full(size, 1e9)
    lightest[size - 1] = heaviest[size - 1] = fewest_mods[size - 1] = 0.0
    for e in range(len(edges) - 1, -1, -1):
        i, j, t = edges[e, SOURCE], edges[e, TARGET], edges[e, TOKEN]
        lightest[i] = min(lightest[i], lightest[j] + tokens.mass[t])
        heaviest[i] = max(heaviest[i], heaviest[j] + tokens.mass[t])
        fewest_mods[i] = min(fewest_mods[i], fewest_mods[j] + tokens.variable_mods[t])
    return lightest, heaviest, fewest_mods


@kernel
def distinct_peptides(
    tokens: TokenTable, edges: NDArray[np.int64], paths: NDArray[np.int64], most: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first paths that fragments could tell apart, as tokens from the N-terminus padded with -1; and their rows."""
    lengths, spellings = np.zeros(most, np.int64), np.empty(most, np.int64)
    rows, count = np.empty(most, np.int64), 0
    for row in range(len(paths)):
        length, spelling = _spell(tokens, edges, paths[row])
        is_new = count < most
        for known in range(count):
            is_new = is_new and spellings[known] != spelling
        if is_new:
            rows[count], lengths[count], spellings[count], count = row, length, spelling, count + 1
    peptides = np.full((count, lengths.max()), -1, np.int64)
    for i in range(count):
        for k in range(lengths[i]):
            peptides[i, k] = edges[paths[rows[i], lengths[i] - 1 - k], TOKEN]
    return peptides, rows[:count]


@kernel
def weigh_residues(
    tokens: TokenTable,
    suffix: NDArray[np.float64],
    edges: NDArray[np.int64],
    probability: NDArray[np.float64],
    path: NDArray[np.int64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each residue of a path: the chance of that mass in that place, and the entropy in bits of what is there.

    Every path has one residue that spans the middle of this one's stretch of mass; the entropy is over those.
    """
    chance, entropy = np.zeros(len(path)), np.zeros(len(path))
    by_class = np.empty(len(tokens.mass))
    for k in range(len(path)):
        low, own = suffix[edges[path[k], SOURCE]], edges[path[k], TOKEN]
        middle = low + tokens.mass[own] / 2
        by_class[:] = 0.0
        for e in range(len(edges)):
            start, t = suffix[edges[e, SOURCE]], edges[e, TOKEN]
            if start > middle + 1:
                break
            if start <= middle < suffix[edges[e, TARGET]]:
                by_class[tokens.mass_class[t]] += probability[e]
                if abs(start - low) < 0.5 and tokens.mass_class[t] == tokens.mass_class[own]:
                    chance[k] += probability[e]
        for share in by_class:
            if 1e-9 < share < 1:
                entropy[k] -= share * math.log2(share)
    return chance, entropy
