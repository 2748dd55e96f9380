"""A training run of a whole model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import lightning
import torch

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.model.files import describe_model
from recursivepeptide.model.network import Network
from recursivepeptide.model.recursive.decoder import LatticeDecoder
from recursivepeptide.model.storage import load_network, network_with_encoder
from recursivepeptide.training.data import gather_data
from recursivepeptide.training.examples import ExampleStream
from recursivepeptide.training.fitting import check_folder, fit, is_complete, read_checkpoint
from recursivepeptide.training.fragments import train_fragments
from recursivepeptide.training.losses.base import Loss
from recursivepeptide.training.losses.choice import make_loss
from recursivepeptide.training.module import TrainingModule
from recursivepeptide.training.stopping import stoppable
from recursivepeptide.training.store import store_in
from recursivepeptide.training.validation import BEST_MODEL, LAST_MODEL, SequencingMonitor


class SequencingModule(TrainingModule[Network, ExampleStream]):
    task = "sequencing"

    def make_loss(self) -> Loss:
        return make_loss(self.network, self.config.training)


def train(
    config: Config,
    folder: Path,
    labelled: Sequence[Path] = (),
    validation: Sequence[Path] = (),
    leave_out: str | None = None,
    resume: bool = False,
    force: bool = False,
    callbacks: Sequence[lightning.Callback] = (),
) -> None:
    """With `config.model`, training starts from those weights and keeps their architecture: all, or the encoder's."""
    stored = read_checkpoint(folder, SequencingModule.task) if resume else None
    if not resume:
        check_folder(folder, (BEST_MODEL, LAST_MODEL), config, force)
    torch.manual_seed(config.training.seed)
    network, peak_rate, config = _start(config, stored)
    if stored and is_complete(folder, stored["state"], config.training):
        return
    with stoppable(folder), store_in(folder) as store:
        data = gather_data(config, labelled, validation, leave_out, store)
        if not stored and isinstance(network.decoder, LatticeDecoder) and network.decoder.fragments is not None:
            torch.set_num_threads(1)
            train_fragments(network.decoder.fragments, data.stream, config.training)
        monitor = SequencingMonitor(folder, data.calibration, data.validation, data.validation_is_simulated)
        fit(SequencingModule(network, config, data.stream, peak_rate), folder, stored, [monitor, *callbacks])


def _start(config: Config, stored: dict[str, Any] | None) -> tuple[Network, float, Config]:
    """The network, its peak learning rate, and the config as the run will follow it."""
    settings = config.training
    is_fine_tuning = config.model is not None and not describe_model(config.model, or_encoder=True).is_encoder
    peak_rate = settings.fine_tuning_rate if is_fine_tuning else settings.learning_rate
    if stored:
        network, peak_rate = Network(Architecture.model_validate(stored["architecture"])), stored["peak_rate"]
    elif config.model is None:
        network = Network(config.architecture)
    elif is_fine_tuning:
        network = load_network(config.model).train()
    else:
        network = network_with_encoder(config.architecture, config.model)
    if is_fine_tuning:  # it has been through the curriculum already
        settings = settings.model_copy(update={"curriculum_steps": (0, 0, 0)})
    return network, peak_rate, config.model_copy(update={"architecture": network.architecture, "training": settings})
