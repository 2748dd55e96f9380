"""The labelled spectra that gradient steps may see, and how often each is drawn."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.config.training import Training
from recursivepeptide.features.constraints import is_low_resolution
from recursivepeptide.progress_meter import metered
from recursivepeptide.sequencing.sequencer import MIN_PEAKS
from recursivepeptide.simulation.instrument import PeakList
from recursivepeptide.simulation.mutation import Template, annotate
from recursivepeptide.simulation.stages import length_weights
from recursivepeptide.training.reading import StoredRun
from recursivepeptide.training.sources import LabelledRun, precursor_error
from recursivepeptide.training.store import Store, Stored

_MIN_RESIDUES = 4
# A peptide that was measured many times teaches little more than one that was measured once.
_REPEAT_EXPONENT = -0.75


@dataclass(frozen=True, eq=False)
class RealSpectrum:
    template: Template
    run: LabelledRun
    isotope: int


@dataclass(frozen=True, eq=False)
class _Templates:
    """Those of one run, each with its precursor's isotope error."""

    run: LabelledRun
    stored: Stored[tuple[Template, int]]

    @classmethod
    def make(cls, run: LabelledRun, store: Store) -> "_Templates":
        """Once and for all, since annotating at every draw would slow the steps."""
        low_resolution, offset_ppm = is_low_resolution(run.accuracy), run.accuracy.fragment_offset_ppm
        offsets = (
            store.append((annotate(e.spectrum, e.peptide, low_resolution, offset_ppm), precursor_error(e)[0]))
            for e in metered(run.examples, f"Annotating {run.name}", "spectra", len(run.examples))
        )
        return cls(run.with_examples(()), Stored(store, np.fromiter(offsets, np.int64)))


class _Joined:
    """The spectra of several runs, numbered through."""

    def __init__(self, parts: Sequence[_Templates]) -> None:
        self._parts = parts
        self._starts = list(itertools.accumulate((len(part.stored) for part in parts), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, number: int) -> RealSpectrum:
        place = bisect.bisect_right(self._starts, number) - 1
        template, isotope = self._parts[place].stored[number - self._starts[place]]
        return RealSpectrum(template, self._parts[place].run, isotope)


class RealSpectra:
    def __init__(self, stored: Sequence[StoredRun], settings: Training) -> None:
        parts, weights = [], [np.empty(0)]
        for each in stored:
            usable = ~each.held_out & (each.index["residues"] >= _MIN_RESIDUES) & (each.index["peaks"] >= MIN_PEAKS)
            if usable.any():
                parts.append(_Templates.make(each.select(usable), each.store))
                weights.append(_weights(each.index[usable], settings))
        self._all, self._limits = _Joined(parts), np.cumsum(np.concatenate(weights))
        self._high_resolution = _Joined([part for part in parts if not is_low_resolution(part.run.accuracy)])

    def __len__(self) -> int:
        return len(self._all)

    def draw(self, rng: Generator) -> RealSpectrum:
        return self._all[int(np.searchsorted(self._limits, rng.random() * self._limits[-1]))]

    @property
    def has_background(self) -> bool:
        return len(self._high_resolution) > 0

    def draw_background(self, rng: Generator) -> PeakList:
        """The noise of one high-resolution spectrum."""
        return self._high_resolution[int(rng.integers(len(self._high_resolution)))].template.background()


def _weights(index: NDArray[np.void], settings: Training) -> NDArray[np.float64]:
    """Of one run's spectra. Their sum is the run's size, with repeats discounted, to the `file_size_exponent`."""
    _, peptide, repeats = np.unique(index["sequence_key"], return_inverse=True, return_counts=True)
    plain = repeats[peptide] ** _REPEAT_EXPONENT
    by_length = plain * length_weights(index["residues"], settings.length_exponent)
    return by_length * (plain.sum() ** settings.file_size_exponent / by_length.sum())
