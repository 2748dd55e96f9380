"""Peak look-ups at a running mass, which spare a network from discovering mass arithmetic."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.columns import number_columns
from recursivepeptide.features.constraints import MassConstraints, window_da
from recursivepeptide.features.ions import ION_COUNT, MAIN_IONS, ion_mz, is_possible, offset_da
from recursivepeptide.features.peaks import NO_PEAK, RANK, SHARE, Peaks, closeness, find_peak
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.jit import IMPOSSIBLE, kernel
from recursivepeptide.lattice.hypotheses import MASS, best_backed, list_hypotheses
from recursivepeptide.model.baselines.tokens.spelling import CLOSING, OPENING, Spelling, fit_precursor

LINKED_IONS = 2  # y and b, whose peaks bring their encoder states
_TELLING_IONS = MAIN_IONS + 1  # with the a ion; losses and isotopes count only beside one of these


class _IonColumns(NamedTuple):
    rank: int = 1
    closeness: int = 1


_ION, _PER_ION = number_columns(_IonColumns())


class _PositionColumns(NamedTuple):
    """The cleavage at a running mass."""

    ions: int = ION_COUNT * _PER_ION
    is_start: int = 1
    share_spelled: int = 1
    mass_left: int = 1
    is_complete: int = 1  # too little is left for any residue
    is_nearly_complete: int = 1
    has_advanced: int = 1  # since the position before


class _CandidateColumns(NamedTuple):
    """The cleavage to which a token would lead; or the precursor, if it closes the peptide."""

    ions: int = ION_COUNT * _PER_ION
    closes: int = 1
    precursor_fit: int = 1
    meets_total: int = 1  # it closes at the isotope error that the fragments back best
    share_spelled: int = 1
    mass_left: int = 1
    unused: int = 1  # both kinds of row are of one length


_POSITION, LOOKUP_FEATURES = number_columns(_PositionColumns())
_CANDIDATE, _ = number_columns(_CandidateColumns())


class NextTokens(NamedTuple):
    """`where` (n, 2) holds each one's position and token, and `linked` (n, LINKED_IONS) its peaks."""

    where: NDArray[np.int64]
    features: NDArray[np.float32]
    linked: NDArray[np.int64]


def total_residue_mass(prepared: PreparedSpectrum) -> float:
    """By the isotope error that complementary fragments back best."""
    no_chances = np.zeros((len(prepared.peaks.mz), MAIN_IONS), np.float32)
    hypotheses = list_hypotheses(prepared.peaks, prepared.constraints, prepared.isotopes, no_chances)
    return float(hypotheses[best_backed(hypotheses), MASS])


@kernel
def _look_up(
    peaks: Peaks,
    constraints: MassConstraints,
    suffix: float,
    total: float,
    out: NDArray[np.float32],
    linked: NDArray[np.int64],
) -> bool:
    """Write the ions of one cleavage into zeroed `out`, and say whether there are any."""
    mz, first, found = peaks.mz, peaks.first, False
    for ion in range(ION_COUNT):
        if ion == _TELLING_IONS and not found:
            break
        if is_possible(ion, constraints):
            target = ion_mz(ion, offset_da(ion, constraints), suffix, total)
            window = window_da(constraints, target)
            p = find_peak(mz, first, target, window)
            if p != NO_PEAK:
                out[_PER_ION * ion + _ION.rank] = 0.3 + peaks.height[p, RANK]
                out[_PER_ION * ion + _ION.closeness] = closeness((mz[p] - target) / window)
                found = True
                if ion < LINKED_IONS:
                    linked[ion] = p
    return found


@kernel
def describe_positions(
    peaks: Peaks, spelling: Spelling, total: float, running: NDArray[np.float64], out: NDArray[np.float32]
) -> None:
    """Into zeroed `out` (positions, LOOKUP_FEATURES): the cleavage at each running mass, and what is left to spell."""
    linked = np.empty(LINKED_IONS, np.int64)
    for i, mass in enumerate(running):
        left = total - mass
        if mass > 0:
            _look_up(peaks, spelling.constraints, left if spelling.from_n_terminus else mass, total, out[i], linked)
        row = out[i]
        row[_POSITION.is_start], row[_POSITION.share_spelled] = mass == 0, min(mass / total, 1.5)
        row[_POSITION.mass_left] = math.tanh(left / 400)
        row[_POSITION.is_complete], row[_POSITION.is_nearly_complete] = left < 30, left < 240
        row[_POSITION.has_advanced] = i > 0 and mass != running[i - 1]


@kernel
def weigh_candidates(peaks: Peaks, spelling: Spelling, total: float, running: NDArray[np.float64]) -> NextTokens:
    """The tokens that would lead from a running mass to a peak, or close the peptide at the precursor's mass."""
    room = len(running) * len(spelling.mass)
    where, linked = np.empty((room, 2), np.int64), np.empty((room, LINKED_IONS), np.int64)
    features = np.empty((room, LOOKUP_FEATURES), np.float32)
    count, constraints = 0, spelling.constraints
    for i, mass in enumerate(running):
        for code, role in enumerate(spelling.role):
            reached = mass + spelling.mass[code]
            left = total - reached
            if (role == OPENING) != (mass == 0) or (abs(left) > 10 if role == CLOSING else left < 30):
                continue
            row = features[count]
            row[:], linked[count] = 0, NO_PEAK
            if role == CLOSING:
                odds, _ = fit_precursor(constraints, spelling.isotopes, reached)
                found = odds > IMPOSSIBLE
                row[_CANDIDATE.closes], row[_CANDIDATE.precursor_fit] = 2.0, max(odds / 4, -3.0)
                row[_CANDIDATE.meets_total] = abs(left) < 0.5
            else:
                suffix = left if spelling.from_n_terminus else reached
                found = _look_up(peaks, constraints, suffix, total, row, linked[count])
                row[_CANDIDATE.share_spelled], row[_CANDIDATE.mass_left] = reached / total, math.tanh(left / 400)
            where[count, 0], where[count, 1] = i, code
            count += found
    return NextTokens(where[:count].copy(), features[:count].copy(), linked[:count].copy())


@kernel
def explained_share(peaks: Peaks, constraints: MassConstraints, masses_from_c: NDArray[np.float64]) -> float:
    """The share of square-rooted intensity in a peptide's singly charged b and y ions."""
    explained, total, suffix = np.zeros(len(peaks.mz), np.float32), masses_from_c.sum(), 0.0
    scratch, linked = np.zeros(LOOKUP_FEATURES, np.float32), np.empty(LINKED_IONS, np.int64)
    for mass in masses_from_c[:-1]:
        suffix += mass
        linked[:] = NO_PEAK
        _look_up(peaks, constraints, suffix, total, scratch, linked)
        for p in linked:
            if p != NO_PEAK:
                explained[p] = peaks.height[p, SHARE]
    return explained.sum()
