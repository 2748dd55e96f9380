"""A network, or its encoder alone, to and from a model file."""

from pathlib import Path

import torch
from torch import nn

from recursivepeptide.config.architecture import ENCODER_KEYS, Architecture
from recursivepeptide.errors import RpepError
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.files import Weights, describe_model, write_model
from recursivepeptide.model.network import Network

_ENCODER = "encoder."


def save_network(network: Network, path: Path) -> None:
    write_model(path, network.architecture, _arrays(network), rankers=network.rankers)


def save_encoder(encoder: PeakEncoder, path: Path) -> None:
    write_model(path, encoder.architecture, _arrays(encoder, _ENCODER), is_encoder=True)


def load_network(path: Path) -> Network:
    stored = describe_model(path)
    network = Network(stored.architecture)
    _fill(network, stored.weights, path)
    network.rankers = stored.rankers
    return network.eval()


def load_encoder(path: Path) -> PeakEncoder:
    """From a pretrained encoder's file, or from a whole model's."""
    stored = describe_model(path, or_encoder=True)
    encoder = PeakEncoder(stored.architecture)
    _fill(encoder, stored.weights, path, _ENCODER)
    return encoder.eval()


def network_with_encoder(architecture: Architecture, path: Path) -> Network:
    """A new decoder on a stored encoder, whose own settings win."""
    encoder = load_encoder(path)
    network = Network(architecture.model_copy(update={key: getattr(encoder.architecture, key) for key in ENCODER_KEYS}))
    network.encoder.load_state_dict(encoder.state_dict())
    return network


def _arrays(module: nn.Module, prefix: str = "") -> Weights:
    return {name: value.cpu().numpy() for name, value in module.state_dict(prefix=prefix).items()}


def _fill(module: nn.Module, weights: Weights, path: Path, prefix: str = "") -> None:
    own = {name.removeprefix(prefix): torch.tensor(array) for name, array in weights.items() if name.startswith(prefix)}
    try:
        module.load_state_dict(own)
    except RuntimeError:
        raise RpepError(f"{path}: damaged model file: the weights do not fit its architecture") from None
