"""Peak picking for profile spectra."""

import numpy as np
from numpy.typing import NDArray

# Points farther apart than this belong to different peaks: an ion trap, the coarsest case, samples about every 0.1.
_MAX_STEP_MZ = 0.25
# Converters drop the zeros between peaks, which leaves a step many times the sampling interval.
_GAP_RATIO = 3.5
_ROUNDING_MZ = 1.01e-4  # Peak lists often keep four decimals, which makes short steps uneven.
_MIN_PROFILE_POINTS = 10
_MANY_POINTS = 500
_NEARLY_ALL = 0.99


def looks_like_profile(mz: NDArray[np.float64], intensity: NDArray[np.float64]) -> bool:
    """For files that do not say. Samples come at short, even steps, which picked peaks almost never do.

    A short list needs more evidence than a long one: zeros among its samples, or next to no point that stands alone.
    """
    step = mz[1:] - mz[:-1]
    if mz.size < _MIN_PROFILE_POINTS or np.count_nonzero(step < _MAX_STEP_MZ) < mz.size / 6:
        return False
    even = (np.abs(np.diff(step)) < 0.1 * step[1:] + _ROUNDING_MZ) & (step[1:] > 0) & (step[1:] < _MAX_STEP_MZ)
    if (middles := np.count_nonzero(even)) < mz.size / 6:  # Each puts at most three points in a run.
        return False
    if mz.size >= _MANY_POINTS and middles > mz.size / 2:
        return True
    in_run = np.convolve(even, np.ones(3)) > 0
    return bool(in_run.mean() >= (_NEARLY_ALL if intensity[in_run].all() else 0.5))


def centroid(
    mz: NDArray[np.float64], intensity: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """One peak for each local maximum of points sorted by m/z, with the height of its apex.

    Its m/z is the mean of its points weighted by their height above half the apex. The weights fade to zero at the
    edges, so the result hardly depends on where the samples happen to fall.
    """
    if not intensity.any():
        return mz, intensity
    step = np.diff(mz)
    beside = np.pad(np.where(step > 0, step, np.inf), 1, constant_values=np.inf)
    gap = (step > _MAX_STEP_MZ) | (step > _GAP_RATIO * np.minimum(beside[:-2], beside[2:]))

    # A peak ends at a gap, or where the signal turns from falling to rising. A level stretch keeps the last trend.
    trend = np.where(gap, 1.0, np.sign(np.diff(intensity)))
    trend = trend[np.maximum.accumulate(np.where(trend != 0, np.arange(trend.size), 0))]
    valley = np.zeros_like(gap)
    valley[1:] = (trend[1:] > 0) & (trend[:-1] < 0)
    is_start = np.concatenate(([True], gap | valley))
    starts, peak_of_point = np.flatnonzero(is_start), np.cumsum(is_start) - 1

    height = np.maximum.reduceat(intensity, starts)
    weight = np.maximum(intensity / np.where(height > 0, height, 1.0)[peak_of_point] - 0.5, 0.0)
    real = height > 0
    return np.add.reduceat(weight * mz, starts)[real] / np.add.reduceat(weight, starts)[real], height[real]
