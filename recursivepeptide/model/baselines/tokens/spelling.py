"""The rules that a row of tokens must keep: its order, and the precursor's mass."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, WATER
from recursivepeptide.features.alphabet import C_TERMINAL, INNER, N_TERMINAL, Alphabet
from recursivepeptide.features.constraints import MassConstraints, error_log_odds
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.jit import IMPOSSIBLE, helper, kernel
from recursivepeptide.lattice.hypotheses import isotope_log_prior

OPENING, MIDDLE, CLOSING = range(3)
_BIN_DA = 0.002
_TABLE_DA = 2500.0  # above this, residues add up to nearly any mass
_MANY_MODS = 3
_LIGHTEST_MEAN_RESIDUE_DA = 75.0


class Spelling(NamedTuple):
    """One spectrum's tokens in reading order: a peptide is one opening token, middle ones, and one closing token."""

    constraints: MassConstraints
    isotopes: NDArray[np.int64]
    mass: NDArray[np.float64]
    role: NDArray[np.int64]
    variable_mods: NDArray[np.int64]
    from_n_terminus: bool


def spelling_of(prepared: PreparedSpectrum, from_n_terminus: bool) -> Spelling:
    table = prepared.alphabet.table
    role = _roles(prepared.alphabet, from_n_terminus)
    return Spelling(prepared.constraints, prepared.isotopes, table.mass, role, table.variable_mods, from_n_terminus)


def _roles(alphabet: Alphabet, from_n_terminus: bool) -> NDArray[np.int64]:
    by_place = np.empty(3, np.int64)
    by_place[[N_TERMINAL, INNER, C_TERMINAL] if from_n_terminus else [C_TERMINAL, INNER, N_TERMINAL]] = range(3)
    return np.repeat(by_place, np.diff(alphabet.table.bounds))


def most_residues(prepared: PreparedSpectrum, limit: int) -> int:
    """Room for a peptide of this mass, so that short ones do not pay for the longest."""
    return min(limit, math.ceil(prepared.constraints.precursor_mass / _LIGHTEST_MEAN_RESIDUE_DA) + 2)


@helper
def fit_precursor(constraints: MassConstraints, isotopes: NDArray[np.int64], residues_da: float) -> tuple[float, int]:
    """The log odds of a peptide's mass, IMPOSSIBLE outside the tolerance; and the isotope error that suits it best."""
    best, best_odds, nearest, least = 0, IMPOSSIBLE, 0, 1e9
    for isotope in isotopes:
        error = abs(constraints.precursor_mass - isotope * ISOTOPE_STEP - WATER - residues_da)
        if error < least:
            nearest, least = isotope, error
        if error <= constraints.precursor_tolerance_da:
            spread = math.hypot(constraints.precursor_spread_da, 0.001)
            odds = isotope_log_prior(isotope, constraints.isotope_share) + error_log_odds(error, spread)
            if odds > best_odds:
                best, best_odds = isotope, odds
    return best_odds, best if best_odds > IMPOSSIBLE else nearest


@functools.lru_cache(maxsize=8)
def completion_table(alphabet: Alphabet, from_n_terminus: bool) -> NDArray[np.int32]:
    """How many bins of mass, up to each, are a sum of middle tokens and one closing token.

    Row k allows them k variable modifications, and the last row any number.
    """
    tokens, role = alphabet.table, _roles(alphabet, from_n_terminus)
    steps = np.stack([np.rint(tokens.mass / _BIN_DA).astype(np.int64), tokens.variable_mods], 1)
    fewest = _knapsack(np.unique(steps[role == MIDDLE], axis=0), steps[role == CLOSING])
    return np.cumsum(fewest <= np.arange(_MANY_MODS + 1)[:, None], 1, dtype=np.int32)


@kernel
def _knapsack(middle: NDArray[np.int64], closing: NDArray[np.int64]) -> NDArray[np.int8]:
    """The fewest modifications that reach each bin, up to _MANY_MODS; one more where nothing does."""
    size = int(_TABLE_DA / _BIN_DA)
    fewest = np.full(size + max(middle.max(), closing.max()) + 1, _MANY_MODS + 1, np.int8)
    for k in range(len(closing)):
        fewest[closing[k, 0]] = min(fewest[closing[k, 0]], closing[k, 1], _MANY_MODS)
    for i in range(size):
        if fewest[i] <= _MANY_MODS:
            for k in range(len(middle)):
                fewest[i + middle[k, 0]] = min(fewest[i + middle[k, 0]], fewest[i] + middle[k, 1], _MANY_MODS)
    return fewest[:size]


@helper
def can_complete(
    constraints: MassConstraints,
    isotopes: NDArray[np.int64],
    table: NDArray[np.int32],
    residues_da: float,
    mods_left: int,
) -> bool:
    """Never false where some completion meets the precursor."""
    row = min(mods_left, _MANY_MODS)
    for isotope in isotopes:
        rest = constraints.precursor_mass - isotope * ISOTOPE_STEP - WATER - residues_da
        # Each residue of the completion was rounded by up to half a bin.
        reach = constraints.precursor_tolerance_da + _BIN_DA * (1 + abs(rest) / 60)
        low, high = int((rest - reach) / _BIN_DA), int((rest + reach) / _BIN_DA) + 1
        if high >= table.shape[1] or (high > 0 and table[row, high] > table[row, max(low, 0)]):
            return True
    return False
