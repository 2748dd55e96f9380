"""A spectrum's peaks, trimmed and indexed for look-ups."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, PROTON
from recursivepeptide.features.constraints import MassConstraints, window_da
from recursivepeptide.jit import helper, kernel

LEVEL, RANK, CONTRAST, SHARE = range(4)  # the columns of `Peaks.height`
NO_PEAK = -1
SHARPNESS = 4.0


class Peaks(NamedTuple):
    """Sorted by m/z. `first[i]` is the first peak at or above m/z i, and `by_intensity` runs from the strongest.

    `height` (peaks, 4) gives intensity in four ways, each from 0 to 1: the log ratio to the base peak, the
    log rank, the place between the weakest peak and the base peak, and the share of all square-rooted
    intensity. The middle two are the same in a file that arrives square-rooted.
    """

    mz: NDArray[np.float64]
    height: NDArray[np.float32]
    first: NDArray[np.int32]
    by_intensity: NDArray[np.int64]


def select_peaks(
    mz: NDArray[np.float64], intensity: NDArray[np.float64], constraints: MassConstraints, max_peaks: int
) -> Peaks:
    """The strongest peaks that could be fragments: under the peptide's mass, and not the precursor."""
    # Sorting is left to numpy, whose routines are faster than numba's and need no compiling.
    return _select(mz, intensity, np.argsort(-intensity, kind="stable"), constraints, max_peaks)


@kernel
def _select(
    mz: NDArray[np.float64],
    intensity: NDArray[np.float64],
    order: NDArray[np.int64],
    constraints: MassConstraints,
    max_peaks: int,
) -> Peaks:
    precursor_mz = constraints.precursor_mass / constraints.charge + PROTON
    rank = np.full(len(mz), -1, np.int64)
    count, weakest, strongest, total = 0, 1.0, 1.0, 0.0
    for i in order:
        steps = min(3, max(-2, round((mz[i] - precursor_mz) * constraints.charge / ISOTOPE_STEP)))
        is_precursor = abs(mz[i] - precursor_mz - steps * ISOTOPE_STEP / constraints.charge) < window_da(
            constraints, mz[i]
        )
        if count < max_peaks and 50 < mz[i] < constraints.precursor_mass + 3 and not is_precursor:
            strongest = intensity[i] if count == 0 else strongest
            weakest = max(intensity[i] / strongest, 1e-9)
            total += math.sqrt(weakest)
            rank[i] = count
            count += 1

    kept = np.empty(count)
    height = np.empty((count, 4), np.float32)
    by_intensity = np.empty(count, np.int64)
    first = np.empty(int(constraints.precursor_mass) + 5, np.int32)
    depth = max(-math.log(weakest), 0.1)
    p = filled = 0
    for i in range(len(mz)):
        if rank[i] >= 0:
            ratio = max(intensity[i] / strongest, 1e-9)
            kept[p], by_intensity[rank[i]] = mz[i], p
            height[p, LEVEL] = max(0.05, 1 + math.log(ratio) / 7)
            height[p, RANK] = max(0.05, 1 - math.log(1 + rank[i] / 2) / 6)
            height[p, CONTRAST] = 1 + 0.85 * math.log(ratio) / depth
            height[p, SHARE] = math.sqrt(ratio) / total
            while filled <= mz[i]:
                first[filled] = p
                filled += 1
            p += 1
    first[filled:] = count
    return Peaks(kept, height, first, by_intensity)


@helper
def find_peak(mz: NDArray[np.float64], first: NDArray[np.int32], target: float, window: float) -> int:
    """The nearest peak within the window, or NO_PEAK."""
    low = target - window
    best = NO_PEAK
    if 0 <= low < len(first):
        p = first[int(low)]
        while p < len(mz) and mz[p] <= target + window:
            if mz[p] >= low and (best < 0 or abs(mz[p] - target) < abs(mz[best] - target)):
                best = p
            p += 1
    return best


@kernel
def closeness(error_in_windows: float) -> float:
    """1 for an exact match, falling to a fifth at the edge of the tolerance."""
    return 1 / (1 + SHARPNESS * error_in_windows**2)
