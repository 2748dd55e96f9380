"""Telling the user how far a job has come."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from recursivepeptide.pipeline.partial import SpectrumCounts

_LOG_INTERVAL_SECONDS = 30

logger = logging.getLogger(__name__)


class Progress:
    """A bar on a terminal, and a line now and then in a log file. Files are streamed, so the total is unknown."""

    def __init__(self, sources: Sequence[Path], tally: SpectrumCounts, bar: tqdm) -> None:
        self._sources, self._tally, self._bar = sources, tally, bar
        self._read_before = tally.read
        self.has_read_all = False
        self._started = self._logged = time.monotonic()

    def update(self, run_index: int) -> None:
        place = f"file {run_index + 1} of {len(self._sources)}"
        self._bar.set_description_str(place, refresh=False)
        self._bar.update(self._tally.read - self._bar.n)
        if self._bar.disable and time.monotonic() - self._logged > _LOG_INTERVAL_SECONDS:
            logger.info("%d spectra so far, in %s", self._tally.read, place)
            self._logged = time.monotonic()

    def closing_line(self) -> str:
        tally, seconds = self._tally, max(time.monotonic() - self._started, 1e-3)
        reasons = f" ({count_reasons(tally)})" if tally.reasons else ""
        return (
            f"{tally.read} spectra read, {tally.answered} answered, {tally.reasons.total()} skipped{reasons}"
            f" in {seconds:.1f} s, {(tally.read - self._read_before) / seconds:.0f} spectra/s"
        )


def count_reasons(tally: SpectrumCounts) -> str:
    return ", ".join(f"{reason}: {count}" for reason, count in tally.reasons.most_common())


@contextmanager
def show_progress(sources: Sequence[Path], tally: SpectrumCounts) -> Iterator[Progress]:
    with tqdm(initial=tally.read, unit=" spectra", disable=None, leave=False) as bar:
        progress = Progress(sources, tally, bar)
        try:
            yield progress
        finally:
            # A fault before the first spectrum leaves nothing to sum up.
            if tally.read or progress.has_read_all:
                logger.info("%s", progress.closing_line())
