"""The peptide masses that a precursor allows. Each gets a grid of its own, and all meet in one lattice."""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, PROTON, WATER
from recursivepeptide.features.constraints import MassConstraints, error_log_odds, window_da
from recursivepeptide.features.ions import B_ION, Y2_ION, Y_ION
from recursivepeptide.features.peaks import RANK, Peaks
from recursivepeptide.jit import helper, kernel

MAX_HYPOTHESES = 12
NOMINAL_DA = 1.00049  # the mass of average residues for each unit of nominal mass
# Columns: the best estimate of the residues' mass, what the precursor alone says, the isotope error, the
# log prior, and how firmly complementary fragments back the estimate.
MASS, OBSERVED, ISOTOPE, PRIOR, BACKING = range(5)
_WIDE_DA = 0.3
_MAX_PAIRS = 96
_MIN_CHANCE = 0.08
_WILD_PRECURSOR = -4.5  # log odds of an error that is far beyond the usual spread
_PAIR_LOG_ODDS = 1.5
# How far behind a hypothesis is dropped. With coarse masses, pairs of ions could not speak for it.
_OUTVOTED, _OUTVOTED_IF_COARSE = 3.5, 5.0


@kernel
def list_hypotheses(
    peaks: Peaks, constraints: MassConstraints, isotopes: NDArray[np.int64], ion_chances: NDArray[np.float32]
) -> NDArray[np.float64]:
    """(hypotheses, 5): one for each isotope error and, under a wide tolerance, for the nearest nominal masses."""
    found = np.zeros((MAX_HYPOTHESES, 5))
    count = 0
    wide = constraints.precursor_tolerance_da > _WIDE_DA
    for attempt in range(2 * MAX_HYPOTHESES if wide else 1):
        away = (attempt + 1) // 2 * (1 if attempt % 2 else -1)
        for isotope in isotopes:
            observed = constraints.precursor_mass - isotope * ISOTOPE_STEP - WATER
            typical = (round(observed / NOMINAL_DA) + away) * NOMINAL_DA
            mass = min(max(observed, typical - 0.1), typical + 0.1) if wide and away == 0 else typical
            mass = mass if wide else observed
            is_new = count < MAX_HYPOTHESES and abs(mass - observed) < constraints.precursor_tolerance_da + 0.1
            for known in range(count):
                is_new = is_new and abs(found[known, MASS] - mass) > 0.5
            if is_new:
                row = found[count]
                row[MASS], row[OBSERVED], row[ISOTOPE] = mass, observed, isotope
                row[PRIOR] = isotope_log_prior(isotope, constraints.isotope_share)
                if not constraints.low_resolution:
                    row[MASS], row[BACKING] = _refine(peaks, constraints, ion_chances, mass, observed)
                count += 1
    return _drop_outvoted(found[:count], _OUTVOTED_IF_COARSE if wide or constraints.low_resolution else _OUTVOTED)


@kernel
def _log_odds(hypothesis: NDArray[np.float64]) -> float:
    return _PAIR_LOG_ODDS * hypothesis[BACKING] + hypothesis[PRIOR]


@kernel
def best_backed(hypotheses: NDArray[np.float64]) -> int:
    best = 0
    for h in range(len(hypotheses)):
        best = h if _log_odds(hypotheses[h]) > _log_odds(hypotheses[best]) else best
    return best


@kernel
def _drop_outvoted(found: NDArray[np.float64], margin: float) -> NDArray[np.float64]:
    """Where complementary pairs and the prior leave no doubt, the other grids need not be filled."""
    best, kept = _log_odds(found[best_backed(found)]), 0
    for h in range(len(found)):
        if _log_odds(found[h]) > best - margin:
            for column in range(found.shape[1]):
                found[kept, column] = found[h, column]
            kept += 1
    return found[:kept]


@kernel
def isotope_log_prior(isotope: int, share: float) -> float:
    return math.log(1 - share if isotope == 0 else share * (0.75 if isotope == 1 else 0.25 / (abs(isotope - 1) ** 2)))


@kernel
def _by_height(rank: float) -> float:
    """The encoder doubts peaks that lack a complement, which all do when the precursor is off; height still counts."""
    return 0.6 * rank**3


@kernel
def _refine(
    peaks: Peaks, constraints: MassConstraints, ion_chances: NDArray[np.float32], centre: float, observed: float
) -> tuple[float, float]:
    """Complementary b and y ions sum to the peptide's mass, often more exactly than the precursor gives it."""
    mz = peaks.mz
    reach = min(constraints.precursor_tolerance_da, 0.25)
    sums, votes = np.empty(_MAX_PAIRS), np.empty(_MAX_PAIRS)
    sums[0], votes[0], count = centre, 0.0, 1
    for p in range(len(mz)):
        for charge in (1, 2):
            y_chance = max(ion_chances[p, Y_ION if charge == 1 else Y2_ION], _by_height(peaks.height[p, RANK]) / charge)
            suffix = charge * (mz[p] - PROTON) - WATER
            low = centre - suffix + PROTON - reach
            if y_chance > _MIN_CHANCE and charge <= constraints.charge and 0 <= low < len(peaks.first):
                q = peaks.first[int(low)]
                while q < len(mz) and mz[q] <= low + 2 * reach and count < _MAX_PAIRS:
                    b_chance = max(ion_chances[q, B_ION], _by_height(peaks.height[q, RANK]))
                    if mz[q] >= low and q != p and b_chance > _MIN_CHANCE:
                        sums[count] = suffix + mz[q] - PROTON
                        votes[count] = 3 * math.sqrt(y_chance * b_chance)
                        count += 1
                    q += 1

    pair_spread = window_da(constraints, centre) / 5
    precursor_spread = max(constraints.precursor_spread_da, 1e-4)
    best, best_odds = centre, -1e9
    for i in range(count):
        odds = max(error_log_odds(sums[i] - observed, precursor_spread), _WILD_PRECURSOR)
        for j in range(count):
            odds += votes[j] / (1 + ((sums[j] - sums[i]) / (1.5 * pair_spread)) ** 2)
        if odds > best_odds:
            best, best_odds = sums[i], odds

    # A precision-weighted mean around the winner, in which outliers count for little.
    precision = 1 / (precursor_spread**2 + (best - observed) ** 2)
    pull, backing = precision * (centre - best), 0.0
    for j in range(count):
        vote = 0.5 * votes[j] / (1 + ((sums[j] - best) / (1.5 * pair_spread)) ** 2) ** 2
        backing += vote
        precision += vote / pair_spread**2
        pull += vote / pair_spread**2 * (sums[j] - best)
    return best + pull / precision, backing


@helper
def end_log_odds(constraints: MassConstraints, hypothesis: NDArray[np.float64], mass: float, blur_da: float) -> float:
    """How well a path of this residue mass, known to `blur_da`, suits the precursor and the hypothesis."""
    odds = hypothesis[PRIOR] + error_log_odds(
        mass - hypothesis[OBSERVED], math.hypot(constraints.precursor_spread_da, blur_da)
    )
    return odds + min(1.0, hypothesis[BACKING] / 3) * error_log_odds(mass - hypothesis[MASS], 0.006)
