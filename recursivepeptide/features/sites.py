"""Whole peptides against a spectrum: what surrounds each cleavage site, and what was seen of its ions."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, WATER
from recursivepeptide.features.alphabet import RESIDUES, TOKEN_FEATURE, TOKEN_FEATURES, Alphabet
from recursivepeptide.features.columns import number_columns
from recursivepeptide.features.constraints import MassConstraints, window_da
from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.peaks import RANK, Peaks, find_peak
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.jit import helper, kernel

_Y, _B = -1, 0  # any other span is the length of an internal fragment that starts at the site
_CO, _SHED = CARBON_MONOXIDE, math.inf
# Span, charge, and the mass lost; _SHED is the modification's neutral loss. Earlier ions have first claim on a peak.
_GROUPS = (
    ((_Y, 1, 0.0), (_Y, 2, 0.0), (_B, 1, 0.0), (_B, 2, 0.0)),
    tuple((span, charge, -ISOTOPE_STEP) for span in (_Y, _B) for charge in (1, 2)),
    (
        (_B, 1, _CO), (_Y, 3, 0.0), (_Y, 1, _SHED), (_B, 1, _SHED), (_Y, 2, _SHED), (_B, 2, _SHED),
        *((span, charge, lost) for charge in (1, 2) for span in (_Y, _B) for lost in (WATER, AMMONIA)),
    ),
    tuple((length, 1, 0.0) for length in range(2, 7)),
    (
        (_B, 1, _CO + AMMONIA), (_B, 1, _CO + WATER), (_B, 1, -AMMONIA), (_B, 1, -WATER), (_B, 2, _CO),
        (_Y, 1, WATER + AMMONIA), (_B, 1, 2 * WATER),
    ),
    (
        *((length, 1, lost) for length in (2, 3) for lost in (_CO, WATER, AMMONIA)),
        (2, 1, _CO + AMMONIA), (2, 1, _CO + WATER),
    ),
)  # fmt: skip
_SPAN, _CHARGE, _LOST = (np.array(column) for column in zip(*(ion for group in _GROUPS for ion in group), strict=True))
_SHEDS = np.isinf(_LOST)
_LOST[_SHEDS] = 0.0
_GROUP = np.array([number for number, group in enumerate(_GROUPS) for _ in group])
SITE_IONS, _GROUP_COUNT = len(_GROUP), len(_GROUPS)

ABSENT, UNKNOWN = -1, -2  # unknown: outside the scan, impossible, or on a peak that another ion has
_RANK_LIMITS = np.array([4, 10, 22, 50, 110])
LEVELS = len(_RANK_LIMITS) + 1

_REACH = np.array([3, 2, 1, 0, -1, -2, -3])  # from the residue on the site's C-terminal side, toward the N-terminus
WINDOW = len(_REACH) + 2  # and the two terminal residues
_KINDS = ("R", "K", "H", "P", "DE", "ST", "NQ", "FYW", "LV")
_TO_KINDS = np.zeros((TOKEN_FEATURES, len(_KINDS) + 1), np.float32)
_TO_KINDS[: len(RESIDUES), :-1] = [[letter in kind for kind in _KINDS] for letter in RESIDUES]
_TO_KINDS[TOKEN_FEATURE.has_neutral_loss, -1] = 1
_ARGININE, _LYSINE, _HISTIDINE = (_KINDS.index(letter) for letter in "RKH")
_SHEDDING = len(_KINDS)  # the kind of a residue whose modification has the neutral loss
_EARLIER_SITES, _LONGEST_NAMED_LENGTH = 3, 5
_Y_COLUMN, _B_COLUMN = (_GROUPS[0].index((span, 1, 0.0)) for span in (_Y, _B))


class _SeenColumns(NamedTuple):
    """One main ion of a site. Both are 0 where the ion could not have been seen."""

    presence: int = 1
    rank: int = 1


class _FragmentColumns(NamedTuple):
    """The fragment on one side of a site."""

    kinds: int = len(_KINDS) + 1  # how many residues of each of _KINDS it has, and of the shedding kind
    length: int = _LONGEST_NAMED_LENGTH  # one-hot; the last stands for all longer ones too
    log_length: int = 1
    mz: int = 1
    below_scan_end: int = 1
    density: int = 1  # of the peaks around its 1+ ion
    doubly_charged_density: int = 1


_SEEN, _PER_SEEN = number_columns(_SeenColumns())
_FRAGMENT, _PER_FRAGMENT = number_columns(_FragmentColumns())
SEEN_FEATURES = _PER_SEEN * MAIN_IONS


class _SiteColumns(NamedTuple):
    suffix: int = _PER_FRAGMENT
    prefix: int = _PER_FRAGMENT
    position: int = 1  # from -1 at the C-terminus to 1 at the N-terminus
    mobile_protons: int = 1  # the charge, less what the basic residues hold
    earlier_sites: int = _EARLIER_SITES * SEEN_FEATURES  # their main ions, nearest site first
    hit_rates: int = MAIN_IONS + _GROUP_COUNT  # how often each main ion and each group has been seen so far


class _PlaceColumns(NamedTuple):
    """A point on the m/z axis."""

    log_mz: int = 1
    mz_over_mass: int = 1
    defect: int = 1  # distance from the nearest typical peptide mass
    defect_size: int = 1
    from_precursor: int = 1
    density: int = 1  # of the peaks around
    tolerance: int = 1
    above_scan_start: int = 1
    below_scan_end: int = 1


_SITE, SITE_FEATURES = number_columns(_SiteColumns())
_PLACE, PLACE_FEATURES = number_columns(_PlaceColumns())


class _Residues(NamedTuple):
    """For each token: its mass, and a 1 for each kind that it is of."""

    mass: NDArray[np.float64]
    kinds: NDArray[np.float32]


class Sites(NamedTuple):
    """A row for each cleavage of each peptide, from the C-terminus.

    `window` holds the tokens around it, with -1 beyond a terminus. `features` tell of its place and of the ions of
    earlier sites, never of its own; `seen` tells of its own main ions. `found` (sites, SITE_IONS) holds each ion's
    peak, ABSENT or UNKNOWN, `mz` where it was sought, and `error` how far off it was, in tolerances.
    """

    peptide: NDArray[np.int64]
    window: NDArray[np.int64]
    features: NDArray[np.float32]
    seen: NDArray[np.float32]
    found: NDArray[np.int64]
    mz: NDArray[np.float64]
    error: NDArray[np.float32]


def describe_sites(prepared: PreparedSpectrum, peptides: Sequence[NDArray[np.int64]]) -> Sites:
    """`peptides` are tokens from the C-terminus."""
    residues, lengths = _residues(prepared.alphabet), np.array([len(codes) for codes in peptides])
    return _describe(prepared.peaks, prepared.constraints, residues, np.concatenate(peptides), lengths)


@functools.lru_cache(maxsize=16)
def _residues(alphabet: Alphabet) -> _Residues:
    return _Residues(alphabet.table.mass, alphabet.table.features @ _TO_KINDS)


def peak_levels(peaks: Peaks) -> NDArray[np.int64]:
    """Classes of rank, 0 for the strongest."""
    levels = np.empty(len(peaks.mz), np.int64)
    levels[peaks.by_intensity] = _RANK_LIMITS.searchsorted(np.arange(len(levels)), side="right")
    return levels


@kernel
def _describe(
    peaks: Peaks,
    constraints: MassConstraints,
    residues: _Residues,
    joined: NDArray[np.int64],
    lengths: NDArray[np.int64],
) -> Sites:
    count = len(joined) - len(lengths)
    peptide, window = np.empty(count, np.int64), np.empty((count, WINDOW), np.int64)
    features, seen = np.zeros((count, SITE_FEATURES), np.float32), np.zeros((count, SEEN_FEATURES), np.float32)
    found, mz = np.empty((count, SITE_IONS), np.int64), np.zeros((count, SITE_IONS))
    error = np.zeros((count, SITE_IONS), np.float32)
    sites = Sites(peptide, window, features, seen, found, mz, error)
    first = 0
    for c in range(len(lengths)):
        codes, last = joined[first + c : first + c + lengths[c]], first + lengths[c] - 1
        for j in range(len(codes) - 1):
            peptide[first + j], window[first + j, -2], window[first + j, -1] = c, codes[0], codes[-1]
            for k in range(len(_REACH)):
                window[first + j, k] = codes[j + _REACH[k]] if 0 <= j + _REACH[k] < len(codes) else -1
        _match(peaks, constraints, residues, codes, first, sites)
        _add_place(peaks, constraints, residues.kinds, codes, mz[first:last], features[first:last])
        _add_history(found[first:last], seen[first:last], features[first:last])
        first = last
    return sites


@kernel
def _match(
    peaks: Peaks, constraints: MassConstraints, residues: _Residues, codes: NDArray[np.int64], start: int, sites: Sites
) -> None:
    """Fill in the ions of one peptide, whose rows begin at `start`."""
    found, mz, error, seen = sites.found[start:], sites.mz[start:], sites.error[start:], sites.seen[start:]
    masses, kinds = residues
    peak_mz, first, height = peaks.mz, peaks.first, peaks.height
    suffix, losses = np.zeros((2, len(codes) + 1))
    for k in range(len(codes)):
        suffix[k + 1], losses[k + 1] = suffix[k] + masses[codes[k]], losses[k] + kinds[codes[k], _SHEDDING]
    claimed = np.zeros(len(peak_mz), np.bool_)
    for ion in range(SITE_IONS):
        span, lost = _SPAN[ion], _LOST[ion] + constraints.neutral_loss * _SHEDS[ion]
        for j in range(len(codes) - 1):
            found[j, ion] = UNKNOWN
            low, high = (0, j + 1) if span == _Y else (j + 1, len(codes)) if span == _B else (j + 1 - span, j + 1)
            if (
                _CHARGE[ion] > constraints.charge
                or (span > 0 and low < 1)
                or (_SHEDS[ion] and losses[high] == losses[low])
            ):
                continue
            mz[j, ion] = target = (suffix[high] - suffix[low] + WATER * (span == _Y) - lost) / _CHARGE[ion] + PROTON
            if not peak_mz[0] - 1 < target < peak_mz[-1] + 1:
                continue
            window = window_da(constraints, target)
            p = find_peak(peak_mz, first, target, window)
            if ion < MAIN_IONS:
                seen[j, _PER_SEEN * ion + _SEEN.presence] = -1.0 if p < 0 else 0.5
                seen[j, _PER_SEEN * ion + _SEEN.rank] = 0.0 if p < 0 else 2 * height[p, RANK]
            if p < 0:
                found[j, ion] = ABSENT
            elif not claimed[p]:
                found[j, ion], error[j, ion], claimed[p] = p, (peak_mz[p] - target) / window, True


@kernel
def _add_place(
    peaks: Peaks,
    constraints: MassConstraints,
    kinds: NDArray[np.float32],
    codes: NDArray[np.int64],
    mz: NDArray[np.float64],
    out: NDArray[np.float32],
) -> None:
    """For the fragment on either side: its kinds of residue, its length, and where in the scan it falls."""
    whole, suffix = np.zeros((2, kinds.shape[1]), np.float32)
    for code in codes:
        for k in range(len(whole)):
            whole[k] += kinds[code, k]
    for j in range(len(codes) - 1):
        for k in range(len(whole)):
            suffix[k] += kinds[codes[j], k]
            out[j, _SITE.suffix + _FRAGMENT.kinds + k] = 2 * suffix[k] / (suffix[k] + 1.5)
            out[j, _SITE.prefix + _FRAGMENT.kinds + k] = 2 * (whole[k] - suffix[k]) / (whole[k] - suffix[k] + 1.5)
        for is_prefix in range(2):
            at, length = (_SITE.prefix, len(codes) - 1 - j) if is_prefix else (_SITE.suffix, j + 1)
            own = mz[j, _B_COLUMN if is_prefix else _Y_COLUMN]
            out[j, at + _FRAGMENT.length + min(length, _LONGEST_NAMED_LENGTH) - 1] = 1
            out[j, at + _FRAGMENT.log_length], out[j, at + _FRAGMENT.mz] = math.log(length / 5), own / 1000
            out[j, at + _FRAGMENT.below_scan_end] = _squash((peaks.mz[-1] - own) / 200)
            out[j, at + _FRAGMENT.density] = _density(peaks.first, own)
            out[j, at + _FRAGMENT.doubly_charged_density] = _density(peaks.first, own / 2)
        out[j, _SITE.position] = 2 * (j + 1) / len(codes) - 1
        mobile = constraints.charge - whole[_ARGININE] - 0.7 * whole[_LYSINE] - 0.6 * whole[_HISTIDINE]
        out[j, _SITE.mobile_protons] = _squash(mobile)


@kernel
def _add_history(found: NDArray[np.int64], seen: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """The main ions of the last few sites, and how often each main ion and each group has been seen so far."""
    hits, tries = np.zeros((2, MAIN_IONS + _GROUP_COUNT), np.float32)
    for j in range(len(found)):
        for back in range(min(j, _EARLIER_SITES)):
            for k in range(SEEN_FEATURES):
                out[j, _SITE.earlier_sites + back * SEEN_FEATURES + k] = seen[j - 1 - back, k]
        for k in range(len(hits)):
            out[j, _SITE.hit_rates + k] = 2 * math.sqrt((hits[k] + 0.3) / (tries[k] + 2)) - 0.8
        for ion in range(SITE_IONS):
            k = ion if ion < MAIN_IONS else MAIN_IONS + _GROUP[ion]
            hits[k] += found[j, ion] >= 0
            tries[k] += found[j, ion] != UNKNOWN


@kernel
def describe_places(peaks: Peaks, constraints: MassConstraints, mz: NDArray[np.float64]) -> NDArray[np.float32]:
    """(places, PLACE_FEATURES): what bears on finding a peak at each m/z by chance."""
    out = np.empty((len(mz), PLACE_FEATURES), np.float32)
    precursor_mz = constraints.precursor_mass / constraints.charge + PROTON
    for k in range(len(mz)):
        defect = (mz[k] - 1.0005 * round(mz[k] / 1.0005)) * (not constraints.low_resolution)
        out[k, _PLACE.log_mz] = math.log(mz[k] / 500)
        out[k, _PLACE.mz_over_mass] = mz[k] / constraints.precursor_mass
        out[k, _PLACE.defect], out[k, _PLACE.defect_size] = _squash(10 * defect), 4 * abs(defect)
        out[k, _PLACE.from_precursor] = _squash((mz[k] - precursor_mz) / 100)
        out[k, _PLACE.density] = _density(peaks.first, mz[k])
        out[k, _PLACE.tolerance] = math.log(window_da(constraints, mz[k]) / 0.02) / 2
        out[k, _PLACE.above_scan_start] = _squash((mz[k] - peaks.mz[0]) / 50)
        out[k, _PLACE.below_scan_end] = _squash((peaks.mz[-1] - mz[k]) / 200)
    return out


@helper
def _density(first: NDArray[np.int32], mz: float) -> float:
    """Of the peaks around, less those at the place itself, which would tell what is to be predicted."""
    last, at = len(first) - 1, int(mz)
    wide = first[min(at + 60, last)] - first[min(max(at - 60, 0), last)]
    near = first[min(at + 3, last)] - first[min(max(at - 1, 0), last)]
    return math.sqrt(wide - near) / 2 - 1.5


@kernel
def _squash(value: float) -> float:
    return value / (1 + abs(value))
