"""The fragment ions of a peptide, and the peaks that match them."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import CARBON_MONOXIDE, WATER, mass_to_mz
from recursivepeptide.chemistry.peptide import Peptide

# What a neutral fragment weighs beyond its residues.
_SERIES_OFFSETS = {"a": -CARBON_MONOXIDE, "b": 0.0, "y": WATER}


@dataclass(frozen=True)
class Fragment:
    """`length` counts residues from the series' own terminus: y3 has length 3."""

    series: str
    length: int
    charge: int
    mz: float
    neutral_loss: float = 0.0


def fragment_ions(peptide: Peptide, series: str = "by", max_charge: int = 1, losses: bool = False) -> list[Fragment]:
    """Ions of each series (a, b, y), by length and then charge.

    With `losses`, an ion also appears less the neutral loss of each kind of modification that it carries.
    """
    count = len(peptide.sequence)
    masses = peptide.residue_masses()
    ions: list[Fragment] = []
    for name in series:
        from_end = name == "y"
        sums = accumulate(masses[:0:-1] if from_end else masses[:-1])
        for length, residue_sum in enumerate(sums, start=1):
            shed = {0.0}
            if losses:
                shed |= {
                    modification.neutral_loss
                    for position, modification in peptide.modifications
                    if (position > count - length if from_end else position <= length)
                }
            ions += [
                Fragment(name, length, charge, mass_to_mz(residue_sum + _SERIES_OFFSETS[name] - loss, charge), loss)
                for charge in range(1, max_charge + 1)
                for loss in sorted(shed)
            ]
    return ions


class PeakMatches(NamedTuple):
    """For each ion, the peaks from `first` up to `stop` lie within its window."""

    first: NDArray[np.intp]
    stop: NDArray[np.intp]


def match_peaks(
    peak_mz: NDArray[np.float64], ion_mz: NDArray[np.float64], window_da: NDArray[np.float64]
) -> PeakMatches:
    """The peaks, which are sorted, within `window_da` of each ion. The results have the shape of `ion_mz`."""
    return PeakMatches(peak_mz.searchsorted(ion_mz - window_da), peak_mz.searchsorted(ion_mz + window_da, side="right"))
