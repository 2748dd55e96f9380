"""Records in, outcomes out, in order: reading, surveying and sequencing overlap, in bounded memory."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Self

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.hardware import plan_workers
from recursivepeptide.pipeline.engine import EngineFactory, GuardedEngine, ModelEngine, Outcome, Record
from recursivepeptide.pipeline.failures import FailureLimit
from recursivepeptide.pipeline.workers import InProcess, WorkerPool
from recursivepeptide.run.survey import Survey
from recursivepeptide.timing import add_seconds, timed

CHUNK_RECORDS = 256
# A run starts with junk, so the sample for mass accuracy is spread over its first few thousand records.
SAMPLE_SPAN = 12 * CHUNK_RECORDS
SAMPLE_RECORDS = 384
# For fewer records than this, starting workers costs more than they save.
MIN_RECORDS_FOR_WORKERS = 3 * CHUNK_RECORDS

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunInput:
    """A run that is taken up again brings its `survey`, and the number of records that are already `done`."""

    records: Iterable[Record]
    name: str = "input"
    survey: Survey | None = None
    done: int = 0


@dataclass(frozen=True)
class Chunk:
    run_index: int
    survey: Survey
    outcomes: list[Outcome]


class _Reader:
    """A run with its first records in hand. A fault in reading waits until the records before it are through."""

    def __init__(self, index: int, run: RunInput, seconds: dict[str, float]) -> None:
        self.index, self.run, self._seconds = index, run, seconds
        self.error: RpepError | OSError | None = None
        self._records: Iterator[Record] = islice(self._until_fault(), run.done, None)
        self.head = self._take(SAMPLE_SPAN)

    def sample(self) -> list[Record]:
        count = min(SAMPLE_RECORDS, len(self.head))
        return [self.head[i * len(self.head) // count] for i in range(count)]

    def chunks(self) -> Iterator[list[Record]]:
        self._records, self.head = chain(self.head, self._records), []
        while records := self._take(CHUNK_RECORDS):
            yield records

    def _take(self, count: int) -> list[Record]:
        with timed(self._seconds, "reading"):
            return list(islice(self._records, count))

    def _until_fault(self) -> Iterator[Record]:
        try:
            yield from self.run.records
        except (RpepError, OSError) as error:
            self.error = error


class Runner:
    """Use it in a `with` block, which ends its worker processes. `make_engine` must pickle."""

    def __init__(self, config: Config, make_engine: EngineFactory = ModelEngine) -> None:
        self._plan = plan_workers(config.device, config.threads)
        self._config, self._make_engine = config.model_copy(update={"device": self._plan.device}), make_engine
        self._seconds: dict[str, float] = {}
        self._local: InProcess | None = None
        self._pool: WorkerPool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers. An engine in this process stays loaded."""
        if self._pool:
            self._pool.close()
            self._seconds = add_seconds(self._seconds, self._pool.seconds)
            self._pool = None

    @property
    def seconds(self) -> dict[str, float]:
        """Time in each stage, summed over processes."""
        return add_seconds(self._seconds, *(host.seconds for host in (self._local, self._pool) if host))

    def sequence(self, records: Iterable[Record], name: str = "input") -> Iterator[Outcome]:
        """One outcome for each record of one run. `name` is for the log."""
        for chunk in self.sequence_runs([RunInput(records, name)]):
            yield from chunk.outcomes

    def sequence_runs(self, runs: Iterable[RunInput]) -> Iterator[Chunk]:
        """Workers stay busy across the ends of runs. A fault in reading is raised after every chunk before it."""
        readers = (_Reader(index, run, self._seconds) for index, run in enumerate(runs))
        first, records_seen = _first_readers(readers)
        host = self._host(records_seen)
        pending: deque[tuple[_Reader, Survey, Callable[[], list[Outcome]]]] = deque()
        failures = FailureLimit()

        def collect(keep: int) -> Iterator[Chunk]:
            while len(pending) > keep:
                reader, survey, result = pending.popleft()
                outcomes = result()
                failures.check(reader.run.name, outcomes)
                yield Chunk(reader.index, survey, outcomes)

        submitted = 0
        for reader, surveyed in self._with_surveys(chain(first, readers), host):
            if reader.head:
                survey = reader.run.survey or self._log_survey(reader.run.name, surveyed())
            for records in reader.chunks():
                submitted += len(records)
                if isinstance(host, WorkerPool):
                    host.grow(submitted // CHUNK_RECORDS)
                task = partial(GuardedEngine.sequence, records=records, survey=survey)
                pending.append((reader, survey, host.submit(task)))
                yield from collect(host.capacity - 1)
            if reader.error:
                yield from collect(0)
                raise reader.error
        yield from collect(0)

    def _host(self, records_seen: int) -> InProcess | WorkerPool:
        if not self._pool and self._plan.workers > 1 and records_seen >= MIN_RECORDS_FOR_WORKERS:
            self._pool = WorkerPool(self._config, self._make_engine, self._plan.workers)
        if self._pool:
            self._pool.grow(records_seen // CHUNK_RECORDS)
            return self._pool
        self._local = self._local or InProcess(self._config, self._make_engine)
        return self._local

    def _with_surveys(
        self, readers: Iterator[_Reader], host: InProcess | WorkerPool
    ) -> Iterator[tuple[_Reader, Callable[[], Survey]]]:
        """Each run's survey is asked for one run early, so that no worker stands idle for it."""
        is_auto = None in (self._config.precursor_tolerance, self._config.fragment_tolerance)
        waiting = None
        for reader in readers:
            sample = reader.sample() if is_auto and not reader.run.survey else []
            upcoming = reader, host.submit(partial(GuardedEngine.survey, sample=sample))
            if waiting:
                yield waiting
            waiting = upcoming
        if waiting:
            yield waiting

    def _log_survey(self, name: str, survey: Survey) -> Survey:
        accuracy, found = survey.mass_accuracy, []
        if self._config.precursor_tolerance is None:
            found.append(f"precursor tolerance {accuracy.precursor}, offset {accuracy.precursor_offset_ppm:+.1f} ppm")
        if self._config.fragment_tolerance is None:
            found.append(f"fragment tolerance {accuracy.fragment}, offset {accuracy.fragment_offset_ppm:+.1f} ppm")
        if found:
            logger.info("%s: estimated %s", name, "; ".join(found))
        return survey


def _first_readers(readers: Iterator[_Reader]) -> tuple[list[_Reader], int]:
    """Enough runs to tell whether the whole input is small, and the number of records seen in them."""
    first, records_seen = [], 0
    for reader in readers:
        first.append(reader)
        records_seen += len(reader.head)
        if records_seen >= MIN_RECORDS_FOR_WORKERS:
            break
    return first, records_seen
