"""The Muon optimizer, with its arithmetic in the weights' own precision."""

import math
from typing import Any

import torch
from torch import Tensor

_ADAMW_RMS = 0.2  # the typical size of an AdamW update, so that both take one learning rate


class Muon(torch.optim.Muon):
    """Torch's own step casts to bfloat16, which most CPUs emulate: it then takes longer than the rest of training.

    The settings and the state are torch's, so a checkpoint of either opens with the other.
    """

    def __init__(self, groups: list[dict[str, Any]]) -> None:
        super().__init__(groups, adjust_lr_fn="match_rms_adamw")

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in (each for each in group["params"] if each.grad is not None):
                velocity = self.state[weight].setdefault("momentum_buffer", torch.zeros_like(weight))
                velocity.lerp_(weight.grad, 1 - group["momentum"])
                direction = _orthogonalised(weight.grad.lerp(velocity, group["momentum"]), group)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(direction, alpha=group["lr"] * _ADAMW_RMS * math.sqrt(max(weight.shape)))


def _orthogonalised(matrix: Tensor, group: dict[str, Any]) -> Tensor:
    """Newton-Schulz iteration, which brings every singular value near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T, group).T
    linear, cubic, quintic = group["ns_coefficients"]
    matrix = matrix / matrix.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * (gram @ gram)) @ matrix
    return matrix
