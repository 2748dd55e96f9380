"""Labelled runs cut into pieces for a model in training to sequence, with the progress shown."""

from collections.abc import Iterator, Sequence

from recursivepeptide.config.config import Config
from recursivepeptide.evaluation.labelled import Labelled
from recursivepeptide.model.network import Network
from recursivepeptide.progress_meter import ProgressMeter
from recursivepeptide.sequencing.sequencer import Sequencer
from recursivepeptide.training.sources import LabelledRun

_CHUNK_SPECTRA = 512


def in_chunks(
    network: Network, runs: Sequence[LabelledRun], config: Config, stage: str
) -> Iterator[tuple[LabelledRun, Sequencer, Sequence[Labelled]]]:
    """Each piece comes with its run, and with a sequencer set up for that run."""
    with ProgressMeter(stage, "spectra", sum(len(run.examples) for run in runs)) as meter:
        for run in runs:
            sequencer = Sequencer(run.config(config), network)
            for first in range(0, len(run.examples), _CHUNK_SPECTRA):
                examples = run.examples[first : first + _CHUNK_SPECTRA]
                yield run, sequencer, examples
                meter.advance(len(examples))
