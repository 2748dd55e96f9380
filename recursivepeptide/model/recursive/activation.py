"""The nonlinearity of the recursion and the fragment model."""

from torch import nn

from recursivepeptide.config.architecture import Architecture


def make_activation(architecture: Architecture) -> nn.Module:
    """It overwrites its input."""
    return {"silu": nn.SiLU, "hardswish": nn.Hardswish}[architecture.activation](inplace=True)
