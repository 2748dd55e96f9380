"""The curriculum's stages, from perfect b and y ladders to an instrument's spectra."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.errors import RpepError
from recursivepeptide.simulation.instrument import PeakList, merge_peaks, simulate_peaks
from recursivepeptide.simulation.library import Library
from recursivepeptide.simulation.peptides import MAX_LENGTH, MIN_LENGTH, DigestedPeptide
from recursivepeptide.simulation.probabilities import Instrument
from recursivepeptide.simulation.protocols import Protocol, modify


@dataclass(frozen=True)
class Stage:
    """All but the lengths describe a bare ladder. The `instrument` stage draws its own for each spectrum."""

    lengths: range
    dropout: float = 0.0
    noise_peaks: int = 0
    error_ppm: float = 0.0


STAGES = {
    "clean": Stage(range(7, 11)),
    "moderate": Stage(range(7, 16), 0.1, 5),
    "realistic": Stage(range(7, 21), 0.2, 10, 20.0),
    "instrument": Stage(range(MIN_LENGTH, MAX_LENGTH + 1)),
}


@dataclass(frozen=True, eq=False)
class Simulated:
    peptide: Peptide
    charge: int
    enzyme: str
    peaks: PeakList


def length_weights(lengths: NDArray[np.integer], exponent: float) -> NDArray[np.float64]:
    """Peptides beyond the longest that is simulated gain no more, or a few of them would be most of the draws."""
    return np.minimum(lengths, MAX_LENGTH) ** float(exponent)


class Simulator:
    """`excluded` sequences, spelled with L for I, are never drawn. `draw_background` lends real noise."""

    def __init__(
        self,
        library: Library,
        excluded: Collection[str] = (),
        draw_background: Callable[[Generator], PeakList] | None = None,
        length_exponent: float = 0.0,
    ) -> None:
        self._library, self._draw_background = library, draw_background
        lengths = np.diff(library.starts) + 1
        allowed = ~np.isin(library.sequences, np.array(sorted(excluded), dtype=np.bytes_))
        self._entries = {name: np.flatnonzero(allowed & np.isin(lengths, s.lengths)) for name, s in STAGES.items()}
        weights = length_weights(lengths[self._entries["instrument"]], length_exponent)
        self._limits = np.cumsum(weights) if length_exponent else None

    def draw(self, rng: Generator, stage: str) -> tuple[DigestedPeptide, NDArray[np.float64]]:
        """In the `instrument` stage, a peptide's chance grows with its length to the `length_exponent`."""
        if stage != "instrument" or self._limits is None or not len(self._limits):
            return self._draw_evenly(rng, stage)
        return self._library.entry(self._entries[stage][np.searchsorted(self._limits, rng.random() * self._limits[-1])])

    def _draw_evenly(self, rng: Generator, stage: str) -> tuple[DigestedPeptide, NDArray[np.float64]]:
        entries = self._entries[stage]
        if not len(entries):
            raise RpepError(f"the peptide library holds none for the {stage} stage; raise training.library_size")
        return self._library.entry(entries[rng.integers(len(entries))])

    def simulate(
        self,
        rng: Generator,
        stage: str,
        precursor: DigestedPeptide,
        shares: NDArray[np.float64],
        protocol: Protocol,
        resonant: bool = False,
    ) -> Simulated:
        peptide = modify(rng, precursor.sequence, protocol)
        if stage == "instrument":
            other, other_shares = self._draw_evenly(rng, stage)
            intruder = (modify(rng, other.sequence, protocol, vary=False), other.charge, other_shares)
            background = None
            if self._draw_background and rng.random() < Instrument.REAL_BACKGROUND:
                background = self._draw_background(rng)
            peaks = simulate_peaks(rng, peptide, precursor.charge, shares, resonant, intruder, background)
        else:
            peaks = _ladder(rng, peptide, shares, STAGES[stage])
        return Simulated(peptide, precursor.charge, precursor.enzyme, peaks)


def _ladder(rng: Generator, peptide: Peptide, shares: NDArray[np.float64], stage: Stage) -> PeakList:
    # `shares` run by cleavage from the N-terminus, so the longest y ion comes first.
    mz = np.array([ion.mz for ion in fragment_ions(peptide, "b") + fragment_ions(peptide, "y")[::-1]])
    intensity = shares[:, :2].T.ravel() / (shares[:, :2].max() + 1e-6) + 0.005
    mz *= 1 + 1e-6 * stage.error_ppm * rng.uniform(-1, 1, len(mz))
    ions = np.stack([mz, intensity], 1)[rng.random(len(mz)) >= stage.dropout]
    noise = rng.uniform((100, 0.01), (peptide.mass, 0.3), (stage.noise_peaks, 2))
    return merge_peaks(np.concatenate([ions, noise]), 1e-4)
