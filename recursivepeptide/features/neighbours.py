"""What the encoder is told of each peak: the peaks at telling distances from it."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, RESIDUE_MASSES, WATER
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.features.columns import number_columns
from recursivepeptide.features.constraints import MassConstraints, has_labile_modification, window_da
from recursivepeptide.features.peaks import CONTRAST, LEVEL, RANK, Peaks, closeness, find_peak
from recursivepeptide.jit import helper, kernel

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
_BINS_PER_DA, _NEAR_BINS_PER_DA = 250, 8
_LONGEST_STEP_DA, _LONGEST_PAIR_DA, _NEARBY_MZ = 187.0, 373.0, 50.0
_ISOTOPES, _PLAIN_LOSSES = len(_ISOTOPE_GAPS), len(_LOSS_GAPS)
_DOUBLY_CHARGED_ISOTOPE = 2  # its place in _ISOTOPE_GAPS
_LOSSES = _PLAIN_LOSSES + 2  # and the modification's neutral loss, at 1+ and 2+
_PRECURSOR_ISOTOPES, _CHARGE_PAIRS = 3, 4
_TOP_CHARGE, _STRONG_PEAKS = 5, 20


class _Partners(NamedTuple):
    """The places where a related peak is sought."""

    isotopes: int = _ISOTOPES  # at each of _ISOTOPE_GAPS
    after_loss: int = _LOSSES
    before_loss: int = _LOSSES
    as_doubly_charged: int = 1
    as_singly_charged: int = 1
    complements: int = _PRECURSOR_ISOTOPES * _CHARGE_PAIRS  # for each isotope error, with either ion at 1+ or 2+


_PARTNER, _PARTNERS = number_columns(_Partners())


class _PeakColumns(NamedTuple):
    level: int = 1  # this and the next two are those of `Peaks.height`
    rank: int = 1
    contrast: int = 1
    mz: int = 1
    mz_over_mass: int = 1  # as a share of the peptide's mass
    from_precursor: int = 1  # signed distance from the precursor's m/z
    defect: int = 1  # distance from the nearest typical peptide mass
    defect_size: int = 1
    partners: int = _PARTNERS  # how close and strong a peak is at each of _Partners
    isotope_ratios: int = _ISOTOPES  # each isotope partner's level over this peak's
    crowding: int = 1  # log count of the peaks within 50 m/z
    stronger_nearby: int = 1  # log count of those that are stronger
    residue_up: int = 1  # the strongest peak that is one residue heavier
    residue_down: int = 1
    half_residue_up: int = 1  # the same at charge 2+
    half_residue_down: int = 1


class _ContextColumns(NamedTuple):
    """The spectrum as a whole."""

    charge: int = _TOP_CHARGE  # one-hot; the last stands for all higher charges too
    precursor_mass: int = 1
    mass_per_charge: int = 1
    fragment_tolerance: int = 1
    low_resolution: int = 1
    precursor_spread: int = 1
    isotope_share: int = 1  # how often this run's precursors are not monoisotopic
    has_enzyme: int = 1
    labile_modification: int = 1
    peak_count: int = 1
    weakest_level: int = 1
    lowest_mz: int = 1
    highest_mz: int = 1  # as a share of the peptide's mass
    strong_with_isotope: int = 1  # how far the strongest peaks show a 1+ isotope
    strong_with_half_isotope: int = 1  # or a 2+ one
    strong_at_low_mz: int = 1


PEAK, PEAK_FEATURES = number_columns(_PeakColumns())
CONTEXT, CONTEXT_FEATURES = number_columns(_ContextColumns())


class Neighbourhood(NamedTuple):
    """`features` (peaks, PEAK_FEATURES); `pairs` (attended, attended) classes among the strongest peaks."""

    features: NDArray[np.float32]
    context: NDArray[np.float32]
    pairs: NDArray[np.uint8]


def describe_peaks(peaks: Peaks, constraints: MassConstraints, attended: int) -> Neighbourhood:
    return _describe(peaks, constraints, _gap_classes(constraints.low_resolution), attended)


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
def _describe(peaks: Peaks, constraints: MassConstraints, classes: NDArray[np.uint8], attended: int) -> Neighbourhood:
    features = np.zeros((len(peaks.mz), PEAK_FEATURES), np.float32)
    _add_partners(peaks, constraints, features)
    _add_surroundings(peaks, classes, features)
    context = _context(peaks, constraints, features)
    return Neighbourhood(features, context, _pair_classes(peaks, constraints, classes, attended))


@kernel
def _add_partners(peaks: Peaks, constraints: MassConstraints, out: NDArray[np.float32]) -> None:
    """The peak itself, then its isotopes, losses, other charge states and complements."""
    mz, height, first = peaks.mz, peaks.height, peaks.first
    precursor_mz = constraints.precursor_mass / constraints.charge + PROTON
    precursor_slack = min(3 * constraints.precursor_spread_da, 0.1)
    near = _near_a_peak(mz, window_da(constraints, 2 * constraints.precursor_mass + 10) + precursor_slack)
    targets, likely = np.empty(_PARTNERS), np.empty(_PARTNERS, np.int64)
    for p in range(len(mz)):
        defect = max(-1.0, min(1.0, 5 * (mz[p] - 1.0005 * round(mz[p] / 1.0005))))
        out[p, PEAK.level] = height[p, LEVEL]
        out[p, PEAK.rank] = height[p, RANK]
        out[p, PEAK.contrast] = height[p, CONTRAST]
        out[p, PEAK.mz], out[p, PEAK.mz_over_mass] = mz[p] / 1000, mz[p] / constraints.precursor_mass
        out[p, PEAK.from_precursor] = (mz[p] - precursor_mz) / (100 + abs(mz[p] - precursor_mz))
        out[p, PEAK.defect], out[p, PEAK.defect_size] = defect, abs(defect)

        for k in range(_ISOTOPES):
            targets[_PARTNER.isotopes + k] = mz[p] + _ISOTOPE_GAPS[k]
        for k in range(_LOSSES):
            gap = _LOSS_GAPS[k] if k < _PLAIN_LOSSES else constraints.neutral_loss / (k - _PLAIN_LOSSES + 1)
            targets[_PARTNER.after_loss + k], targets[_PARTNER.before_loss + k] = mz[p] - gap, mz[p] + gap
        targets[_PARTNER.as_doubly_charged] = (mz[p] + PROTON) / 2
        targets[_PARTNER.as_singly_charged] = 2 * mz[p] - PROTON
        for isotope in range(_PRECURSOR_ISOTOPES):
            for k in range(_CHARGE_PAIRS):
                own, other = 1 + k // 2, 1 + k % 2
                rest = constraints.precursor_mass - isotope * ISOTOPE_STEP - own * (mz[p] - PROTON)
                at = _PARTNER.complements + _CHARGE_PAIRS * isotope + k
                targets[at] = rest / other + PROTON if max(own, other) <= constraints.charge else 0.0

        count = 0
        for k in range(_PARTNERS):  # most have no peak, which a table tells without a branch
            likely[count] = k
            count += near[np.uint64(min(max(targets[k] * _NEAR_BINS_PER_DA, 0.0), len(near) - 1.0))]
        for k in likely[:count]:
            window = window_da(constraints, max(mz[p], targets[k])) + (k >= _PARTNER.complements) * precursor_slack
            q = find_peak(mz, first, targets[k], window)
            if q >= 0 and q != p:
                match = closeness((mz[q] - targets[k]) / window)
                out[p, PEAK.partners + k] = match * (0.4 + height[q, RANK])
                if k < _ISOTOPES:
                    ratio = max(-1.0, min(1.0, 3 * (height[q, LEVEL] - height[p, LEVEL])))
                    out[p, PEAK.isotope_ratios + k] = match * ratio


@kernel
def _near_a_peak(mz: NDArray[np.float64], reach: float) -> NDArray[np.uint8]:
    """For each bin of m/z, 1 if a peak may be within `reach` of it. The first and last stand for all beyond."""
    near = np.zeros(int((mz[-1] + reach) * _NEAR_BINS_PER_DA) + 2 if len(mz) else 1, np.uint8)
    for each in mz:
        for place in range(
            max(0, int((each - reach) * _NEAR_BINS_PER_DA)), int((each + reach) * _NEAR_BINS_PER_DA) + 1
        ):
            near[place] = 1
    return near


@helper
def _add_surroundings(peaks: Peaks, classes: NDArray[np.uint8], out: NDArray[np.float32]) -> None:
    """How crowded the region is, and the best peak one residue up and down, at 1+ and 2+."""
    mz, height = peaks.mz, peaks.height
    low = high = farthest = 0
    for p in range(len(mz)):
        while mz[p] - mz[low] >= _NEARBY_MZ:
            low += 1
        while high < len(mz) and mz[high] - mz[p] < _NEARBY_MZ:
            high += 1
        stronger = 0
        for q in range(low, high):
            stronger += height[np.uint64(q), RANK] > height[p, RANK]
        out[p, PEAK.crowding] = math.log(high - low) / 3
        out[p, PEAK.stronger_nearby] = math.log(1 + stronger) / 3

        while farthest < len(mz) and mz[farthest] - mz[p] <= _LONGEST_STEP_DA:
            farthest += 1
        for q in range(p + 1, farthest):
            label = classes[np.uint64((mz[np.uint64(q)] - mz[p]) * _BINS_PER_DA)]
            if _FIRST_STEP <= label < _FIRST_OTHER:
                up = PEAK.residue_up if label < _FIRST_HALF_STEP else PEAK.half_residue_up
                down = PEAK.residue_down if label < _FIRST_HALF_STEP else PEAK.half_residue_down
                out[p, up] = max(out[p, up], 0.4 + height[q, RANK])
                out[q, down] = max(out[q, down], 0.4 + height[p, RANK])


@kernel
def _context(peaks: Peaks, constraints: MassConstraints, features: NDArray[np.float32]) -> NDArray[np.float32]:
    out = np.zeros(CONTEXT_FEATURES, np.float32)
    out[CONTEXT.charge + min(constraints.charge, _TOP_CHARGE) - 1] = 1
    out[CONTEXT.precursor_mass] = constraints.precursor_mass / 2000
    out[CONTEXT.mass_per_charge] = constraints.precursor_mass / constraints.charge / 1000
    out[CONTEXT.fragment_tolerance] = math.log(window_da(constraints, 600.0) / 0.015) / 3
    out[CONTEXT.low_resolution] = constraints.low_resolution
    relative_spread = max(constraints.precursor_spread_da / constraints.precursor_mass, 3e-7)
    out[CONTEXT.precursor_spread] = min(1.5, math.log(relative_spread / 2e-6) / 3)
    out[CONTEXT.isotope_share] = math.log(constraints.isotope_share / 0.1) / 3
    out[CONTEXT.has_enzyme] = constraints.has_enzyme
    out[CONTEXT.labile_modification] = has_labile_modification(constraints)
    out[CONTEXT.peak_count] = math.log((1 + len(peaks.mz)) / 100)
    if len(peaks.mz):
        out[CONTEXT.weakest_level] = peaks.height[peaks.by_intensity[-1], LEVEL]
        out[CONTEXT.lowest_mz] = min(peaks.mz[0], 500.0) / 200
        out[CONTEXT.highest_mz] = peaks.mz[-1] / constraints.precursor_mass
    for p in peaks.by_intensity[:_STRONG_PEAKS]:
        out[CONTEXT.strong_with_isotope] += features[p, PEAK.partners + _PARTNER.isotopes] / 10
        out[CONTEXT.strong_with_half_isotope] += (
            features[p, PEAK.partners + _PARTNER.isotopes + _DOUBLY_CHARGED_ISOTOPE] / 10
        )
        out[CONTEXT.strong_at_low_mz] += (peaks.mz[p] < 300) / 10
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
