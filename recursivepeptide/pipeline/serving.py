"""The life of a worker process: load an engine, then perform tasks until the pipe closes."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn, TypeVar

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.hardware import OBJECTS_PER_COLLECTION
from recursivepeptide.pipeline.engine import EngineFactory, GuardedEngine

T = TypeVar("T")
Task = Callable[[GuardedEngine], T]


def serve(connections: Sequence[Any], config: Config, make_engine: EngineFactory) -> None:
    """With several connections, each is served by a fork of this process, and they share what it has loaded."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    engine: GuardedEngine | RpepError
    gc.disable()  # Loading makes a million objects that live to the end, and no collection need walk them.
    try:
        engine = GuardedEngine(config, make_engine)
    except Exception as error:
        engine = _as_reply(error)
    gc.freeze()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    gc.enable()
    if len(connections) == 1:
        _work(connections[0], engine)
    else:
        _fork_on_demand(list(connections), engine)


def _fork_on_demand(unserved: list[Any], engine: GuardedEngine | RpepError) -> None:
    """A fork starts with its first task. When one ends, this process ends the others, and takes its status."""
    multiprocessing.current_process().daemon = False  # or it could have no children
    parent, forks = multiprocessing.parent_process(), dict[Any, BaseProcess]()
    assert parent
    signal.signal(signal.SIGTERM, lambda *_: _end(forks.values(), -signal.SIGTERM))
    while True:
        for ready in wait([parent.sentinel, *forks, *unserved]):
            if ready in forks:
                forks[ready].join()
                _end(forks.values(), forks[ready].exitcode or 0)
            if ready not in unserved:
                _end(forks.values(), 1)
            fork = multiprocessing.get_context("fork").Process(target=_work, args=(ready, engine))
            fork.start()
            if isinstance(engine, GuardedEngine):
                engine.forget_loading()  # The first fork reports that time.
            forks[fork.sentinel] = fork
            unserved.remove(ready)


def _end(forks: Iterable[BaseProcess], status: int) -> NoReturn:
    """A negative `status` is that of a signal."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for fork in forks:
        fork.kill()
    for fork in forks:
        fork.join()
    if status < 0:
        os.kill(os.getpid(), -status)
    os._exit(abs(status))


def _work(connection: Any, engine: GuardedEngine | RpepError) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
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
