"""How well a cleavage at any mass is supported, as a table: the look-up asks thousands of times for each spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import PROTON
from recursivepeptide.features.constraints import MassConstraints, window_da
from recursivepeptide.features.ions import CHARGE, IS_SUFFIX, PROPOSING_IONS, is_possible, offset_da
from recursivepeptide.features.peaks import closeness
from recursivepeptide.jit import inlined, kernel
from recursivepeptide.lattice.grid import MIN_WEIGHT
from recursivepeptide.proteins.spelling import NO_TOKEN, Speller

N_SIDE, C_SIDE = range(2)
_PER_UNIT = 8
_BINS_PER_DA, _LOW_RESOLUTION_BINS_PER_DA = 100.0, 4.0
_ANSWER_SUPPORT = 1.5


class CleavageSupport(NamedTuple):
    """`table[side, bin]` holds the log odds, in eighths, from the ions that keep the residues on that side.

    `bare` is the log odds of a cleavage with no ion.
    """

    table: NDArray[np.uint8]
    bins_per_da: float
    bare: float


@kernel
def _no_support(constraints: MassConstraints, bare: float) -> CleavageSupport:
    bins_per_da = _LOW_RESOLUTION_BINS_PER_DA if constraints.low_resolution else _BINS_PER_DA
    return CleavageSupport(np.zeros((2, int(constraints.precursor_mass * bins_per_da)), np.uint8), bins_per_da, bare)


@kernel
def support_of_peaks(
    mz: NDArray[np.float64], constraints: MassConstraints, weights: NDArray[np.float32], bare: float
) -> CleavageSupport:
    """From the encoder's `weights` of each peak as each proposing ion."""
    support = _no_support(constraints, bare)
    table, scale = support.table, support.bins_per_da
    for ion in range(PROPOSING_IONS):
        if not is_possible(ion, constraints):
            continue
        side, offset = C_SIDE if IS_SUFFIX[ion] else N_SIDE, offset_da(ion, constraints)
        for p in range(len(mz)):
            if weights[p, ion] >= MIN_WEIGHT:
                centre = (CHARGE[ion] * (mz[p] - PROTON) - offset) * scale
                reach = CHARGE[ion] * window_da(constraints, mz[p]) * scale
                for at in range(max(0, round(centre - reach)), min(table.shape[1], round(centre + reach) + 1)):
                    earned = _PER_UNIT * weights[p, ion] * closeness(max(0.0, abs(at - centre) - 0.3) / reach)
                    table[side, at] = min(255, table[side, at] + round(earned))
    return support


@kernel
def support_of_answers(answers: NDArray[np.int64], speller: Speller, constraints: MassConstraints) -> CleavageSupport:
    """Where the peaks are not at hand, the cleavages of the spectrum's own answers stand in for them."""
    support = _no_support(constraints, -_ANSWER_SUPPORT)
    for codes in answers:
        total = prefix = 0.0
        for code in codes:
            total += speller.mass[code] if code != NO_TOKEN else 0.0
        for code in codes:
            if code == NO_TOKEN:
                break
            prefix += speller.mass[code]
            for side, mass in ((N_SIDE, prefix), (C_SIDE, total - prefix)):
                middle = round(mass * support.bins_per_da)
                support.table[side, max(0, middle - 1) : middle + 2] = round(_PER_UNIT * _ANSWER_SUPPORT)
    return support


@inlined
def support_at(support: CleavageSupport, side: int, near_da: float, far_da: float) -> float:
    """The log odds of a cleavage with `near_da` of residues on that side of it, and `far_da` on the other."""
    near, far = int(near_da * support.bins_per_da + 0.5), int(far_da * support.bins_per_da + 0.5)
    bins, eighths = support.table.shape[1], 0
    if 0 <= near < bins:
        eighths += support.table[side, near]
    if 0 <= far < bins:
        eighths += support.table[1 - side, far]
    return support.bare + eighths / _PER_UNIT
