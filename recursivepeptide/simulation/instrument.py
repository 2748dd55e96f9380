"""The `instrument` stage: what a mass spectrometer makes of a peptide. Every setting is drawn afresh for a spectrum."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.jit import kernel
from recursivepeptide.simulation.intensities import Fragmentation, expected_ions, to_chain
from recursivepeptide.simulation.probabilities import Conversion, Instrument

# (peaks, 2) of m/z and intensity.
PeakList = NDArray[np.float64]
_SCAN_STARTS = (50.0, 100.0, 100.0, 100.0, 100.0, 110.0, 110.0, 120.0, 120.0, 140.0, 150.0, 200.0)
_TRAP_CUTOFF = 0.28  # of the precursor's m/z: a trap cannot hold lighter fragments


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def simulate_peaks(
    rng: Generator,
    peptide: Peptide,
    charge: int,
    shares: NDArray[np.float64],
    resonant: bool,
    intruder: tuple[Peptide, int, NDArray[np.float64]],
    background: PeakList | None,
) -> PeakList:
    """`intruder` is a peptide that may be isolated too. `background` is real noise, in units of its detection floor."""
    energy, *draws = rng.normal(size=7).tolist()
    style = Fragmentation(
        b_level=math.exp(0.45 * draws[0]),
        loss_level=math.exp(0.35 * draws[1] + 0.25 * energy),
        internal_level=math.exp(0.45 * draws[2] + 0.4 * energy - 0.3),
        immonium_level=math.exp(0.5 * draws[3] + 0.4 * energy),
        doubly_charged_level=math.exp(0.7 * draws[4] - 0.4 * energy),
        tilt=0.6 * draws[5] - (0.0 if resonant else 0.4 + 0.8 * energy),
        resonant=resonant,
    )
    # The floor is a share of the b and y ion current. A longer peptide spreads that over more peaks.
    floor = math.exp(rng.normal(-5.1, 0.95)) * 13 / len(peptide.sequence)
    isotopes = 0.0 if rng.random() < Instrument.NO_ISOTOPE_PEAKS else rng.uniform(0.2, 1.1)
    scatter = rng.uniform(0.3, 0.7)

    def fragment(of: Peptide, z: int, main: NDArray[np.float64], level: float) -> PeakList:
        main = main * np.exp(scatter * rng.normal(size=main.shape) + 0.25 * rng.normal(size=(len(main), 1)))
        ions = expected_ions(to_chain(of), z, main * (level / (main.sum() + 1e-3)), style)
        return _detect(rng, ions, level, floor, isotopes)

    parts = [fragment(peptide, charge, shares, 1.0)]
    precursor_mz = peptide.mz(charge)
    if rng.random() < Instrument.CO_ISOLATION:
        parts.append(fragment(*intruder, log_uniform(rng, 0.04, 0.9)))
    if background is not None:
        kept = background[rng.random(len(background)) < rng.uniform(0.15, 1.0) * min(1.0, 0.008 / floor) ** 0.5]
        parts.append(kept * (1.0, floor))
    noise = log_uniform(rng, 3, 40 if background is not None else 200) * min(1.0, 0.008 / floor) ** 0.5
    parts.append(_noise(rng, int(noise), precursor_mz, floor))
    peaks = np.concatenate(parts)

    start = _TRAP_CUTOFF * precursor_mz if resonant else _SCAN_STARTS[rng.integers(len(_SCAN_STARTS))]
    end = 2000.0 if rng.random() < Instrument.USUAL_SCAN_END else rng.uniform(1200, 3000)
    peaks = peaks[(peaks[:, 0] > start) & (peaks[:, 0] < end)]
    is_orbitrap = rng.random() < Instrument.ORBITRAP_ACCURACY
    spread_ppm = log_uniform(rng, 0.6, 3.5) if is_orbitrap else log_uniform(rng, 2.5, 9.0)
    sigma_ppm = spread_ppm * np.sqrt(1 + rng.uniform(1, 8) * np.minimum(floor / peaks[:, 1], 1.0))
    drift_ppm = rng.normal(0, 1.5) + rng.normal(0, 1.5) * (np.minimum(600 / peaks[:, 0], 3) - 1)
    peaks[:, 0] *= 1 + 1e-6 * (drift_ppm + sigma_ppm * rng.standard_t(6, len(peaks)))
    return merge_peaks(peaks, 0.008)


@kernel
def _detect(rng: Generator, ions: NDArray[np.float64], level: float, floor: float, isotopes: float) -> PeakList:
    """Scatter each ion, add its isotope peaks, and keep what clears a floor that itself wavers."""
    peaks = np.empty((3 * len(ions), 2))
    count = 0
    for k in range(len(ions)):
        if ions[k, 1] < floor / 30:
            continue
        # The b and y ions of each charge were scattered already; the rest vary far more around their rules.
        is_main, is_cleavage = k % 21 in (0, 4, 10, 14), k < (len(ions) - 12) // 43 * 21
        sigma = 0.15 if is_main and is_cleavage else 0.65 if is_cleavage else 1.05
        intensity = (
            ions[k, 1] * (1.0 if is_cleavage else level) * math.exp(sigma * rng.standard_normal() - sigma**2 / 2)
        )
        heavy = isotopes * ions[k, 0] * ions[k, 2] / 1800
        for isotope in range(3):
            seen = intensity + 0.25 * floor * rng.standard_normal()
            if seen > floor * (1 + 0.35 * rng.random()):
                peaks[count, 0], peaks[count, 1] = ions[k, 0] + isotope * ISOTOPE_STEP / ions[k, 2], seen
                count += 1
            intensity *= heavy / (isotope + 1) * math.exp(0.25 * rng.standard_normal())
            if intensity < floor / 2:
                break
    return peaks[:count]


def _noise(rng: Generator, count: int, precursor_mz: float, floor: float) -> PeakList:
    """Mostly scraps of other peptides, whose masses fall near multiples of 1.0005 Da."""
    kind, place = rng.random((2, count))
    mz = np.where(kind < Instrument.NOISE_AT_LOW_MZ, 100 - 250 * np.log1p(-place), 100 + place * 2 * precursor_mz)
    charge = np.where(kind > 1 - Instrument.NOISE_DOUBLY_CHARGED, 2, 1)
    peptide_like = (np.rint(mz * charge) * 1.0005 + rng.normal(size=count) * 0.0019 * np.sqrt(mz * charge)) / charge
    mz = np.where(rng.random(count) < Instrument.NOISE_OF_PEPTIDE_MASS, peptide_like, mz)
    return np.stack([mz, floor * np.exp(rng.exponential(0.55, count))], 1)


def merge_peaks(peaks: PeakList, resolution_da: float) -> PeakList:
    """Sorted by m/z, with those that the instrument cannot part joined at their centre of intensity."""
    return _merge(peaks[np.argsort(peaks[:, 0])], resolution_da)


@kernel
def _merge(peaks: PeakList, resolution_da: float) -> PeakList:
    count = 0
    for k in range(len(peaks)):
        mz, intensity = peaks[k, 0], peaks[k, 1]
        if count and mz - peaks[count - 1, 0] < resolution_da:
            peaks[count - 1, 1] += intensity
            peaks[count - 1, 0] += (mz - peaks[count - 1, 0]) * intensity / peaks[count - 1, 1]
        else:
            peaks[count, 0], peaks[count, 1] = mz, intensity
            count += 1
    return peaks[:count]


def to_low_resolution(rng: Generator, peaks: PeakList) -> PeakList:
    """As an ion trap would record them: blurred, merged, and among more noise."""
    floor, count = peaks[:, 1].min(), int(log_uniform(rng, 5, 250))
    noise = np.stack([rng.uniform(peaks[0, 0], peaks[-1, 0], count), floor * np.exp(rng.exponential(0.7, count))], 1)
    noise[:, 0] = np.rint(noise[:, 0]) * 1.0005 + rng.normal(0, 0.2, count)
    peaks = merge_peaks(np.concatenate([peaks, noise]), rng.uniform(0.4, 0.8))
    sigma = rng.uniform(0.03, 0.11) * np.sqrt(1 + 2 * floor / peaks[:, 1])
    peaks[:, 0] += rng.normal(0.03, 0.04) + sigma * rng.normal(size=len(peaks))
    return merge_peaks(peaks, 0.3)


def postprocess(rng: Generator, peaks: PeakList) -> PeakList:
    """What converters and libraries do to a peak list before a sequencer sees it."""
    if rng.random() < Conversion.DEISOTOPED:
        peaks = peaks[_is_monoisotopic(peaks)]
    if rng.random() < Conversion.STRONGEST_PEAKS_ONLY:
        peaks = peaks[np.sort(np.argsort(-peaks[:, 1])[: rng.choice((50, 100, 150, 150, 200))])]
    return np.stack([peaks[:, 0], np.sqrt(peaks[:, 1])], 1) if rng.random() < Conversion.SQUARE_ROOT else peaks


def _is_monoisotopic(peaks: PeakList) -> NDArray[np.bool_]:
    keep = np.ones(len(peaks), dtype=bool)
    for gap in (ISOTOPE_STEP, ISOTOPE_STEP / 2):
        below = np.searchsorted(peaks[:, 0], peaks[:, 0] - gap - 0.01)
        keep &= (np.abs(peaks[below, 0] + gap - peaks[:, 0]) > 0.01) | (peaks[:, 1] > 1.3 * peaks[below, 1])
    return keep
