"""The best score of any peptide through each mass: a knapsack pass over every peptide at once.

A mass is a row (nominal mass) and a column (mass defect). The two units are those to which residue masses
round best, with an error of 0.0005 Da, so a whole peptide adds up on the grid almost exactly. Only a band
of 64 columns is kept, along the line from mass 0 to the peptide's; a row is then one vector of 16-bit scores.
Masses are counted from the C-terminus, where the y ions fix them without help from the precursor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import PROTON
from recursivepeptide.features.alphabet import C_TERMINAL, INNER, N_TERMINAL, TokenTable
from recursivepeptide.features.constraints import MAX_PEPTIDE_DA, MassConstraints, window_da
from recursivepeptide.features.ions import CHARGE, IS_SUFFIX, PROPOSING_IONS, is_possible, offset_da
from recursivepeptide.features.peaks import SHARPNESS, Peaks
from recursivepeptide.jit import helper, kernel
from recursivepeptide.lattice.hypotheses import MASS, MAX_HYPOTHESES, NOMINAL_DA, OBSERVED, end_log_odds
from recursivepeptide.lattice.vectors import BAND, add_rows, fill_row, lanes_over, load_row, max_rows, store_row

ROW_DA, COLUMN_DA = 1.0000035, 0.00525
CENTRE = BAND // 2
STRIDE = BAND + CENTRE  # empty cells between rows let a shifted row be read whole
PER_NAT = 16
UNREACHED, REACHED = -30000, -14000
MIN_WEIGHT = 0.25
_MAX_CELL_SCORE = 48 * PER_NAT
_SPAN = 16
_CACHE_LINE_BYTES = 64
_ROWS = int(MAX_PEPTIDE_DA) + 32
# A grid's tables: each cell's own score, and the best path from it to either terminus, its own score included.
OWN, TO_C, TO_N = range(3)


class Moves(NamedTuple):
    """Tokens in grid units, with their exact `mass`."""

    mass: NDArray[np.float64]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    score: NDArray[np.int64]
    bounds: NDArray[np.int64]


class _Steps(NamedTuple):
    """Inner residues: how many rows and cells each moves up the grid, before the rows' offsets, and its score."""

    rows: NDArray[np.int64]
    cells: NDArray[np.int64]
    score: NDArray[np.int64]


class ProposalWeights(NamedTuple):
    """From the encoder: what each peak is worth as each proposing ion, and the score of a cleavage with no peak."""

    by_peak: NDArray[np.float32]
    cleavage_score: float


class Workspace(NamedTuple):
    """For each hypothesis: the three tables of its grid, and the mass defect of the middle of each row."""

    tables: NDArray[np.int16]
    offsets: NDArray[np.int64]


def new_workspace() -> Workspace:
    """Only the part that is used ever takes up memory. Rows start on a cache line, where they are read fastest."""
    cells = MAX_HYPOTHESES * 3 * _ROWS * STRIDE
    memory = np.empty(cells + _CACHE_LINE_BYTES, np.int16)
    tables = memory[-memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize :][:cells].reshape(MAX_HYPOTHESES, 3, -1)
    return Workspace(tables, np.empty((MAX_HYPOTHESES, _ROWS), np.int64))


@kernel
def to_moves(tokens: TokenTable, low_resolution: bool) -> Moves:
    count = len(tokens.mass)
    rows, columns, score = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    for t in range(count):
        rows[t] = round(tokens.mass[t] / NOMINAL_DA)
        columns[t] = 0 if low_resolution else round((tokens.mass[t] - rows[t] * ROW_DA) / COLUMN_DA)
        score[t] = round(tokens.prior[t] * PER_NAT)
    return Moves(tokens.mass, rows, columns, score, tokens.bounds)


@helper
def last_row(hypothesis: NDArray[np.float64]) -> int:
    return round(hypothesis[MASS] / NOMINAL_DA)


@kernel
def cell_index(row: int, column: int) -> int:
    return row * STRIDE + CENTRE + column


@kernel
def end_scores(
    constraints: MassConstraints, hypothesis: NDArray[np.float64], offsets: NDArray[np.int64]
) -> NDArray[np.int64]:
    """The score for ending in each column of the last row."""
    scores = np.full(BAND, UNREACHED, np.int64)
    if constraints.low_resolution:
        scores[CENTRE] = round(PER_NAT * end_log_odds(constraints, hypothesis, hypothesis[MASS], 0.05))
        return scores
    end = last_row(hypothesis)
    for column in range(BAND):
        mass = end * ROW_DA + (offsets[end] + column - CENTRE) * COLUMN_DA
        if abs(mass - hypothesis[OBSERVED]) <= constraints.precursor_tolerance_da + COLUMN_DA:
            scores[column] = round(PER_NAT * end_log_odds(constraints, hypothesis, mass, COLUMN_DA / 2))
    return scores


@helper
def lay_out(constraints: MassConstraints, hypothesis: NDArray[np.float64], offsets: NDArray[np.int64]) -> None:
    """`offsets[row]` becomes the mass defect, in columns, of the middle of the row."""
    end = last_row(hypothesis)
    slope = 0.0 if constraints.low_resolution else (hypothesis[MASS] / end - ROW_DA) / COLUMN_DA
    for row in range(end + 1):
        offsets[row] = int(np.floor(row * slope + 0.5))


@kernel
def score_cells(
    peaks: Peaks,
    constraints: MassConstraints,
    weights: ProposalWeights,
    hypothesis: NDArray[np.float64],
    offsets: NDArray[np.int64],
    own: NDArray[np.int16],
) -> None:
    """Each peak, read as each kind of ion, adds its weight to the cells that it would support."""
    end, total = last_row(hypothesis), hypothesis[MASS]
    own[: cell_index(end + 1, 0)] = round(weights.cleavage_score * PER_NAT)
    mz, row_da = peaks.mz, total / end
    weighty = np.empty(len(mz), np.int64)
    for ion in range(PROPOSING_IONS):
        if not is_possible(ion, constraints):
            continue
        offset, count = offset_da(ion, constraints), 0
        for p in range(len(mz)):  # listed first, as a branch on each weight would often be mispredicted
            weighty[count] = p
            count += weights.by_peak[p, ion] >= MIN_WEIGHT
        for p in weighty[:count]:
            residues = CHARGE[ion] * (mz[p] - PROTON) - offset
            suffix = residues if IS_SUFFIX[ion] else total - residues
            window, row = CHARGE[ion] * window_da(constraints, mz[p]), int(suffix / row_da + 0.5)
            if not 1 < row < end - 1:
                continue
            gain = PER_NAT * weights.by_peak[p, ion]
            if constraints.low_resolution:
                for near in range(row - 1, row + 2):
                    _support(own, cell_index(near, CENTRE), gain, (near * row_da - suffix) / window, 1e3)
                continue
            step = COLUMN_DA / window
            middle = (row * ROW_DA + offsets[row] * COLUMN_DA - suffix) / window
            low, high = max(-CENTRE, int((-1 - middle) / step) - 1), min(CENTRE, int((1 - middle) / step) + 1)
            for column in range(low, high + 1, _SPAN):
                _support(own, cell_index(row, CENTRE + column), gain, middle + column * step, step)


@helper
def _support(own: NDArray[np.int16], start: int, gain: float, error: float, step: float) -> None:
    """Add to `_SPAN` cells whose errors, in windows, rise by `step`. A fixed count in float32 compiles to vectors."""
    for k in range(_SPAN):
        off = np.float32(error) + np.float32(k) * np.float32(step)
        earned = np.float32(gain) / (np.float32(1) + np.float32(SHARPNESS) * off * off) + np.float32(0.5)
        cell = np.uint64(start + k)
        added = np.int32(earned if abs(off) <= np.float32(1) else np.float32(0))
        own[cell] = min(np.int32(own[cell] + added), np.int32(_MAX_CELL_SCORE))


@kernel
def fill_to_n(
    moves: Moves, ends: NDArray[np.int64], end: int, offsets: NDArray[np.int64], tables: NDArray[np.int16]
) -> int:
    """Fill the TO_N table, and give the score of the best peptide."""
    table = tables[TO_N]
    table[: cell_index(end + 1, 0)] = UNREACHED
    for t in range(moves.bounds[N_TERMINAL], moves.bounds[N_TERMINAL + 1]):
        row = end - moves.rows[t]
        if row > 0:
            shift = offsets[row] + moves.columns[t] - offsets[end]
            for column in range(max(0, -shift), min(BAND, BAND - shift)):
                cell = cell_index(row, column)
                table[cell] = max(table[cell], ends[column + shift] + moves.score[t])
    own, (rows, cells, score) = tables[OWN], _inner_moves(moves, end, offsets)
    for row in range(end - 1, 0, -1):
        start = cell_index(row, 0)
        origin, onward = start + offsets[row], load_row(table, start)
        for t in range(len(rows)):
            if row + rows[t] < end:
                reached = load_row(table, origin + cells[t] - offsets[np.uint64(row + rows[t])])
                onward = max_rows(onward, add_rows(reached, fill_row(score[t])))
        store_row(table, start, add_rows(onward, load_row(own, start)))
    best = UNREACHED
    for t in range(moves.bounds[C_TERMINAL], moves.bounds[C_TERMINAL + 1]):
        cell = first_cell(moves, t, end, offsets)
        if cell >= 0:
            best = max(best, table[cell] + moves.score[t])
    return best


@kernel
def fill_to_c(
    moves: Moves, floor: int, end: int, offsets: NDArray[np.int64], tables: NDArray[np.int16]
) -> NDArray[np.int64]:
    """Fill the TO_C table for the cells on peptides that score over `floor`, and give their rows.

    TO_N tells which those are. They are few, and no such peptide passes through another row, so only they are extended.
    """
    own, table, to_n = tables[OWN], tables[TO_C], tables[TO_N]
    table[: cell_index(end + 1, 0)] = UNREACHED
    for t in range(moves.bounds[C_TERMINAL], moves.bounds[C_TERMINAL + 1]):
        cell = first_cell(moves, t, end, offsets)
        if cell >= 0:
            table[cell] = max(table[cell], moves.score[t])
    rows, cells, score = _inner_moves(moves, end, offsets)
    live, count = np.empty(end, np.int64), 0
    for row in range(1, end):
        start = cell_index(row, 0)
        arriving = load_row(table, start)
        if not lanes_over(add_rows(arriving, load_row(to_n, start)), fill_row(floor)):
            store_row(table, start, fill_row(UNREACHED))
            continue
        store_row(table, start, add_rows(arriving, load_row(own, start)))
        live[count], count = row, count + 1
        for t in range(len(rows)):
            if row + rows[t] < end:
                target = start + rows[t] * STRIDE
                extended = load_row(table, target - cells[t] + offsets[row + rows[t]] - offsets[row])
                store_row(table, target, max_rows(load_row(table, target), add_rows(extended, fill_row(score[t]))))
    return live[:count]


@helper
def first_cell(moves: Moves, token: int, end: int, offsets: NDArray[np.int64]) -> int:
    """Where a C-terminal token leads, or -1 if that is off the grid."""
    row = moves.rows[token]
    if row >= end:
        return -1
    column = CENTRE + moves.columns[token] - offsets[row]
    return cell_index(row, column) if 0 <= column < BAND else -1


@kernel
def _inner_moves(moves: Moves, end: int, offsets: NDArray[np.int64]) -> _Steps:
    """A residue whose mass defect is too far from the peptide's would leave the band at once, and is left out."""
    low, high = moves.bounds[INNER], moves.bounds[INNER + 1]
    rows, cells, score = np.empty(high, np.int64), np.empty(high, np.int64), np.empty(high, np.int64)
    count = 0
    for t in range(low, high):
        if abs(moves.columns[t] - moves.rows[t] * offsets[end] / end) < CENTRE - 2:
            rows[count], cells[count] = moves.rows[t], moves.rows[t] * STRIDE + moves.columns[t]
            score[count], count = moves.score[t], count + 1
    return _Steps(rows[:count], cells[:count], score[:count])
