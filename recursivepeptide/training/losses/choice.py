"""The loss that trains a network's decoder."""

from collections.abc import Callable

from recursivepeptide.config.training import Training
from recursivepeptide.model.network import Network
from recursivepeptide.training.losses.base import Loss
from recursivepeptide.training.losses.ctc import CtcLoss
from recursivepeptide.training.losses.lattice import LatticeLoss
from recursivepeptide.training.losses.reflection import ReflectionLoss
from recursivepeptide.training.losses.slot import SlotLoss

_LOSSES: dict[str, Callable[[Network, Training], Loss]] = {
    "lattice": LatticeLoss,
    "slot": SlotLoss,
    "ctc": CtcLoss,
    "reflection": ReflectionLoss,
}


def make_loss(network: Network, settings: Training) -> Loss:
    return _LOSSES[network.architecture.decoder](network, settings)
