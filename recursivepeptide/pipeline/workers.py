"""Where engines run: in this process, or in worker processes of one thread each."""

import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from multiprocessing.process import BaseProcess
from typing import TypeVar

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.hardware import ONE_THREAD
from recursivepeptide.pipeline.engine import EngineFactory, GuardedEngine
from recursivepeptide.pipeline.serving import Line, Task, serve
from recursivepeptide.timing import add_seconds

T = TypeVar("T")

_WORKER_ENVIRONMENT = ONE_THREAD | {
    # Glibc would give a batch's memory back to the system, and the next batch would fault it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_FORKS_OF_A_PROCESS = 32
_GRACE_SECONDS = 2  # for a process to end its forks


class InProcess:
    """Runs a task when its result is asked for."""

    capacity = 1

    def __init__(self, config: Config, make_engine: EngineFactory) -> None:
        self._engine = GuardedEngine(config, make_engine)

    @property
    def seconds(self) -> dict[str, float]:
        return self._engine.seconds

    def submit(self, task: Task[T]) -> Callable[[], T]:
        def result() -> T:
            with _one_torch_thread():
                return task(self._engine)

        return result


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """The caller's own setting comes back afterwards: this may be somebody's notebook."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass
class _Worker:
    process: BaseProcess
    line: Line
    seconds: dict[str, float] = field(default_factory=dict)

    def call(self, task: Task[T]) -> T:
        try:
            self.line.tasks.send(task)
            reply = self.line.tasks.recv()
        except (EOFError, OSError):
            raise RpepError(
                f"a worker process died (exit code {self._exit_code}); if memory is short, use fewer threads"
            ) from None
        if isinstance(reply, RpepError):
            raise reply
        result, self.seconds = reply
        return result

    @cached_property
    def _exit_code(self) -> int | None:
        with suppress(EOFError, OSError):
            if self.line.exit_code.poll():
                return self.line.exit_code.recv()
        self.process.join(1)
        return self.process.exitcode


class WorkerPool:
    """Each worker has a pipe of its own.

    ProcessPoolExecutor shares one among them, so it hangs when a worker is killed in mid-reply, and it cannot stop
    a busy worker on Ctrl-C.

    Workers are spawned, never forked from the caller, who may have threads or a GPU. On Linux's CPUs one spawned
    process loads the model and forks the workers, which then share most of its memory.
    """

    def __init__(self, config: Config, make_engine: EngineFactory, max_workers: int) -> None:
        self._engine_arguments = (config, make_engine)
        self._max_workers = max_workers
        self._group_size = _FORKS_OF_A_PROCESS if sys.platform == "linux" and config.device == "cpu" else 1
        self._workers: list[_Worker] = []
        self._count = 0  # of the workers, those that are in use
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._callers = ThreadPoolExecutor(max_workers)

    @property
    def capacity(self) -> int:
        """Tasks to keep in flight, so that a worker that finishes out of turn finds the next one waiting."""
        return 2 * self._count + 1

    @property
    def seconds(self) -> dict[str, float]:
        return add_seconds(*(worker.seconds for worker in self._workers))

    def grow(self, count: int) -> None:
        while self._count < min(count, self._max_workers):
            if self._count == len(self._workers):
                self._spawn(min(self._group_size, self._max_workers - self._count))
            self._idle.put(self._workers[self._count])
            self._count += 1

    def _spawn(self, workers: int) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = zip(
            *(map(Line, context.Pipe(), context.Pipe(duplex=False)) for _ in range(workers)), strict=True
        )
        process = context.Process(target=serve, args=(theirs, *self._engine_arguments), daemon=True)
        with _inherited_by_worker():
            process.start()
        for connection in chain.from_iterable(theirs):
            connection.close()
        self._workers += [_Worker(process, line) for line in ours]

    def submit(self, task: Task[T]) -> Callable[[], T]:
        return self._callers.submit(self._call, task).result

    def _call(self, task: Task[T]) -> T:
        worker = self._idle.get()
        try:
            return worker.call(task)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        # Workers own no files, and a polite exit would spend a second unloading torch.
        for worker in self._workers:
            worker.process.terminate()
        for worker in self._workers:
            worker.process.join(_GRACE_SECONDS)
            worker.process.kill()
        self._callers.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.process.join()
            for connection in worker.line:
                connection.close()


@contextmanager
def _inherited_by_worker() -> Iterator[None]:
    """A worker imports numpy before any code of ours runs in it, so these must be in force when it is born."""
    before = {name: os.environ.get(name) for name in _WORKER_ENVIRONMENT}
    os.environ.update(_WORKER_ENVIRONMENT)
    is_main_thread = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main_thread else None
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
