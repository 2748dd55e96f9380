"""The labelled spectra that gradient steps may see, and how often each is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.config.training import Training
from recursivepeptide.features.constraints import is_low_resolution
from recursivepeptide.sequencing.sequencer import MIN_PEAKS
from recursivepeptide.simulation.instrument import PeakList
from recursivepeptide.simulation.mutation import Template, annotate
from recursivepeptide.simulation.stages import length_weights
from recursivepeptide.training.reading import StoredRun
from recursivepeptide.training.sources import LabelledRun, precursor_error

_MIN_RESIDUES = 4
# A peptide that was measured many times teaches little more than one that was measured once.
_REPEAT_EXPONENT = -0.75


@dataclass(frozen=True, eq=False)
class RealSpectrum:
    template: Template
    run: LabelledRun
    isotope: int


class _Joined:
    """The spectra of several runs, numbered through."""

    def __init__(self, runs: Sequence[LabelledRun]) -> None:
        self._runs = runs
        self._starts = np.cumsum([0, *(len(run.examples) for run in runs)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, number: int) -> RealSpectrum:
        place = int(np.searchsorted(self._starts, number, side="right")) - 1
        run = self._runs[place]
        example, accuracy = run.examples[number - int(self._starts[place])], run.accuracy
        template = annotate(
            example.spectrum, example.peptide, is_low_resolution(accuracy), accuracy.fragment_offset_ppm
        )
        return RealSpectrum(template, run, precursor_error(example)[0])


class RealSpectra:
    def __init__(self, stored: Sequence[StoredRun], settings: Training) -> None:
        runs, weights = [], [np.empty(0)]
        for each in stored:
            usable = ~each.held_out & (each.index["residues"] >= _MIN_RESIDUES) & (each.index["peaks"] >= MIN_PEAKS)
            if usable.any():
                runs.append(each.select(usable))
                weights.append(_weights(each.index[usable], settings))
        self._all, self._limits = _Joined(runs), np.cumsum(np.concatenate(weights))
        self._high_resolution = _Joined([run for run in runs if not is_low_resolution(run.accuracy)])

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
