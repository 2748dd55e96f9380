"""What the kernels know of one spectrum's precursor and mass accuracy."""

import math
from typing import NamedTuple

from recursivepeptide.chemistry.masses import neutral_mass
from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.features.alphabet import Alphabet
from recursivepeptide.jit import kernel

MIN_PEPTIDE_DA, MAX_PEPTIDE_DA = 250.0, 6000.0
# Added to the fragment tolerance: a node's mass is itself known only this well.
_NODE_SLACK_DA = 0.003
_LOW_RESOLUTION_DA = 0.12
_TOLERANCE_IN_SPREADS = 8
_METHANESULFENIC_ACID = 63.998


class MassConstraints(NamedTuple):
    precursor_mass: float
    charge: int
    precursor_tolerance_da: float
    precursor_spread_da: float
    fragment_da: float
    fragment_ppm: float
    low_resolution: bool
    isotope_share: float
    neutral_loss: float
    has_enzyme: bool


def make_constraints(precursor_mz: float, charge: int, accuracy: MassAccuracy, alphabet: Alphabet) -> MassConstraints:
    mass = neutral_mass(precursor_mz / (1 + accuracy.precursor_offset_ppm * 1e-6), charge)
    tolerance_da = accuracy.precursor.daltons(mass)
    spread_ppm = accuracy.precursor_spread_ppm
    in_ppm = accuracy.fragment.unit == "ppm"
    return MassConstraints(
        precursor_mass=float(mass),
        charge=int(charge),
        precursor_tolerance_da=float(tolerance_da),
        precursor_spread_da=float(spread_ppm * 1e-6 * mass if spread_ppm else tolerance_da / _TOLERANCE_IN_SPREADS),
        fragment_da=float(_NODE_SLACK_DA + (0.0 if in_ppm else accuracy.fragment.value)),
        fragment_ppm=float(accuracy.fragment.value if in_ppm else 0.0),
        low_resolution=is_low_resolution(accuracy),
        isotope_share=float(accuracy.isotope_share),
        neutral_loss=float(alphabet.neutral_loss),
        has_enzyme=alphabet.has_enzyme,
    )


def is_low_resolution(accuracy: MassAccuracy) -> bool:
    """Whether fragments tell no more than their nominal mass."""
    return bool(accuracy.fragment.daltons(600.0) >= _LOW_RESOLUTION_DA)


@kernel
def window_da(constraints: MassConstraints, mz: float) -> float:
    return constraints.fragment_da + constraints.fragment_ppm * 1e-6 * mz


@kernel
def has_labile_modification(constraints: MassConstraints) -> bool:
    """Whether fragments are searched for a neutral loss other than oxidised methionine's, which is weak."""
    return constraints.neutral_loss > 0 and abs(constraints.neutral_loss - _METHANESULFENIC_ACID) > 0.01


@kernel
def error_log_odds(error: float, spread: float) -> float:
    """A Student's t with two degrees of freedom: mass errors have heavy tails."""
    return -1.5 * math.log(1 + 0.5 * (error / spread) ** 2)
