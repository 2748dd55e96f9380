"""The life of a worker process: load an engine, then perform tasks until the pipe closes."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn, TypeVar

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.hardware import OBJECTS_PER_COLLECTION
from recursivepeptide.pipeline.engine import EngineFactory, GuardedEngine
from recursivepeptide.pipeline.worker_process import Line

T = TypeVar("T")
Task = Callable[[GuardedEngine], T]


def serve(lines: Sequence[Line], config: Config, make_engine: EngineFactory) -> None:
    """With several lines, each is served by a fork of this process, and they share what it has loaded."""
    engine: GuardedEngine | RpepError
    try:
        engine = GuardedEngine(config, make_engine)
    except Exception as error:
        engine = _as_reply(error)
    gc.freeze()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    gc.enable()
    if len(lines) == 1:
        _work(lines[0].tasks, engine)
    else:
        _fork_on_demand(lines, engine)


def _fork_on_demand(lines: Sequence[Line], engine: GuardedEngine | RpepError) -> NoReturn:
    """A fork starts with its first task. If one dies the others work on, so that their chunks are not lost."""
    multiprocessing.current_process().daemon = False  # or it could have no children
    parent, unserved = multiprocessing.parent_process(), {line.tasks: line for line in lines}
    forks: dict[Any, tuple[BaseProcess, Line]] = {}
    assert parent

    def end(*_: object) -> NoReturn:
        for fork, _line in forks.values():
            fork.kill()
        for fork, _line in forks.values():
            fork.join()
        os._exit(1)

    signal.signal(signal.SIGTERM, end)
    while True:
        ready = wait([parent.sentinel, *forks, *unserved])
        if parent.sentinel in ready:
            end()
        for fork, line in [forks.pop(each) for each in ready if each in forks]:
            fork.join()
            with suppress(OSError):
                line.exit_code.send(fork.exitcode)
            line.tasks.close()
        for line in [unserved.pop(each) for each in ready if each in unserved]:
            others = [other.tasks for other in lines if other is not line]
            fork = multiprocessing.get_context("fork").Process(target=_work, args=(line.tasks, engine, others))
            fork.start()
            forks[fork.sentinel] = fork, line
            if isinstance(engine, GuardedEngine):
                engine.forget_loading()  # The first fork reports that time.


def _work(connection: Any, engine: GuardedEngine | RpepError, others: Sequence[Any] = ()) -> None:
    for other in others:  # or the end of another worker would go unseen
        other.close()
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
