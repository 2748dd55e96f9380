"""The Lightning module: one batch's loss, the optimizers and their schedule, and the averaged weights."""

import copy
import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from recursivepeptide.config.config import Config
from recursivepeptide.hardware import has_fast_bfloat16
from recursivepeptide.training.ema import decay_at, update_average
from recursivepeptide.training.losses.base import Loss
from recursivepeptide.training.muon import Muon

CHECKPOINT_VERSION = 1
CHECKPOINT_KEY = "recursivepeptide"
_SMALLEST_HIDDEN_MATRIX = 24


class Stream(Protocol):
    def batch(self, step: int, rank: int) -> list[Any]: ...


_Network = TypeVar("_Network", bound=torch.nn.Module)
_Stream = TypeVar("_Stream", bound=Stream)


class _Batches(Dataset):
    def __init__(self, stream: Stream, rank: int) -> None:
        self._stream, self._rank = stream, rank

    def __getitem__(self, step: int) -> list[Any]:
        return self._stream.batch(step, self._rank)


class _StepsFrom:
    """A sampler with no length, so that Lightning leaves the end of the run to the module."""

    def __init__(self, first: int) -> None:
        self._first = first

    def __iter__(self) -> Iterator[int]:
        return itertools.count(self._first)


def _unchanged(batch: list[Any]) -> list[Any]:
    return batch


class TrainingModule(lightning.LightningModule, ABC, Generic[_Network, _Stream]):
    """`state` is what a checkpoint keeps beside the weights: steps and seconds spent, and the validation history."""

    task: ClassVar[str]

    def __init__(self, network: _Network, config: Config, stream: _Stream, peak_rate: float) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network = network
        self.average = copy.deepcopy(network).requires_grad_(False).eval()
        self.config, self.stream, self.peak_rate = config, stream, peak_rate
        self.state: dict[str, Any] = {"step": 0, "seconds": 0.0, "progress": 0.0, "history": []}

    @abstractmethod
    def make_loss(self) -> Loss: ...

    def average_decay(self) -> float:
        return decay_at(self.state["step"], self.config.training.ema_decay)

    def on_train_start(self) -> None:
        self.loss = self.make_loss()
        self.clock = self.now()

    def now(self) -> float:
        return time.process_time() if self.config.training.clock == "processor" else time.perf_counter()

    def train_dataloader(self) -> DataLoader:
        workers = self.config.training.loader_workers
        return DataLoader(
            _Batches(self.stream, self.global_rank),
            batch_size=None,
            sampler=_StepsFrom(self.state["step"]),
            collate_fn=_unchanged,
            num_workers=workers,
            multiprocessing_context="spawn" if workers else None,
        )

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        """Examples stay on the CPU, where their lattices are built."""
        return batch

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        settings = self.config.training
        matrices_of = {torch.nn.Linear: "weight", torch.nn.MultiheadAttention: "in_proj_weight"}
        linear = (
            getattr(m, name)
            for m in self.network.modules()
            for kind, name in matrices_of.items()
            if isinstance(m, kind)
        )
        hidden = {id(weight): weight for weight in linear if min(weight.shape) >= _SMALLEST_HIDDEN_MATRIX}
        rest = [parameter for parameter in self.network.parameters() if id(parameter) not in hidden]
        groups: list[dict[str, Any]] = [{"params": rest, "weight_decay": 0.0}]
        matrices = {"params": list(hidden.values()), "weight_decay": settings.weight_decay}
        if settings.optimizer == "adamw" or not hidden:
            return [torch.optim.AdamW([*groups, matrices], betas=(0.9, 0.98), fused=True)]
        return [torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True), Muon([matrices])]

    def training_step(self, batch: list[Any], batch_idx: int) -> None:
        settings, step = self.config.training, self.state["step"]
        in_bfloat16 = (
            has_fast_bfloat16(self.device.type) if settings.precision == "auto" else settings.precision == "bfloat16"
        )
        with torch.autocast(self.device.type, torch.bfloat16, enabled=in_bfloat16):
            loss = self.loss(batch, np.random.default_rng([settings.seed, step]))
        self.manual_backward(loss)
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), settings.gradient_clip, error_if_nonfinite=True)
        for optimizer in self.trainer.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = self.learning_rate()
            optimizer.step()
            optimizer.zero_grad()
        update_average(self.average, self.network, self.average_decay())
        self._advance()

    def learning_rate(self) -> float:
        """A linear rise, a plateau, and a linear fall to zero."""
        settings = self.config.training
        progress = max(self.state["progress"], (self.state["step"] + 0.5) / settings.steps)
        rise = progress / settings.warmup_share if settings.warmup_share else 1.0
        return self.peak_rate * max(0.0, min(rise, 1.0, (1 - progress) / settings.decay_share))

    def _advance(self) -> None:
        settings, state, now = self.config.training, self.state, self.now()
        state["step"] += 1
        state["seconds"] += now - self.clock
        self.clock = now
        state["progress"] = state["step"] / settings.steps
        if settings.max_minutes:
            by_clock = torch.tensor(state["seconds"] / 60 / settings.max_minutes, device=self.device)
            state["progress"] = max(state["progress"], float(self.trainer.strategy.reduce(by_clock)))
        self.trainer.should_stop = state["progress"] >= 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[CHECKPOINT_KEY] = {
            "format_version": CHECKPOINT_VERSION,
            "task": self.task,
            "architecture": self.config.architecture.model_dump(),
            "head": self.config.pretraining.model_dump(include={"head_width", "prototypes"}),
            "peak_rate": self.peak_rate,
            "state": self.state,
        }
