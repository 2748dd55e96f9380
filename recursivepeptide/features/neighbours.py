"""What the encoder is told of each peak: the peaks at telling distances from it."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, RESIDUE_MASSES, WATER
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.features.constraints import MassConstraints, has_labile_modification, window_da
from recursivepeptide.features.peaks import CONTRAST, LEVEL, RANK, Peaks, closeness, find_peak
from recursivepeptide.jit import helper, kernel

PEAK_FEATURES = 56
CONTEXT_FEATURES = 20

_ISOTOPE_GAPS = np.array([1, -1, 1 / 2, -1 / 2, 1 / 3, -1 / 3, 2]) * ISOTOPE_STEP
_LOSS_GAPS = np.array([WATER, AMMONIA, CARBON_MONOXIDE, WATER / 2, AMMONIA / 2])
_STEPS = np.array([*(RESIDUE_MASSES[letter] for letter in RESIDUES), 160.03065, 147.0354])  # + CAM-C, oxidised M
_OTHER_GAPS = np.array([ISOTOPE_STEP, ISOTOPE_STEP / 2, *_LOSS_GAPS])

# Classes of the difference between two peaks. Those from _FIRST_STEP on are doubled, for its sign.
PADDING, _UNRELATED, _SELF, _COMPLEMENT, _FIRST_STEP = range(5)
_FIRST_HALF_STEP = _FIRST_STEP + len(_STEPS)
_FIRST_OTHER = _FIRST_HALF_STEP + len(_STEPS)
_TWO_STEPS = _FIRST_OTHER + len(_OTHER_GAPS)
PAIR_CLASSES = 2 * (_TWO_STEPS + 1)
_BINS_PER_DA = 250
_LONGEST_STEP_DA, _LONGEST_PAIR_DA = 187.0, 373.0


class Neighbourhood(NamedTuple):
    """`features` (peaks, PEAK_FEATURES); `pairs` (attended, attended) classes among the strongest peaks."""

    features: NDArray[np.float32]
    context: NDArray[np.float32]
    pairs: NDArray[np.uint8]


def describe_peaks(peaks: Peaks, constraints: MassConstraints, attended: int) -> Neighbourhood:
    return Neighbourhood(*_describe(peaks, constraints, _gap_classes(constraints.low_resolution), attended))


@functools.cache
def _gap_classes(low_resolution: bool) -> NDArray[np.uint8]:
    """The class of each mass difference, in bins. Later entries win where they overlap."""
    table = np.full(int(_LONGEST_PAIR_DA * _BINS_PER_DA) + 1, _UNRELATED, np.uint8)
    half_width = 0.3 if low_resolution else 0.009
    gaps = [(gap, _TWO_STEPS) for gap in np.add.outer(_STEPS, _STEPS).ravel()]
    for start, values in ((_FIRST_HALF_STEP, _STEPS / 2), (_FIRST_OTHER, _OTHER_GAPS), (_FIRST_STEP, _STEPS)):
        gaps += [(gap, start + i) for i, gap in enumerate(values)]
    for gap, label in gaps:
        table[int((gap - half_width) * _BINS_PER_DA) : int((gap + half_width) * _BINS_PER_DA) + 1] = label
    return table


@kernel
def _describe(
    peaks: Peaks, constraints: MassConstraints, classes: NDArray[np.uint8], attended: int
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.uint8]]:
    features = np.zeros((len(peaks.mz), PEAK_FEATURES), np.float32)
    _add_partners(peaks, constraints, features)
    _add_surroundings(peaks, classes, features)
    return features, _context(peaks, constraints, features), _pair_classes(peaks, constraints, classes, attended)


@kernel
def _add_partners(peaks: Peaks, constraints: MassConstraints, out: NDArray[np.float32]) -> None:
    """Columns 0 to 49: the peak itself, then its isotopes, losses, other charge states and complements."""
    mz, height, first = peaks.mz, peaks.height, peaks.first
    precursor_mz = constraints.precursor_mass / constraints.charge + PROTON
    targets = np.empty(35)
    for p in range(len(mz)):
        defect = max(-1.0, min(1.0, 5 * (mz[p] - 1.0005 * round(mz[p] / 1.0005))))
        out[p, 0], out[p, 1], out[p, 2] = height[p, LEVEL], height[p, RANK], height[p, CONTRAST]
        out[p, 3], out[p, 4] = mz[p] / 1000, mz[p] / constraints.precursor_mass
        out[p, 5] = (mz[p] - precursor_mz) / (100 + abs(mz[p] - precursor_mz))
        out[p, 6], out[p, 7] = defect, abs(defect)

        for k in range(7):
            targets[k] = mz[p] + _ISOTOPE_GAPS[k]
            gap = _LOSS_GAPS[k] if k < 5 else constraints.neutral_loss / (k - 4)
            targets[7 + k], targets[14 + k] = mz[p] - gap, mz[p] + gap
        targets[21], targets[22] = (mz[p] + PROTON) / 2, 2 * mz[p] - PROTON
        for isotope in range(3):
            for k in range(4):
                own, other = 1 + k // 2, 1 + k % 2
                rest = constraints.precursor_mass - isotope * ISOTOPE_STEP - own * (mz[p] - PROTON)
                targets[23 + 4 * isotope + k] = rest / other + PROTON if max(own, other) <= constraints.charge else 0.0

        for k in range(35):
            window = window_da(constraints, max(mz[p], targets[k])) + (k >= 23) * min(
                3 * constraints.precursor_spread_da, 0.1
            )
            q = find_peak(mz, first, targets[k], window)
            if q >= 0 and q != p:
                match = closeness((mz[q] - targets[k]) / window)
                out[p, 8 + k] = match * (0.4 + height[q, RANK])
                if k < 7:
                    out[p, 43 + k] = match * max(-1.0, min(1.0, 3 * (height[q, LEVEL] - height[p, LEVEL])))


@helper
def _add_surroundings(peaks: Peaks, classes: NDArray[np.uint8], out: NDArray[np.float32]) -> None:
    """Columns 50 to 55: how crowded the region is, and the best peak one residue up and down, at 1+ and 2+."""
    mz, height = peaks.mz, peaks.height
    for p in range(len(mz)):
        for q in range(p + 1, len(mz)):
            gap = mz[q] - mz[p]
            if gap > _LONGEST_STEP_DA:
                break
            if gap < 50:
                out[p, 50] += 1
                out[q, 50] += 1
                out[p if height[q, RANK] > height[p, RANK] else q, 51] += 1
            label = classes[int(gap * _BINS_PER_DA)]
            if _FIRST_STEP <= label < _FIRST_OTHER:
                column = 52 if label < _FIRST_HALF_STEP else 54
                out[p, column] = max(out[p, column], 0.4 + height[q, RANK])
                out[q, column + 1] = max(out[q, column + 1], 0.4 + height[p, RANK])
        out[p, 50], out[p, 51] = math.log(1 + out[p, 50]) / 3, math.log(1 + out[p, 51]) / 3


@kernel
def _context(peaks: Peaks, constraints: MassConstraints, features: NDArray[np.float32]) -> NDArray[np.float32]:
    out = np.zeros(CONTEXT_FEATURES, np.float32)
    out[min(constraints.charge, 5) - 1] = 1
    out[5], out[6] = constraints.precursor_mass / 2000, constraints.precursor_mass / constraints.charge / 1000
    out[7] = math.log(window_da(constraints, 600.0) / 0.015) / 3
    out[8] = constraints.low_resolution
    out[9] = min(1.5, math.log(max(constraints.precursor_spread_da / constraints.precursor_mass, 3e-7) / 2e-6) / 3)
    out[10] = math.log(constraints.isotope_share / 0.1) / 3
    out[11] = constraints.has_enzyme
    out[12] = has_labile_modification(constraints)
    out[13] = math.log((1 + len(peaks.mz)) / 100)
    if len(peaks.mz):
        out[14] = peaks.height[peaks.by_intensity[-1], LEVEL]
        out[15], out[16] = min(peaks.mz[0], 500.0) / 200, peaks.mz[-1] / constraints.precursor_mass
    for p in peaks.by_intensity[:20]:
        # Whether the strong peaks show their isotopes, and how many of them are of low mass.
        out[17] += features[p, 8] / 10
        out[18] += features[p, 10] / 10
        out[19] += (peaks.mz[p] < 300) / 10
    return out


@kernel
def _pair_classes(
    peaks: Peaks, constraints: MassConstraints, classes: NDArray[np.uint8], attended: int
) -> NDArray[np.uint8]:
    pairs = np.full((attended, attended), PADDING, np.uint8)
    top = peaks.by_intensity[:attended]
    window = window_da(constraints, constraints.precursor_mass)
    for i in range(len(top)):
        pairs[i, i] = _SELF
        for j in range(i):
            a, b = peaks.mz[top[i]], peaks.mz[top[j]]
            label = classes[int(min(abs(a - b), _LONGEST_PAIR_DA) * _BINS_PER_DA)]
            if abs(a + b - 2 * PROTON - constraints.precursor_mass) < window:
                label = _COMPLEMENT
            signed = (_TWO_STEPS + 1) * (label >= _FIRST_STEP)
            pairs[i, j], pairs[j, i] = label + signed * (a > b), label + signed * (a < b)
    return pairs
