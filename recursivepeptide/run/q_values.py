"""False discovery rates from calibrated scores."""

from collections.abc import Iterable

import numpy as np

from recursivepeptide.io.results.mztab_writer import SCORE_DECIMALS

_STEPS = 10**SCORE_DECIMALS


class QValues:
    """The mean of 1 - score over the best answers at or above a score.

    Scores are counted at the precision they are written with, so memory does not grow with the run.
    """

    def __init__(self, best_scores: Iterable[float]) -> None:
        counts = [0] * (_STEPS + 1)
        for score in best_scores:
            counts[round(score * _STEPS)] += 1
        from_top = np.array(counts[::-1])
        expected_wrong = np.cumsum(from_top * np.linspace(0, 1, _STEPS + 1))
        self._by_step = (expected_wrong / np.maximum(np.cumsum(from_top), 1))[::-1].tolist()

    def at(self, score: float) -> float:
        return self._by_step[round(score * _STEPS)]
