"""How far a long stage of work has come: a bar on a terminal, and a line now and then in a log file."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

LOG_INTERVAL_SECONDS = 30
_log = logging.getLogger(__name__)
T = TypeVar("T")


class ProgressMeter:
    """Shows nothing where the log is not shown. `done` is where a resumed stage starts."""

    def __init__(self, stage: str, unit: str, total: int | None = None, done: int = 0) -> None:
        self._stage, self._unit, self._total = stage, unit, total
        self._first = self._done = done
        self._started = self._logged = time.monotonic()
        hidden = None if _log.isEnabledFor(logging.INFO) else True
        self._bar = tqdm(desc=stage, total=total, initial=done, unit=f" {unit}", disable=hidden, leave=False)

    def __enter__(self) -> "ProgressMeter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bar.close()

    def advance(self, count: int = 1, total: int | None = None) -> None:
        """`total` corrects one that was an estimate."""
        self._done += count
        self._bar.total = self._total = total or self._total
        self._bar.update(count)
        if self._bar.disable and time.monotonic() - self._logged >= LOG_INTERVAL_SECONDS:
            self._logged = time.monotonic()
            _log.info("%s: %s", self._stage, self._describe())

    def _describe(self) -> str:
        if not self._total or self._done == self._first:
            return f"{self._done} {self._unit}"
        left = (self._logged - self._started) * (self._total - self._done) / (self._done - self._first)
        return f"{self._done} of {self._total} {self._unit}, {tqdm.format_interval(left)} left"


def metered(items: Iterable[T], stage: str, unit: str, total: int | None = None) -> Iterator[T]:
    with ProgressMeter(stage, unit, total) as meter:
        for item in items:
            yield item
            meter.advance()
