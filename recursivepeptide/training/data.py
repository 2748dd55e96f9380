"""Gather a run's data: what to train on, what to calibrate on, and what to validate on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.evaluation.labelled import Labelled, load_groups, load_labelled
from recursivepeptide.io.fasta import read_fasta
from recursivepeptide.simulation.dataset import simulate_labelled
from recursivepeptide.simulation.library import build_library
from recursivepeptide.simulation.protocols import Protocol
from recursivepeptide.training.calibration import with_unreadable
from recursivepeptide.training.examples import ExampleStream
from recursivepeptide.training.sources import LabelledRun, describe_run, is_held_out, plain_sequence

_log = logging.getLogger(__name__)
_MIN_CALIBRATION_SPECTRA = 10
_SIMULATED_SPECTRA = 400


@dataclass(frozen=True, eq=False)
class TrainingData:
    stream: ExampleStream
    calibration: list[LabelledRun]
    validation: list[LabelledRun]


def gather_data(
    config: Config, labelled: Sequence[Path], validation: Sequence[Path], leave_out: str | None
) -> TrainingData:
    """Without validation files, the calibration spectra serve; without enough of those, simulated ones."""
    settings = config.training
    if leave_out and not labelled:
        raise RpepError(f"--leave-out {leave_out}: no labelled data were given to leave it out of")
    runs = [describe_run(name, examples, config) for name, examples in load_groups(labelled, leave_out).items()]
    validating = [describe_run(name, examples, config) for name, examples in load_groups(validation).items()]
    excluded = {plain_sequence(e.peptide) for run in validating for e in run.examples}
    excluded |= {plain_sequence(e.peptide) for e in load_labelled(settings.exclude)}
    proteomes = [[protein.sequence for protein in read_fasta(path)] for path in settings.proteomes]

    training, held_out = [], []
    for run in runs:
        held = [is_held_out(example.peptide, settings.calibration_share) for example in run.examples]
        training.append(run.with_examples([e for e, is_held in zip(run.examples, held, strict=True) if not is_held]))
        held_out.append(run.with_examples([e for e, is_held in zip(run.examples, held, strict=True) if is_held]))
    held_count = sum(len(run.examples) for run in held_out)
    if runs:
        _log.info(
            "%d labelled spectra to train on, %d held out", sum(len(run.examples) for run in training), held_count
        )
    if held_count < _MIN_CALIBRATION_SPECTRA:
        held_out, held_count = [_simulated_run(config, proteomes)], _SIMULATED_SPECTRA
    excluded |= {plain_sequence(e.peptide) for run in held_out for e in run.examples}
    held_out = [
        _sample(run, len(run.examples) * settings.calibration_spectra // held_count) for run in held_out if run.examples
    ]

    library = build_library(
        proteomes, settings.library_size, settings.intensity_model, settings.library_seed, settings.library_cache
    )
    return TrainingData(
        stream=ExampleStream(config, library, training, excluded),
        calibration=[with_unreadable(run, number) for number, run in enumerate(held_out)],
        validation=[_sample(run, settings.validation_spectra) for run in validating or held_out],
    )


def _sample(run: LabelledRun, count: int) -> LabelledRun:
    chosen = np.sort(np.random.default_rng(0).permutation(len(run.examples))[: max(1, count)])
    return run.with_examples([run.examples[i] for i in chosen])


def _simulated_run(config: Config, proteomes: Sequence[Sequence[str]]) -> LabelledRun:
    settings = config.training
    protocol = Protocol(config.fixed_mod, config.variable_mod, config.max_variable_mods)
    seed = settings.library_seed + 1
    made = simulate_labelled(
        _SIMULATED_SPECTRA, "instrument", seed, protocol, config.enzyme, proteomes, settings.intensity_model
    )
    return describe_run("simulated", [Labelled(*pair) for pair in made], config)
