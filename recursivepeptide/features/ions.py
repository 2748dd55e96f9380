"""The ions that one cleavage may give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, WATER
from recursivepeptide.features.constraints import MassConstraints, window_da
from recursivepeptide.features.peaks import NO_PEAK, Peaks, find_peak
from recursivepeptide.jit import kernel

# Series, charge, mass offset, and whether the modification's neutral loss is shed as well.
_IONS = (
    ("y", 1, 0.0, False), ("b", 1, 0.0, False), ("y", 2, 0.0, False), ("b", 2, 0.0, False),
    ("b", 1, -CARBON_MONOXIDE, False),
    ("y", 1, -WATER, False), ("b", 1, -WATER, False), ("y", 1, -AMMONIA, False), ("b", 1, -AMMONIA, False),
    ("y", 1, 0.0, True), ("b", 1, 0.0, True), ("y", 3, 0.0, False),
    ("y", 2, 0.0, True), ("y", 2, -WATER, False), ("y", 2, -AMMONIA, False), ("b", 2, -WATER, False),
    ("y", 1, ISOTOPE_STEP, False), ("b", 1, ISOTOPE_STEP, False),
    ("y", 2, ISOTOPE_STEP, False), ("b", 2, ISOTOPE_STEP, False),
)  # fmt: skip
ION_COUNT = len(_IONS)
MAIN_IONS = 4
PROPOSING_IONS = 13
Y_ION, B_ION, Y2_ION, B2_ION = range(MAIN_IONS)

IS_SUFFIX = np.array([series == "y" for series, *_ in _IONS])
CHARGE = np.array([charge for _, charge, *_ in _IONS])
_OFFSET = np.array([offset + (WATER if series == "y" else 0.0) for series, _, offset, _ in _IONS])
_SHEDS = np.array([sheds for *_, sheds in _IONS])


class IonMatches(NamedTuple):
    """(nodes, ION_COUNT): each ion's peak, or NO_PEAK; and by how much that peak's m/z is over the ion's."""

    peak: NDArray[np.int64]
    error: NDArray[np.float64]


@kernel
def is_possible(ion: int, constraints: MassConstraints) -> bool:
    return CHARGE[ion] <= constraints.charge and (constraints.neutral_loss > 0 or not _SHEDS[ion])


@kernel
def offset_da(ion: int, constraints: MassConstraints) -> float:
    """What the neutral fragment weighs beyond its residues."""
    return _OFFSET[ion] - constraints.neutral_loss * _SHEDS[ion]


@kernel
def ion_mz(ion: int, offset: float, suffix: float, total: float) -> float:
    """Of the cleavage with `suffix` of the `total` residue mass on its C-terminal side; `offset` is `offset_da`."""
    residues = suffix if IS_SUFFIX[ion] else total - suffix
    return (residues + offset) / CHARGE[ion] + PROTON


@kernel
def match_ions(
    peaks: Peaks, constraints: MassConstraints, suffix: NDArray[np.float64], total: NDArray[np.float64]
) -> IonMatches:
    """The ions of each node, where `suffix` of the `total` residue mass is on its C-terminal side.

    The termini themselves give no ion.
    """
    mz, first = peaks.mz, peaks.first
    matched = np.full((len(suffix), ION_COUNT), NO_PEAK, np.int64)
    error = np.zeros((len(suffix), ION_COUNT))
    for ion in range(ION_COUNT):
        if is_possible(ion, constraints):
            offset = offset_da(ion, constraints)
            for node in range(1, len(suffix) - 1):
                target = ion_mz(ion, offset, suffix[node], total[node])
                p = find_peak(mz, first, target, window_da(constraints, target))
                if p >= 0:
                    matched[node, ion], error[node, ion] = p, mz[p] - target
    return IonMatches(matched, error)
