"""The exponential moving average of the weights, which all validation and inference use."""

import torch
from torch import nn

_WARMUP_STEPS = 20


def decay_at(step: int, limit: float) -> float:
    """The average spans about a twentieth of the steps so far, or a short run would keep its initial weights."""
    return min(limit, step / (step + _WARMUP_STEPS))


@torch.no_grad()
def update_average(average: nn.Module, current: nn.Module, decay: float) -> None:
    for mean, value in zip(average.parameters(), current.parameters(), strict=True):
        mean.lerp_(value, 1 - decay)
