"""How a training example's precursor is measured, and which tolerances a user or `auto` might choose for it."""

import math

import numpy as np
from numpy.random import Generator

from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.simulation.instrument import log_uniform
from recursivepeptide.simulation.probabilities import Precursors, Told

_TYPICAL_MASS_DA = 1600
_DEFAULT_ISOTOPE_SHARE = 0.1


def draw_isotope_error(rng: Generator, mass: float) -> tuple[int, float]:
    """The error, and the share of such errors in its run. A heavy peptide has more of them."""
    is_rare = rng.random() < Precursors.RUN_WITH_FEW_ISOTOPE_ERRORS
    share = Precursors.ISOTOPE_ERROR_IN_SUCH_A_RUN if is_rare else log_uniform(rng, 0.02, 0.4)
    is_off = rng.random() < share * min(2.0, mass / _TYPICAL_MASS_DA)
    return int(is_off) * (1 + int(rng.random() < Precursors.SECOND_ISOTOPE)), share


def wrong_mass_shift(rng: Generator, charge: int) -> float:
    """To a neighbour in the isolation window or beyond: mostly another peptide's mass, and so near a whole number."""
    shift = rng.choice((-1, 1)) * rng.uniform(3.5, 8 * charge + 4)
    is_whole = rng.random() < Precursors.WRONG_BY_WHOLE_DALTONS
    return float(round(shift) * 1.0005 + rng.normal(0, 0.05) if is_whole else shift)


def draw_accuracy(
    rng: Generator, mass: float, isotope_share: float, low_resolution: bool, is_ladder: bool
) -> tuple[MassAccuracy, float]:
    """What the sequencer is told, and the precursor's real error in daltons."""
    fragment = _draw_fragment_tolerance(rng, low_resolution, is_ladder)
    if rng.random() < Told.DEFAULT_ISOTOPE_SHARE:
        told_share = _DEFAULT_ISOTOPE_SHARE
    else:
        told_share = min(0.5, isotope_share * math.exp(0.3 * rng.normal()))

    if rng.random() < (Precursors.COARSE_AT_LOW_RESOLUTION if low_resolution else Precursors.COARSE_AT_HIGH_RESOLUTION):
        tolerance_da = rng.uniform(0.5, 3.0)
        error_da = tolerance_da * float(np.clip(rng.normal(0, 0.2), -0.9, 0.9))
        error_da *= rng.random() < Precursors.COARSE_IS_OFF
        return MassAccuracy(Tolerance(tolerance_da, "Da"), fragment, isotope_share=told_share), error_da
    spread = log_uniform(rng, 0.6, 4.0) if rng.random() < Precursors.NARROW_SPREAD else log_uniform(rng, 3.0, 14.0)
    told: float | None = max(0.8, spread * math.exp(0.25 * rng.normal()))
    tolerance = 50.0 if spread < 10 else 80.0
    if rng.random() < Told.NO_PRECURSOR_SPREAD:
        told, tolerance = None, float(rng.choice([t for t in (10, 20, 30, 50, 100) if t > 4 * spread]))
    drawn_ppm = 0.85 * spread * rng.standard_t(3) if rng.random() < Precursors.WITHIN_SPREAD else rng.normal(0, 12)
    error_ppm = float(np.clip(drawn_ppm, -0.9 * tolerance, 0.9 * tolerance))
    accuracy = MassAccuracy(Tolerance(tolerance, "ppm"), fragment, precursor_spread_ppm=told, isotope_share=told_share)
    return accuracy, error_ppm * 1e-6 * mass


def _draw_fragment_tolerance(rng: Generator, low_resolution: bool, is_ladder: bool) -> Tolerance:
    kind = rng.random()
    if low_resolution:
        return Tolerance(0.5 if kind < Told.USUAL_TRAP_TOLERANCE else rng.uniform(0.3, 0.7), "Da")
    if kind < Told.FRAGMENT_TOLERANCE_IN_DA:
        return Tolerance(rng.uniform(0.01, 0.05), "Da")
    is_wide = is_ladder or kind < Told.FRAGMENT_TOLERANCE_IN_DA + Told.WIDE_FRAGMENT_TOLERANCE
    return Tolerance(rng.uniform(25, 60) if is_wide else log_uniform(rng, 14, 26), "ppm")
