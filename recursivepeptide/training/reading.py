"""Read labelled files into a store, keeping in memory only what is needed to choose among their spectra."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.config.config import Config
from recursivepeptide.evaluation.labelled import Labelled, LeftOut, read_labelled
from recursivepeptide.evaluation.sources import Source, find_groups
from recursivepeptide.progress_meter import metered
from recursivepeptide.training.sources import LabelledRun, describe_run, is_held_out, plain_sequence, sequence_key
from recursivepeptide.training.store import Store, Stored

_log = logging.getLogger(__name__)
_INDEX = np.dtype(
    [("offset", np.int64), ("sequence_key", np.int64), ("residues", np.int32), ("peaks", np.int32), ("held_out", bool)]
)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A whole run, whose `examples` stay on disk. `index` has a row of `_INDEX` for each of them."""

    run: LabelledRun
    store: Store
    index: NDArray[np.void]

    @property
    def held_out(self) -> NDArray[np.bool_]:
        """Which spectra no gradient step may see."""
        return self.index["held_out"]

    def select(self, which: NDArray) -> LabelledRun:
        """The run with the spectra of a mask, or of an array of indices."""
        return self.run.with_examples(Stored(self.store, self.index["offset"][which]))


def read_runs(paths: Sequence[Path], store: Store, config: Config, leave_out: str | None = None) -> list[StoredRun]:
    """One run for each species or file."""
    runs, share = [], config.training.calibration_share
    for name, examples in _read_groups(paths, leave_out):
        rows = (
            (
                store.append(example),
                sequence_key(example.peptide),
                len(example.peptide.sequence),
                len(example.spectrum.mz),
                is_held_out(example.peptide, share),
            )
            for example in examples
        )
        index = np.fromiter(rows, _INDEX)
        runs.append(StoredRun(describe_run(name, Stored(store, index["offset"]), config), store, index))
    return runs


def read_sequences(paths: Sequence[Path]) -> set[str]:
    return {plain_sequence(example.peptide) for _, examples in _read_groups(paths) for example in examples}


def _read_groups(paths: Sequence[Path], leave_out: str | None = None) -> Iterator[tuple[str, Iterator[Labelled]]]:
    groups = find_groups(paths, leave_out)
    for number, (name, sources) in enumerate(groups.items(), 1):
        _log.info("Reading %s (%d of %d)", name, number, len(groups))
        yield name, metered(_usable(name, sources), f"Reading {name}", "spectra")


def _usable(name: str, sources: Sequence[Source]) -> Iterator[Labelled]:
    left_out, count = LeftOut(name), 0
    for source in sources:
        for item in read_labelled(source):
            if isinstance(item, Labelled):
                count += 1
                yield item
            else:
                left_out.add(item, source)
    left_out.close(count)
