"""End a run, and every process of it, on SIGTERM or Ctrl-C, with one line that says how to go on."""

import multiprocessing
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import lightning
from torch.multiprocessing.spawn import ProcessExitedException, ProcessRaisedException
from tqdm import tqdm

from recursivepeptide.errors import RpepError
from recursivepeptide.training.monitor import CHECKPOINT

_GRACE_SECONDS = 3


@contextmanager
def stoppable(folder: Path) -> Iterator[None]:
    """Lightning heeds SIGTERM only between steps, and not at all in the process that starts the others."""
    others, is_terminated = set(multiprocessing.active_children()), False

    def terminate(*_: object) -> None:
        nonlocal is_terminated
        if not is_terminated:  # a second signal must not cut the clean-up short
            is_terminated = True
            raise SystemExit

    is_main_thread = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, terminate) if is_main_thread else None
    try:
        yield
    except ProcessExitedException as error:
        how = f"signal {error.signal_name}" if error.signal_name else f"exit code {error.exit_code}"
        raise _stopped(folder, f"training was stopped, as process {error.error_index} ended with {how}") from None
    except BaseException as error:
        if is_terminated or isinstance(error, SystemExit):  # which is how Lightning answers Ctrl-C
            raise _stopped(folder, "training was stopped") from error
        if isinstance(error, ProcessRaisedException):
            _, is_ours, message = str(error).rpartition(f"\n{RpepError.__module__}.{RpepError.__name__}: ")
            if is_ours:
                raise RpepError(message.strip()) from None
        raise
    finally:
        _end(set(multiprocessing.active_children()) - others)
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _stopped(folder: Path, cause: str) -> RpepError:
    if (folder / CHECKPOINT).exists():
        return RpepError(f"{folder}: {cause}; --resume continues from the last checkpoint")
    return RpepError(f"{folder}: {cause}; there is no checkpoint yet")


def _end(processes: set[multiprocessing.process.BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join(_GRACE_SECONDS)
        process.kill()
        process.join()


class EndOnSigterm(lightning.Callback):
    """For each of several processes. No Python handler runs in one that waits for the others, as during validation,
    and Lightning's handler then broadcasts out of turn, which hangs them all."""

    def setup(self, trainer: lightning.Trainer, pl_module: lightning.LightningModule, stage: str) -> None:
        if trainer.world_size > 1:
            tqdm.set_lock(threading.RLock())  # Its own is a semaphore, which Python would report as leaked.

    def on_train_start(self, trainer: lightning.Trainer, pl_module: lightning.LightningModule) -> None:
        if trainer.world_size > 1:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
