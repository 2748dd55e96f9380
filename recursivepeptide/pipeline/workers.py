"""Where engines run: in this process, or in spawned processes of one thread each."""

import gc
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.pipeline.engine import EngineFactory, GuardedEngine
from recursivepeptide.timing import add_seconds

T = TypeVar("T")
Task = Callable[[GuardedEngine], T]

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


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
    connection: Any
    seconds: dict[str, float] = field(default_factory=dict)

    def call(self, task: Task[T]) -> T:
        try:
            self.connection.send(task)
            reply = self.connection.recv()
        except (EOFError, OSError):
            self.process.join(1)
            raise RpepError(
                f"a worker process died (exit code {self.process.exitcode}); if memory is short, use fewer threads"
            ) from None
        if isinstance(reply, RpepError):
            raise reply
        result, self.seconds = reply
        return result


class WorkerPool:
    """Each worker has a pipe of its own.

    ProcessPoolExecutor shares one among them, so it hangs when a worker is killed in mid-reply, and it cannot stop
    a busy worker on Ctrl-C.
    """

    def __init__(self, config: Config, make_engine: EngineFactory, max_workers: int) -> None:
        self._engine_arguments = (config, make_engine)
        self._max_workers = max_workers
        self._workers: list[_Worker] = []
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._callers = ThreadPoolExecutor(max_workers)

    @property
    def capacity(self) -> int:
        """Tasks to keep in flight, so that a worker that finishes out of turn finds the next one waiting."""
        return 2 * len(self._workers) + 1

    @property
    def seconds(self) -> dict[str, float]:
        return add_seconds(*(worker.seconds for worker in self._workers))

    def grow(self, count: int) -> None:
        context = multiprocessing.get_context("spawn")
        while len(self._workers) < min(count, self._max_workers):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, *self._engine_arguments), daemon=True)
            with _inherited_by_worker():
                process.start()
            theirs.close()
            self._workers.append(_Worker(process, ours))
            self._idle.put(self._workers[-1])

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
            worker.process.kill()
        self._callers.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.process.join()
            worker.connection.close()


@contextmanager
def _inherited_by_worker() -> Iterator[None]:
    """A worker imports numpy before any code of ours runs in it, so these must be in force when it is born."""
    before = {name: os.environ.get(name) for name in _THREAD_COUNTS}
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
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


def _serve(connection: Connection, config: Config, make_engine: EngineFactory) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    engine: GuardedEngine | RpepError
    gc.disable()  # Loading makes a million objects that live to the end, and no collection need walk them.
    try:
        engine = GuardedEngine(config, make_engine)
    except Exception as error:
        engine = _as_reply(error)
    gc.freeze()
    gc.enable()
    try:
        while True:
            task = connection.recv()
            connection.send(engine if isinstance(engine, RpepError) else _perform(task, engine))
    except (EOFError, OSError):
        return


def _perform(task: Task[T], engine: GuardedEngine) -> tuple[T, dict[str, float]] | RpepError:
    try:
        return task(engine), engine.seconds
    except Exception as error:
        return _as_reply(error)


def _as_reply(error: Exception) -> RpepError:
    return RpepError(str(error) if isinstance(error, RpepError) else f"a worker process failed: {error!r}")


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
