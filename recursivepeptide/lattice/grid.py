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
from recursivepeptide.lattice.vectors import BAND, add_rows, fill_row, load_row, max_rows, store_row

ROW_DA, COLUMN_DA = 1.0000035, 0.00525
CENTRE = BAND // 2
STRIDE = BAND + CENTRE  # empty cells between rows let a shifted row be read whole
PER_NAT = 16
UNREACHED, REACHED = -30000, -14000
MIN_WEIGHT = 0.25
_MAX_CELL_SCORE = 48 * PER_NAT
_SPAN = 16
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


class ProposalWeights(NamedTuple):
    """From the encoder: what each peak is worth as each proposing ion, and the score of a cleavage with no peak."""

    by_peak: NDArray[np.float32]
    cleavage_score: float


class Workspace(NamedTuple):
    """For each hypothesis: the three tables of its grid, and the mass defect of the middle of each row."""

    tables: NDArray[np.int16]
    offsets: NDArray[np.int64]


def new_workspace() -> Workspace:
    """Only the part that is used ever takes up memory."""
    tables = np.empty((MAX_HYPOTHESES, 3, _ROWS * STRIDE), np.int16)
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


@helper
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
    for ion in range(PROPOSING_IONS):
        if not is_possible(ion, constraints):
            continue
        offset = offset_da(ion, constraints)
        for p in range(len(mz)):
            residues = CHARGE[ion] * (mz[p] - PROTON) - offset
            suffix = residues if IS_SUFFIX[ion] else total - residues
            window, row = CHARGE[ion] * window_da(constraints, mz[p]), int(suffix / row_da + 0.5)
            if weights.by_peak[p, ion] < MIN_WEIGHT or not 1 < row < end - 1:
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
    _sweep(moves, end, offsets, table, tables[OWN], 1)
    best = UNREACHED
    for t in range(moves.bounds[C_TERMINAL], moves.bounds[C_TERMINAL + 1]):
        cell = first_cell(moves, t, end, offsets)
        if cell >= 0:
            best = max(best, table[cell] + moves.score[t])
    return best


@kernel
def fill_to_c(moves: Moves, end: int, offsets: NDArray[np.int64], tables: NDArray[np.int16]) -> None:
    table = tables[TO_C]
    table[: cell_index(end + 1, 0)] = UNREACHED
    for t in range(moves.bounds[C_TERMINAL], moves.bounds[C_TERMINAL + 1]):
        cell = first_cell(moves, t, end, offsets)
        if cell >= 0:
            table[cell] = max(table[cell], moves.score[t])
    _sweep(moves, end, offsets, table, tables[OWN], -1)


@helper
def first_cell(moves: Moves, token: int, end: int, offsets: NDArray[np.int64]) -> int:
    """Where a C-terminal token leads, or -1 if that is off the grid."""
    row = moves.rows[token]
    if row >= end:
        return -1
    column = CENTRE + moves.columns[token] - offsets[row]
    return cell_index(row, column) if 0 <= column < BAND else -1


@kernel
def _sweep(
    moves: Moves, end: int, offsets: NDArray[np.int64], table: NDArray[np.int16], own: NDArray[np.int16], look: int
) -> None:
    """Extend the seeded paths by inner residues. Each row looks up (`look` 1) or down (-1) the masses."""
    low, high = moves.bounds[INNER], moves.bounds[INNER + 1]
    rows, jumps, score = np.empty(high, np.int64), np.empty(high, np.int64), np.empty(high, np.int16)
    count = longest = 0
    for t in range(low, high):
        # A residue whose mass defect is too far from the peptide's would leave the band at once.
        if abs(moves.columns[t] - moves.rows[t] * offsets[end] / end) < CENTRE - 2:
            rows[count], score[count] = look * moves.rows[t], moves.score[t]
            jumps[count] = look * (moves.rows[t] * STRIDE + moves.columns[t])
            count, longest = count + 1, max(longest, moves.rows[t])
    for step in range(1, end):
        row = end - step if look > 0 else step
        start = cell_index(row, 0)
        origin = start + offsets[row]
        best = load_row(table, start)
        for t in range(count):
            if step > longest or abs(rows[t]) < step:
                source = origin + jumps[t] - offsets[np.uint64(row + rows[t])]
                best = max_rows(best, add_rows(load_row(table, source), fill_row(score[t])))
        store_row(table, start, add_rows(best, load_row(own, start)))
