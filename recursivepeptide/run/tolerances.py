"""What `auto` tolerances find: a run's resolution, mass offsets and spreads, from the spectra alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.fragments import fragment_ions, match_peaks
from recursivepeptide.chemistry.masses import RESIDUE_MASSES
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.features.constraints import is_low_resolution
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.io.results.psm import Psm

# Used where too few spectra are read with confidence to say more.
FALLBACK = MassAccuracy(Tolerance(50.0, "ppm"), Tolerance(25.0, "ppm"))
ION_TRAP = Tolerance(0.5, "Da")
_SURVEY = MassAccuracy(Tolerance(80.0, "ppm"), Tolerance(50.0, "ppm"), precursor_spread_ppm=15.0)
_TRAP_PRECURSOR = Tolerance(2.5, "Da")
_CONFIDENT, _CONFIDENT_IN_A_TRAP = 0.4, 0.15
_LARGE_OFFSET_PPM = 10.0
_MIN_ANSWERS, _MIN_FRAGMENTS, _MIN_RESIDUE_GAPS = 8, 30, 20
_RESIDUES = np.array(sorted(set(RESIDUE_MASSES.values())))

Survey = Callable[[Sequence[Spectrum], MassAccuracy], Sequence[Psm | None]]


def estimate_accuracy(
    spectra: Sequence[Spectrum], precursor: Tolerance | None, fragment: Tolerance | None, survey: Survey
) -> MassAccuracy:
    """`survey` sequences the spectra under wide tolerances. A tolerance that is given is kept, with no offset."""
    if precursor and fragment:
        return MassAccuracy(precursor, fragment)
    if fragment is None and looks_low_resolution(spectra):
        fragment = ION_TRAP
    wide = replace(_SURVEY, fragment=fragment or _SURVEY.fragment)
    in_a_trap = is_low_resolution(wide)
    if precursor or in_a_trap:
        wide = MassAccuracy(precursor or _TRAP_PRECURSOR, wide.fragment)
    found = _survey_and_fit(spectra, precursor, fragment, survey, wide)
    # A large offset hides the weaker spectra and those that are furthest off, so look again without it.
    if not in_a_trap and max(abs(found.precursor_offset_ppm), abs(found.fragment_offset_ppm)) > _LARGE_OFFSET_PPM:
        centred = replace(
            wide, precursor_offset_ppm=found.precursor_offset_ppm, fragment_offset_ppm=found.fragment_offset_ppm
        )
        found = _survey_and_fit(spectra, precursor, fragment, survey, centred)
    return found


def _survey_and_fit(
    spectra: Sequence[Spectrum],
    precursor: Tolerance | None,
    fragment: Tolerance | None,
    survey: Survey,
    wide: MassAccuracy,
) -> MassAccuracy:
    in_a_trap = is_low_resolution(wide)
    threshold = _CONFIDENT_IN_A_TRAP if in_a_trap else _CONFIDENT
    answers = zip(spectra, survey(spectra, wide), strict=True)
    sure = [(spectrum, psm) for spectrum, psm in answers if psm and psm.score > threshold]

    found = replace(FALLBACK, precursor=precursor or (_TRAP_PRECURSOR if in_a_trap else FALLBACK.precursor))
    if fragment:
        found = replace(found, fragment=fragment)
    else:
        found = fit_fragments(found, [(spectrum, psm.peptide) for spectrum, psm in sure])
    if len(sure) >= _MIN_ANSWERS:
        share = (sum(psm.isotope_error != 0 for _, psm in sure) + 1) / (len(sure) + 10)
        found = replace(found, isotope_share=round(min(max(share, 0.01), 0.5), 3))
        if not precursor:
            found = fit_precursors(found, np.array([psm.precursor_error_ppm for _, psm in sure]))
    return found


def looks_low_resolution(spectra: Sequence[Spectrum]) -> bool:
    """Two signs must agree, since noise alone shows the first.

    Strong peaks that are about a residue apart are almost exactly so at high resolution, and seldom in a trap. And a
    trap cannot part peaks within 0.15 Da of each other.
    """
    near = exact = 0
    for spectrum in spectra:
        strongest = spectrum.mz[np.argsort(-spectrum.intensity)[:24]]
        gaps = np.subtract.outer(strongest, strongest).ravel()
        errors = np.abs(gaps[(gaps > 56) & (gaps < 187), None] - _RESIDUES).min(axis=1)
        near, exact = near + int((errors < 0.3).sum()), exact + int((errors < 0.012).sum())
    if near < _MIN_RESIDUE_GAPS or exact >= 0.2 * near:
        return False
    return bool(np.mean(np.concatenate([np.diff(spectrum.mz) for spectrum in spectra]) < 0.15) < 0.03)


def fit_fragments(accuracy: MassAccuracy, answers: Sequence[tuple[Spectrum, Peptide]]) -> MassAccuracy:
    errors = np.concatenate([np.empty(0), *(_fragment_errors_ppm(*answer) for answer in answers)])
    if len(errors) < _MIN_FRAGMENTS:
        return accuracy
    offset = float(np.median(errors))
    # Generous, since sure answers have strong peaks, and weak ones are further off; a near peak counts for more anyway.
    width = float(np.clip(3.6 * np.quantile(np.abs(errors - offset), 0.85), 25, 60))
    return replace(accuracy, fragment=Tolerance(float(round(width)), "ppm"), fragment_offset_ppm=round(offset, 1))


def fit_precursors(accuracy: MassAccuracy, errors_ppm: NDArray[np.float64]) -> MassAccuracy:
    """The tolerance stays wide, since real errors have long tails; the spread tells the network what is usual."""
    # In a trap's survey many answers have the wrong exact mass, so look for the cluster of right ones.
    clustered = errors_ppm[np.abs(errors_ppm) < (25 if is_low_resolution(accuracy) else 100)]
    if len(clustered) < 0.55 * len(errors_ppm):
        return accuracy
    offset = float(np.median(clustered))
    spread = max(0.8, 1.48 * float(np.median(np.abs(clustered - offset)))) * (1 + 4 / len(clustered))
    tolerance = Tolerance(float(max(FALLBACK.precursor.value, round(5 * spread))), "ppm")
    return replace(
        accuracy, precursor=tolerance, precursor_offset_ppm=round(offset, 1), precursor_spread_ppm=round(spread, 1)
    )


def _fragment_errors_ppm(spectrum: Spectrum, peptide: Peptide) -> NDArray[np.float64]:
    targets = np.array([ion.mz for ion in fragment_ions(peptide)])
    found = zip(targets, *match_peaks(spectrum.mz, targets, 60e-6 * targets), strict=True)
    return np.array(
        [min(spectrum.mz[first:stop] - mz, key=abs) / mz * 1e6 for mz, first, stop in found if first < stop]
    )
