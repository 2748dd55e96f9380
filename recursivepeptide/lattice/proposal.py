"""Choose the lattice: the masses on the grid's best paths, joined by residues."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import C_TERMINAL, INNER, N_TERMINAL, TokenTable
from recursivepeptide.features.constraints import MassConstraints
from recursivepeptide.features.peaks import Peaks
from recursivepeptide.jit import helper, kernel
from recursivepeptide.lattice import grid
from recursivepeptide.lattice.grid import (
    CENTRE,
    OWN,
    PER_NAT,
    REACHED,
    STRIDE,
    TO_C,
    TO_N,
    Moves,
    ProposalWeights,
    Workspace,
    cell_index,
)
from recursivepeptide.lattice.hypotheses import MASS, OBSERVED
from recursivepeptide.lattice.structure import DEFECT, HYPOTHESIS, ROW, SOURCE, TARGET, TOKEN, Graph
from recursivepeptide.lattice.vectors import BAND, add_rows, fill_row, first_lane, lanes_over, load_row, subtract_rows

_MAX_PATH = 256
_MAX_EDGES_PER_NODE, _SPARE_NODES = 16, 8  # the C-terminus has edges into every hypothesis
_MAX_CANDIDATES = 1024
_MAX_MISFITS = 12


class Earlier(NamedTuple):
    """The inner nodes that stay from a spectrum's last lattice, with their suffix masses; and all that it has had."""

    kept: NDArray[np.int64]
    suffix: NDArray[np.float64]
    tried: NDArray[np.int64]


NOTHING_EARLIER = Earlier(np.empty((0, 3), np.int64), np.empty(0), np.zeros((1, 3), np.int64))


class Room(NamedTuple):
    """Whole paths are taken, best first, while they score within `margin` of the best and fit in `max_nodes`.

    The nodes kept from `earlier` count toward it, and a path is taken only for a node that has not been tried.
    """

    max_nodes: int
    margin: float
    earlier: Earlier


class _Path(NamedTuple):
    cells: NDArray[np.int64]
    suffix: NDArray[np.float64]


@kernel
def propose_graph(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    weights: ProposalWeights,
    room: Room,
    workspace: Workspace,
) -> Graph:
    """The nodes of the grids' best paths and every edge between them; the termini alone if no path fits."""
    max_nodes, margin, earlier = room
    tables, offsets = workspace
    moves = grid.to_moves(tokens, constraints.low_resolution)
    bests, best = np.empty(len(hypotheses), np.int64), 0
    for h in range(len(hypotheses)):
        grid.lay_out(constraints, hypotheses[h], offsets[h])
        grid.score_cells(peaks, constraints, weights, hypotheses[h], offsets[h], tables[h, OWN])
        ends = grid.end_scores(constraints, hypotheses[h], offsets[h])
        bests[h] = grid.fill_to_n(moves, ends, grid.last_row(hypotheses[h]), offsets[h], tables[h])
        best = h if bests[h] > bests[best] else best
    floor = max(bests[best] - int(margin * PER_NAT), REACHED)
    ranked = _rank_cells(moves, hypotheses, bests, floor, _MAX_CANDIDATES + 8 * len(earlier.tried), workspace)

    kept = len(earlier.suffix)
    nodes, suffix = np.zeros((max_nodes + _MAX_PATH, 3), np.int64), np.zeros(max_nodes + _MAX_PATH)
    for i in range(kept):
        suffix[i + 1] = earlier.suffix[i]
        for column in range(3):
            nodes[i + 1, column] = earlier.kept[i, column]
    path = _Path(np.empty(_MAX_PATH, np.int64), np.empty(_MAX_PATH))
    count, misfits = 1 + kept, 0
    for candidate in ranked:
        h, cell = divmod(candidate, tables.shape[2])
        if _is_covered(nodes, count, h, cell, offsets[h]) or _is_covered(
            earlier.tried, len(earlier.tried), h, cell, offsets[h]
        ):
            continue
        end = grid.last_row(hypotheses[h])
        grown = count
        for i in range(_trace(moves, cell, end, offsets[h], tables[h], path)):
            if not _is_covered(nodes, count, h, path.cells[i], offsets[h]):
                row, defect = _locate(path.cells[i], offsets[h])
                nodes[grown, HYPOTHESIS], nodes[grown, ROW], nodes[grown, DEFECT] = h, row, defect
                suffix[grown] = row * hypotheses[h, MASS] / end if constraints.low_resolution else path.suffix[i]
                grown += 1
        if grown < max_nodes or count == 1:
            count = grown
        else:
            misfits += 1
        if misfits == _MAX_MISFITS or count >= max_nodes - 1:
            break

    sorted_nodes, sorted_suffix = np.zeros((count + 1, 3), np.int64), np.zeros(count + 1)
    for i in range(1, count):
        place = 1
        for j in range(1, count):
            place += nodes[j, ROW] < nodes[i, ROW] or (nodes[j, ROW] == nodes[i, ROW] and j < i)
        sorted_suffix[place] = suffix[i]
        for column in range(3):
            sorted_nodes[place, column] = nodes[i, column]
    sorted_nodes[0, HYPOTHESIS] = sorted_nodes[count, HYPOTHESIS] = best
    sorted_suffix[count] = hypotheses[best, MASS]
    edges = _join_nodes(constraints, moves, hypotheses, sorted_nodes, sorted_suffix)
    return Graph(hypotheses, sorted_nodes, sorted_suffix, edges)


@kernel
def _rank_cells(
    moves: Moves, hypotheses: NDArray[np.float64], bests: NDArray[np.int64], floor: int, most: int, workspace: Workspace
) -> NDArray[np.int64]:
    """Cells whose best path scores over `floor`, best first, by counting sort. The floor rises if they are too many."""
    cells, deficits = np.empty(most, np.int64), np.empty(most, np.int64)
    tables, offsets = workspace
    count, top = 0, REACHED
    for score in bests:
        top = max(top, score)
    for h in range(len(hypotheses)):
        if bests[h] <= floor:
            continue
        own, to_c, to_n = tables[h, OWN], tables[h, TO_C], tables[h, TO_N]
        for row in grid.fill_to_c(moves, floor, grid.last_row(hypotheses[h]), offsets[h], tables[h]):
            start = cell_index(row, 0)
            through = add_rows(subtract_rows(load_row(to_c, start), load_row(own, start)), load_row(to_n, start))
            lanes = lanes_over(through, fill_row(floor))
            while lanes:
                cell, lanes = start + first_lane(lanes), lanes & (lanes - 1)
                deficit = top - (to_c[cell] + to_n[cell] - own[cell])
                while count == most and floor < top - 1:
                    floor += (top - floor + 2) // 3
                    count = _keep_under(top - floor, cells, deficits)
                if 0 <= deficit < top - floor and count < most:
                    cells[count], deficits[count] = h * tables.shape[2] + cell, deficit
                    count += 1
    starts = np.zeros(top - floor + 2, np.int64)
    for i in range(count):
        starts[deficits[i] + 1] += 1
    for deficit in range(1, len(starts)):
        starts[deficit] += starts[deficit - 1]
    ranked = np.empty(count, np.int64)
    for i in range(count):
        ranked[starts[deficits[i]]] = cells[i]
        starts[deficits[i]] += 1
    return ranked


@helper
def _keep_under(limit: int, cells: NDArray[np.int64], deficits: NDArray[np.int64]) -> int:
    count = 0
    for i in range(len(cells)):
        cells[count], deficits[count] = cells[i], deficits[i]
        count += deficits[i] < limit
    return count


@helper
def _locate(cell: int, offsets: NDArray[np.int64]) -> tuple[int, int]:
    row, column = divmod(cell - CENTRE, STRIDE)
    return row, offsets[row] + column - CENTRE


@kernel
def _merge_radius(row: int) -> int:
    """Cells this many columns apart are one node. Heavier fragments are measured less exactly."""
    return 0 if row == 0 else 1 if row < 600 else 2


@helper
def _is_covered(nodes: NDArray[np.int64], count: int, h: int, cell: int, offsets: NDArray[np.int64]) -> bool:
    row, defect = _locate(cell, offsets)
    for i in range(1, count):
        at = np.uint64(i)
        if (
            nodes[at, ROW] == row
            and nodes[at, HYPOTHESIS] == h
            and abs(nodes[at, DEFECT] - defect) <= _merge_radius(row)
        ):
            return True
    return False


@helper
def _trace(moves: Moves, cell: int, end: int, offsets: NDArray[np.int64], tables: NDArray[np.int16], out: _Path) -> int:
    """Write the cells of the best path through `cell`, with their exact suffix masses, and count them."""
    path, path_mass = out
    path[0], path_mass[0], length = cell, 0.0, 1
    for look in (-1, 1):
        table = tables[TO_C if look < 0 else TO_N]
        here, mass = cell, path_mass[0]
        while length < _MAX_PATH:
            row, defect = _locate(here, offsets)
            before = here
            for t in range(moves.bounds[INNER], moves.bounds[INNER + 1]):
                other = row + look * moves.rows[t]
                column = defect + look * moves.columns[t] - offsets[other] + CENTRE if 0 < other < end else -1
                needed = table[here] - tables[OWN, here] - moves.score[t]
                if 0 <= column < BAND and table[cell_index(other, column)] == needed:
                    here, mass = cell_index(other, column), mass + look * moves.mass[t]
                    path[length], path_mass[length] = here, mass
                    length += 1
                    break
            if here == before:
                break
        if look < 0:
            # Masses so far are relative to `cell`; the C-terminal residue anchors them.
            anchor = 0.0
            for t in range(moves.bounds[C_TERMINAL + 1] - 1, moves.bounds[C_TERMINAL] - 1, -1):
                if grid.first_cell(moves, t, end, offsets) == here:
                    anchor = moves.mass[t] - mass
            for i in range(length):
                path_mass[i] += anchor
    return length


@kernel
def _join_nodes(
    constraints: MassConstraints,
    moves: Moves,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Edges (n, 3) in order of source. A token leads from a node to one node at most, so a peptide is one path."""
    sink = len(nodes) - 1
    edges = np.empty((_MAX_EDGES_PER_NODE * (len(nodes) + _SPARE_NODES), 3), np.int64)
    first_in_row = np.zeros(nodes[sink - 1, ROW] + 1, np.int64)
    for i in range(sink - 1, 0, -1):
        first_in_row[nodes[i, ROW]] = i
    count = 0
    for i in range(sink):
        place = INNER if i else C_TERMINAL
        limit = _MAX_EDGES_PER_NODE * (i + _SPARE_NODES)
        for h in range(len(hypotheses)):
            if i and h != nodes[i, HYPOTHESIS]:
                continue
            for t in range(moves.bounds[place], moves.bounds[place + 1]):
                row, defect = nodes[i, ROW] + moves.rows[t], nodes[i, DEFECT] + moves.columns[t]
                j = first_in_row[row] if row < len(first_in_row) else 0
                nearest, distance = 0, _merge_radius(nodes[i, ROW]) + _merge_radius(row) + 1
                while 0 < j < sink and nodes[j, ROW] == row:
                    if nodes[j, HYPOTHESIS] == h and abs(nodes[j, DEFECT] - defect) < distance:
                        nearest, distance = j, abs(nodes[j, DEFECT] - defect)
                    j += 1
                if nearest and count < limit:
                    edges[count, SOURCE], edges[count, TARGET], edges[count, TOKEN] = i, nearest, t
                    count += 1
        hypothesis = hypotheses[nodes[i, HYPOTHESIS]]
        for t in range(moves.bounds[N_TERMINAL], moves.bounds[N_TERMINAL + 1] if i else 0):
            if nodes[i, ROW] + moves.rows[t] == grid.last_row(hypothesis) and count < limit:
                error = abs(suffix[i] + moves.mass[t] - hypothesis[OBSERVED])
                if constraints.low_resolution or error <= constraints.precursor_tolerance_da + 4 * grid.COLUMN_DA:
                    edges[count, SOURCE], edges[count, TARGET], edges[count, TOKEN] = i, sink, t
                    count += 1
    return edges[:count]
