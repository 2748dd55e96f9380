"""The endless stream of training examples: simulated and mutated spectra, mixed."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, mass_to_mz
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.evaluation.labelled import Labelled
from recursivepeptide.features.alphabet import get_alphabet
from recursivepeptide.features.constraints import MAX_PEPTIDE_DA, MIN_PEPTIDE_DA, is_low_resolution
from recursivepeptide.features.prepared import PreparedSpectrum, prepare_spectrum
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.sequencing.sequencer import MIN_PEAKS
from recursivepeptide.simulation.instrument import PeakList, log_uniform, postprocess, to_low_resolution
from recursivepeptide.simulation.library import Library
from recursivepeptide.simulation.mutation import Template, annotate, mutate, swap_residues, weaken
from recursivepeptide.simulation.protocols import Protocol, draw_protocol, modify
from recursivepeptide.simulation.stages import STAGES, Simulator
from recursivepeptide.training.sources import LabelledRun, needed_rules, plain_sequence, precursor_error

_LADDER_SHARE = 0.015  # of the last stage, so that bare ladders are not forgotten
_LOW_RESOLUTION_SHARE = 0.06
_FOREIGN_PROTOCOL_SHARE = 0.35
_MAX_ATTEMPTS = 1000


@dataclass(frozen=True, eq=False)
class Example:
    """`codes` are the true tokens. An example that is not `readable` has another peptide's precursor."""

    prepared: PreparedSpectrum
    codes: NDArray[np.int64]
    readable: bool


@dataclass(frozen=True, eq=False)
class _Draft:
    peptide: Peptide
    charge: int
    peaks: PeakList
    protocol: Protocol
    enzyme: str
    low_resolution: bool = False
    isotope: tuple[int, float] | None = None  # the error of a real precursor, and its run's share of such errors
    is_ladder: bool = False


@dataclass(frozen=True, eq=False)
class _Real:
    template: Template
    run: LabelledRun
    isotope: int

    @classmethod
    def of(cls, example: Labelled, run: LabelledRun) -> "_Real":
        low_resolution, offset_ppm = is_low_resolution(run.accuracy), run.accuracy.fragment_offset_ppm
        template = annotate(example.spectrum, example.peptide, low_resolution, offset_ppm)
        return cls(template, run, precursor_error(example)[0])


class ExampleStream:
    """Batch `step` of process `rank` depends on nothing but those and the seed, so a resumed run sees the same data."""

    def __init__(self, config: Config, library: Library, runs: Sequence[LabelledRun], excluded: set[str]) -> None:
        self._config, self._excluded = config, excluded
        self._real = [
            _Real.of(example, run)
            for run in runs
            for example in run.examples
            if len(example.peptide.sequence) > 3 and len(example.spectrum.mz) >= MIN_PEAKS
        ]
        # A peptide that was measured many times teaches little more than one that was measured once.
        repeats = Counter((real.run.name, real.template.peptide.sequence) for real in self._real)
        self._limits = np.cumsum(
            [repeats[real.run.name, real.template.peptide.sequence] ** -0.75 for real in self._real]
        )
        self._simulator = Simulator(library, excluded, [real.template for real in self._real])

    def stage(self, step: int) -> str:
        ends = np.cumsum(self._config.training.curriculum_steps)
        return list(STAGES)[int(np.searchsorted(ends, step, side="right"))]

    def batch(self, step: int, rank: int) -> list[Example]:
        rng, stage = np.random.default_rng([self._config.training.seed, rank, step]), self.stage(step)
        return [self._example(rng, stage) for _ in range(self._config.training.batch_size)]

    @property
    def real_count(self) -> int:
        return len(self._real)

    def unmutated(self, rng: Generator, real: bool) -> Example:
        """A readable example whose intensities are its own peptide's."""
        return self._first(rng, lambda: self._mutated(rng, 0.0) if real else self._simulated(rng, "instrument"), 0.0)

    def _example(self, rng: Generator, stage: str) -> Example:
        settings = self._config.training
        if stage == "instrument" and self._real and rng.random() < settings.real_share:
            return self._first(rng, lambda: self._mutated(rng, settings.mutation_rate), settings.unreadable_share)
        return self._first(rng, lambda: self._simulated(rng, stage), settings.unreadable_share)

    def _first(self, rng: Generator, make: Callable[[], _Draft | None], unreadable_share: float) -> Example:
        for _ in range(_MAX_ATTEMPTS):
            draft = make()
            if draft and len(draft.peaks) >= MIN_PEAKS and (example := self._finish(rng, draft, unreadable_share)):
                return example
        raise RpepError(
            "no training example can be made: the labelled spectra are too sparse, or their peptides excluded"
        )

    def _simulated(self, rng: Generator, stage: str) -> _Draft:
        if stage == "instrument" and rng.random() < _LADDER_SHARE:
            stage = ("clean", "realistic", "realistic")[rng.integers(3)]
        low_resolution = stage == "instrument" and rng.random() < _LOW_RESOLUTION_SHARE
        resonant = rng.random() < (0.75 if low_resolution else 0.01)
        protocol = draw_protocol(rng)
        made = self._simulator.simulate(rng, stage, *self._simulator.draw(rng, stage), protocol, resonant)
        peaks = to_low_resolution(rng, made.peaks) if low_resolution and len(made.peaks) else made.peaks
        return _Draft(
            made.peptide, made.charge, peaks, protocol, made.enzyme, low_resolution, is_ladder=stage != "instrument"
        )

    def _mutated(self, rng: Generator, rate: float) -> _Draft | None:
        real = self._real[int(np.searchsorted(self._limits, rng.random() * self._limits[-1]))]
        template, protocol = real.template, real.run.protocol
        sequence = swap_residues(rng, template.peptide, min(1.0, rate * rng.uniform(0.3, 1.7)))
        if sequence != plain_sequence(template.peptide) and sequence in self._excluded:
            return None
        kept, foreign = template.peptide.modifications, rate > 0 and rng.random() < _FOREIGN_PROTOCOL_SHARE
        if foreign:
            protocol = draw_protocol(rng)
            # These shape the spectrum beyond their mass, so they cannot be taken off.
            kept = tuple((position, mod) for position, mod in kept if mod.neutral_loss or position == 0)
        peptide = modify(rng, sequence, protocol, kept, vary=foreign)
        protocol = replace(protocol, variable=protocol.variable + needed_rules(peptide, protocol))
        peaks = mutate(rng, template, peptide)
        if rng.random() < 0.45 and len(peaks) > 60:
            peaks = weaken(rng, peaks, log_uniform(rng, 1.2, 7.0))
        if len(peaks) < MIN_PEAKS:
            return None
        # Spectra with no light fragments come from a trap, whose own detector is the low-resolution one.
        from_trap = template.peaks[0, 0] > 0.25 * template.peptide.mz(template.charge)
        blur = not template.low_resolution and rng.random() < (0.3 if from_trap else 0.02)
        if blur:
            peaks = to_low_resolution(rng, peaks)
        elif not template.low_resolution:
            extra_ppm = rng.uniform(1, 6) * (rng.random() < 0.15) * rng.normal(size=len(peaks))
            peaks[:, 0] *= 1 + 1e-6 * (rng.normal(0, 1.0) + extra_ppm)
        isotope = (real.isotope, real.run.accuracy.isotope_share) if rng.random() < 0.8 else None
        enzyme = "none" if rng.random() < 0.02 else self._config.enzyme
        return _Draft(peptide, template.charge, peaks, protocol, enzyme, blur or template.low_resolution, isotope)

    def _finish(self, rng: Generator, draft: _Draft, unreadable_share: float) -> Example | None:
        """Measure the precursor, and choose the tolerances that a user or `auto` might."""
        share = 0.01 if rng.random() < 0.55 else log_uniform(rng, 0.02, 0.4)
        isotope = int(rng.random() < share * min(2.0, draft.peptide.mass / 1600)) * (1 + int(rng.random() < 0.25))
        isotope, share = draft.isotope or (isotope, share)
        isotope = isotope if 0 <= isotope <= 2 else 0
        accuracy, error_da = _draw_accuracy(rng, draft, share)
        mass = draft.peptide.mass + isotope * ISOTOPE_STEP + error_da
        readable = draft.is_ladder or rng.random() >= unreadable_share
        if not readable:
            mass += wrong_mass_shift(rng, draft.charge)

        peaks = draft.peaks if draft.is_ladder else postprocess(rng, draft.peaks)
        order = np.argsort(peaks[:, 0])
        # The same survey tolerances are met in runs whose every mass is off.
        drift = rng.normal(0, accuracy.fragment.value / 4) if accuracy.fragment.value > 40 else 0.0
        spectrum = Spectrum(peaks[order, 0] * (1 + 1e-6 * drift), peaks[order, 1], mass_to_mz(mass, draft.charge))
        alphabet = get_alphabet(draft.protocol.fixed, draft.protocol.variable, draft.enzyme)
        codes = alphabet.encode(draft.peptide)
        if codes is None or not MIN_PEPTIDE_DA + 5 < mass < MAX_PEPTIDE_DA - 5:
            return None
        isotopes = (0,) if isotope == 0 and rng.random() < 0.05 else (0, 1, 2)
        prepared = prepare_spectrum(spectrum, draft.charge, accuracy, alphabet, isotopes, self._config.architecture)
        return Example(prepared, codes, readable) if len(prepared.peaks.mz) >= MIN_PEAKS else None


def wrong_mass_shift(rng: Generator, charge: int) -> float:
    """To a neighbour in the isolation window or beyond: mostly another peptide's mass, and so near a whole number."""
    shift = rng.choice((-1, 1)) * rng.uniform(3.5, 8 * charge + 4)
    return float(round(shift) * 1.0005 + rng.normal(0, 0.05) if rng.random() < 0.75 else shift)


def _draw_accuracy(rng: Generator, draft: _Draft, isotope_share: float) -> tuple[MassAccuracy, float]:
    """What the sequencer is told, and the precursor's real error in daltons."""
    kind, mass = rng.random(), draft.peptide.mass
    if draft.low_resolution:
        fragment = Tolerance(0.5 if kind < 0.7 else rng.uniform(0.3, 0.7), "Da")
    elif kind < 0.06:
        fragment = Tolerance(rng.uniform(0.01, 0.05), "Da")
    else:
        fragment = Tolerance(rng.uniform(25, 60) if kind < 0.22 or draft.is_ladder else log_uniform(rng, 14, 26), "ppm")
    told_share = 0.1 if rng.random() < 0.2 else min(0.5, isotope_share * math.exp(0.3 * rng.normal()))

    if rng.random() < (0.35 if draft.low_resolution else 0.005):
        tolerance_da = rng.uniform(0.5, 3.0)
        error_da = tolerance_da * float(np.clip(rng.normal(0, 0.2), -0.9, 0.9)) * (rng.random() < 0.6)
        return MassAccuracy(Tolerance(tolerance_da, "Da"), fragment, isotope_share=told_share), error_da
    spread = log_uniform(rng, 0.6, 4.0) if rng.random() < 0.88 else log_uniform(rng, 3.0, 14.0)
    told: float | None = max(0.8, spread * math.exp(0.25 * rng.normal()))
    tolerance = 50.0 if spread < 10 else 80.0
    if rng.random() < 0.2:
        told, tolerance = None, float(rng.choice([t for t in (10, 20, 30, 50, 100) if t > 4 * spread]))
    drawn_ppm = 0.85 * spread * rng.standard_t(3) if rng.random() < 0.97 else rng.normal(0, 12)
    error_ppm = float(np.clip(drawn_ppm, -0.9 * tolerance, 0.9 * tolerance))
    accuracy = MassAccuracy(Tolerance(tolerance, "ppm"), fragment, precursor_spread_ppm=told, isotope_share=told_share)
    return accuracy, error_ppm * 1e-6 * mass
