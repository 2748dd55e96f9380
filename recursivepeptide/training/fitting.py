"""Run a module under Lightning in a folder, from its start or from its last checkpoint."""

import logging
import math
import os
import pickle
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy

from recursivepeptide.config.config import Config
from recursivepeptide.config.training import Training
from recursivepeptide.config.yaml_file import to_yaml
from recursivepeptide.errors import RpepError
from recursivepeptide.hardware import training_device, usable_cores
from recursivepeptide.io.output import atomic_write, check_output
from recursivepeptide.training.module import CHECKPOINT_KEY, CHECKPOINT_VERSION, TrainingModule
from recursivepeptide.training.monitor import CHECKPOINT, METRICS
from recursivepeptide.training.stopping import EndOnSigterm

_log = logging.getLogger(__name__)
_SETTINGS = "settings.yaml"
_MOST_USEFUL_THREADS = 2  # the matrices are small, and the lattices are built on one


def fit(
    module: TrainingModule, folder: Path, stored: dict[str, Any] | None, callbacks: Sequence[lightning.Callback]
) -> bool:
    """`stored` is what `read_checkpoint` gave, if the run is resumed. Gives whether this process writes the results."""
    config = module.config
    module.state = stored["state"] if stored else module.state
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / _SETTINGS) as file:
        file.write(to_yaml(config))
    device = training_device(config.device, config.training.processes * config.training.machines)
    _log.info("Training %d parameters on %s", sum(weights.numel() for weights in module.network.parameters()), device)
    threads = max(1, (config.threads or min(usable_cores(), _MOST_USEFUL_THREADS)) // config.training.processes)
    with warnings.catch_warnings():
        _quieten_lightning()
        trainer = _trainer(config.training, device, folder, [_Threads(threads), EndOnSigterm(), *callbacks])
        trainer.fit(module, ckpt_path=folder / CHECKPOINT if stored else None, weights_only=True)
    return trainer.is_global_zero


def is_complete(folder: Path, state: dict[str, Any], settings: Training) -> bool:
    complete = state["step"] >= settings.steps or state["seconds"] >= 60 * (settings.max_minutes or math.inf)
    if complete:
        _log.info("%s: the run is already complete", folder)
    return complete


def check_folder(folder: Path, results: Sequence[str], config: Config, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise RpepError(f"{folder}: is a file; --output takes a folder")
    if (folder / CHECKPOINT).exists() and not force:
        raise RpepError(f"{folder}: already holds a run; use --resume to continue it, or --force to replace it")
    for name in (*results, METRICS) if folder.exists() else ():
        check_output(folder / name, [config.model] if config.model else [], force)


def read_checkpoint(folder: Path, task: str) -> dict[str, Any]:
    path = folder / CHECKPOINT
    if not path.is_file():
        raise RpepError(f"{path}: no checkpoint to resume from")
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)[CHECKPOINT_KEY]
    except (pickle.UnpicklingError, RuntimeError, EOFError, KeyError, TypeError, IndexError, OSError):
        raise RpepError(f"{path}: damaged, or not an rpep checkpoint") from None
    if stored["format_version"] > CHECKPOINT_VERSION:
        raise RpepError(f"{path}: checkpoint format version {stored['format_version']} is newer than this rpep reads")
    if stored["task"] != task:
        raise RpepError(f"{path}: is of a {stored['task']} run, and cannot be resumed as {task}")
    return stored


def _trainer(settings: Training, device: str, folder: Path, callbacks: list[lightning.Callback]) -> lightning.Trainer:
    if settings.machines == 1 and (copies := os.environ.get("SLURM_STEP_NUM_TASKS", "1")) != "1":
        _log.warning(
            "srun started %s copies of this command, and each trains by itself; for one run on one machine,"
            " leave out srun and set training.processes",
            copies,
        )
    # Across machines the scheduler starts every process; on one they are spawned, as macOS and Windows require.
    ddp = DDPStrategy(start_method="popen" if settings.machines > 1 else "spawn", broadcast_buffers=False)
    return lightning.Trainer(
        accelerator=device,
        devices=settings.processes,
        num_nodes=settings.machines,
        strategy=ddp if settings.processes * settings.machines > 1 else "auto",
        # Left to itself, Lightning takes the tasks of any Slurm job for the run's processes.
        plugins=LightningEnvironment() if settings.machines == 1 else None,
        use_distributed_sampler=False,
        max_epochs=-1,
        callbacks=callbacks,
        default_root_dir=folder,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )


def _quieten_lightning() -> None:
    """Its advice on workers and resumed loaders does not apply: a batch is a function of its step."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="lightning")


class _Threads(lightning.Callback):
    """Set in each process, since spawned ones inherit nothing."""

    def __init__(self, count: int) -> None:
        self._count = count

    def setup(self, trainer: lightning.Trainer, pl_module: lightning.LightningModule, stage: str) -> None:
        torch.set_num_threads(self._count)
        _quieten_lightning()
