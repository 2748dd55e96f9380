"""Precise mass control: the likeliest CTC paths whose peptides meet the precursor, by a knapsack over the frames.

A cell is a frame and a nominal mass. It keeps its `beams` best ways in, each with its exact mass, so the result is
exact once no cell overflows.
"""

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import WATER
from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.jit import IMPOSSIBLE, helper, kernel
from recursivepeptide.model.baselines.tokens.spelling import (
    CLOSING,
    MIDDLE,
    OPENING,
    Spelling,
    can_complete,
    fit_precursor,
)

# Columns of a way into a cell: its score, exact mass and variable modifications, and its frame's token.
_SCORE, _MASS, _MODS, _TOKEN = range(4)
_MARGIN = 8.0  # runners-up further behind are of no use
_SAME_DA = 1e-6
_ISOTOPE_ROOM_DA = 6.0


def control_mass(
    spelling: Spelling, table: NDArray[np.int32], log_probs: NDArray[np.float64], beams: int, max_variable_mods: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Up to `beams` paths (n, frames), and their log probabilities with the precursor's log odds, in no order.

    A quick pass with one way in each cell tells how good the best path is at least, and so spares the full pass work.
    """
    quick = _fill(spelling, table, log_probs, 1, max_variable_mods, IMPOSSIBLE)
    full = _fill(spelling, table, log_probs, beams, max_variable_mods, max(quick[1], default=IMPOSSIBLE) - _MARGIN)
    return max(full, quick, key=lambda found: max(found[1], default=IMPOSSIBLE))


@kernel
def _fill(
    spelling: Spelling,
    table: NDArray[np.int32],
    log_probs: NDArray[np.float64],
    beams: int,
    max_variable_mods: int,
    wanted: float,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Ways that cannot score `wanted`, even with the likeliest token in every later frame, are dropped."""
    constraints, isotopes, frames = spelling.constraints, spelling.isotopes, len(log_probs)
    bins, heaviest = int(constraints.precursor_mass + constraints.precursor_tolerance_da) + 1, spelling.mass.max()
    slack = constraints.precursor_tolerance_da + _ISOTOPE_ROOM_DA
    masses, variable_mods = spelling.mass, spelling.variable_mods
    opening, middle, closing = [np.flatnonzero(spelling.role == role) for role in (OPENING, MIDDLE, CLOSING)]
    tails = _tails(log_probs)
    ways = np.full((bins * beams, 4), IMPOSSIBLE)
    ways[0] = (0.0, 0.0, 0.0, float(SPECIAL))
    tokens, came_from = np.empty((frames, bins * beams), np.int32), np.empty((frames, bins * beams), np.int32)
    # A finished path: the frame and token that close it, and the way from which it does so.
    end_scores, ends = np.full(beams, IMPOSSIBLE), np.zeros((beams, 3), np.int64)

    ahead = sum([row.max() for row in log_probs])
    for t in range(frames):
        ahead -= log_probs[t].max()
        following, floors = np.full((bins, beams, 4), IMPOSSIBLE), np.full(bins, wanted - ahead)
        links = came_from[t].reshape(bins, beams)
        taken, row = np.flatnonzero(ways[:, _SCORE] > IMPOSSIBLE), log_probs[t]
        # Blanks and repeats go first: they mostly win, and so raise the floors that turn the many others away.
        for way in map(int, taken):
            score, mass, mods, last = ways[way, _SCORE], ways[way, _MASS], ways[way, _MODS], ways[way, _TOKEN]
            if constraints.precursor_mass - WATER - mass <= (frames - t - 1) * heaviest + slack:
                _offer(following, floors, links, (score + row[SPECIAL], mass, mods, float(SPECIAL)), way)
                if last != SPECIAL:
                    _offer(following, floors, links, (score + row[int(last)], mass, mods, last), way)
        for way in map(int, taken):
            score, mass, mods, last = ways[way, _SCORE], ways[way, _MASS], ways[way, _MODS], ways[way, _TOKEN]
            left = constraints.precursor_mass - WATER - mass
            for code in middle if mass else opening:
                new_score, reached = score + row[code], mass + masses[code]
                if reached >= bins or new_score <= floors[int(reached)] or code == last:
                    continue
                new_mods = mods + variable_mods[code]
                in_time = left - masses[code] <= (frames - t - 1) * heaviest + slack
                mods_left = max_variable_mods - int(new_mods)
                if in_time and mods_left >= 0 and can_complete(constraints, isotopes, table, reached, mods_left):
                    _offer(following, floors, links, (new_score, reached, new_mods, float(code)), way)
            for code in closing[: len(closing) * (mass > 0 and left < heaviest + slack)]:
                if abs(left - masses[code]) <= slack and mods + variable_mods[code] <= max_variable_mods:
                    whole = (
                        score
                        + row[code]
                        + tails[t, code]
                        + fit_precursor(constraints, isotopes, mass + masses[code])[0]
                    )
                    if whole > max(end_scores.min(), IMPOSSIBLE / 2):
                        worst = end_scores.argmin()
                        end_scores[worst], ends[worst] = whole, (t, code, way)
        ways = following.reshape(-1, 4)
        for k in range(len(ways)):
            tokens[t, k] = int(max(ways[k, _TOKEN], SPECIAL))

    found = np.flatnonzero(end_scores > IMPOSSIBLE)
    paths = np.full((len(found), frames), SPECIAL, np.int64)
    for i in range(len(found)):
        closed, code, way = ends[found[i]]
        paths[i, closed] = code
        for t in range(closed + 1, frames):
            if log_probs[t, code] + tails[t, code] < tails[t - 1, code]:
                break
            paths[i, t] = code
        for t in range(closed - 1, -1, -1):
            paths[i, t], way = tokens[t, way], came_from[t, way]
    return paths, end_scores[found]


@kernel
def _tails(log_probs: NDArray[np.float64]) -> NDArray[np.float64]:
    """The best score of the frames after t, if a closing token is at t: it may be held, and then blanks follow."""
    tails, blanks = np.zeros_like(log_probs), 0.0
    for t in range(len(log_probs) - 2, -1, -1):
        blanks += log_probs[t + 1, SPECIAL]
        for code in range(log_probs.shape[1]):
            tails[t, code] = max(blanks, log_probs[t + 1, code] + tails[t + 1, code])
    return tails


@helper
def _offer(
    cells: NDArray[np.float64],
    floors: NDArray[np.float64],
    links: NDArray[np.int32],
    way: tuple[float, float, float, float],
    source: int,
) -> None:
    """The new way displaces one that has the same future, or else its cell's worst. It must beat the cell's floor."""
    cell = int(way[_MASS])
    if way[_SCORE] <= floors[cell]:
        return
    place = 0
    for i in range(cells.shape[1]):
        same_end = cells[cell, i, _TOKEN] == way[_TOKEN] and cells[cell, i, _MODS] == way[_MODS]
        if same_end and abs(cells[cell, i, _MASS] - way[_MASS]) < _SAME_DA:
            place = i
            break
        place = i if cells[cell, i, _SCORE] < cells[cell, place, _SCORE] else place
    if way[_SCORE] > cells[cell, place, _SCORE]:
        for column in range(4):
            cells[cell, place, column] = way[column]
        links[cell, place], worst = source, way[_SCORE]
        for i in range(cells.shape[1]):
            worst = min(worst, cells[cell, i, _SCORE])
        floors[cell] = max(floors[cell], worst)
