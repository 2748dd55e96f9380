"""A trained network's linear layers, made faster for sequencing."""

import numpy as np
import torch
from torch import Tensor, nn

from recursivepeptide.model.integer_products import IS_SUPPORTED, multiply, pack_weights


class IntegerLinear(nn.Module):
    """Stands in for a linear layer on the CPU. It gives no gradient, and does not follow later changes of `weight`."""

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        self.weight, self.bias = linear.weight, linear.bias
        bias = torch.zeros(linear.out_features) if linear.bias is None else linear.bias
        self._outputs = linear.out_features
        self._packed = pack_weights(linear.weight.detach().numpy(), bias.detach().numpy())

    def forward(self, inputs: Tensor) -> Tensor:
        rows = np.ascontiguousarray(inputs.numpy()).reshape(-1, inputs.shape[-1])
        out = np.empty((len(rows), len(self._packed.scale)), np.float32)
        multiply(rows, self._packed, out)
        return torch.from_numpy(out[:, : self._outputs].reshape(*inputs.shape[:-1], self._outputs))


def use_integer_products(network: nn.Module) -> None:
    """Where the CPU has them. Even the smallest layer is changed, as torch's sums depend a little on the batch."""
    network.requires_grad_(False)
    for module in list(network.modules()) if IS_SUPPORTED else ():
        for name, layer in module.named_children():
            if isinstance(layer, nn.Linear) and layer.weight.is_cpu:
                setattr(module, name, IntegerLinear(layer))
