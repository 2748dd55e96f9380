"""What the training loop asks of a loss."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor


class Loss(ABC):
    """`sums` add up over batches, until the log takes its `figures` from them."""

    def __init__(self) -> None:
        self.sums: dict[str, float] = defaultdict(float)

    @abstractmethod
    def __call__(self, examples: Sequence[Any], rng: Generator) -> Tensor:
        """`rng` draws alike in every process, so that none waits for another's longer step."""

    @abstractmethod
    def figures(self) -> dict[str, float]: ...

    def count(self, **values: float) -> None:
        for name, value in values.items():
            self.sums[name] += float(value)

    def ratio(self, name: str, per: str) -> float:
        return self.sums[name] / max(self.sums[per], 1)


def step_weights(steps: int, deep_supervision: bool) -> NDArray[np.float64]:
    weights = np.arange(1.0, steps + 1) if deep_supervision else np.eye(steps)[-1]
    return weights / weights.sum()


@contextmanager
def unsupervised() -> Iterator[None]:
    """Autocast would keep the weights that it casts here, which have no gradient, for the passes that follow."""
    with torch.no_grad():
        yield
    torch.clear_autocast_cache()
