"""The small networks that turn what is known of a spectrum's candidate peptides into their probabilities."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, model_validator

Cues = Mapping[str, NDArray | float]


def stack_cues(cues: Cues, names: tuple[str, ...], count: int) -> NDArray[np.float64]:
    """(candidates, names). A cue of the spectrum as a whole is one number."""
    table = np.empty((len(names), count))
    for row, name in enumerate(names):
        table[row] = cues[name]
    return table.T


class Ranker(BaseModel):
    """A candidate's logit is `direct` on its cues, plus `out` on a hidden layer. That none is right has logit 0.

    Each row of `hidden`, like `direct`, has a weight for each of `cues` and then a bias.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    cues: tuple[str, ...]
    direct: tuple[float, ...]
    hidden: tuple[tuple[float, ...], ...]
    out: tuple[float, ...]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if {len(row) for row in (self.direct, *self.hidden)} != {len(self.cues) + 1} or len(self.out) != len(
            self.hidden
        ):
            raise ValueError("the weights do not fit the cues")
        return self

    @cached_property
    def _layers(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        first = np.array([self.direct, *self.hidden]).T
        return first[:-1], first[-1], np.array(self.out)

    def probabilities(
        self, cues: Cues, count: int, extra_log_odds: NDArray[np.float64] | float = 0.0
    ) -> NDArray[np.float64]:
        """They sum to less than 1."""
        weights, biases, out = self._layers
        sums = stack_cues(cues, self.cues, count) @ weights + biases
        logits = sums[:, 0] + np.tanh(sums[:, 1:]) @ out + extra_log_odds
        top = max(logits.max(), 0.0)
        odds = np.exp(logits - top)
        return odds / (odds.sum() + np.exp(-top))


class Rankers(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1
    reference: Ranker
    consensus: Ranker
