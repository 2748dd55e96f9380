"""Connectionist temporal classification: paths of frames, in which SPECIAL is the blank."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.jit import IMPOSSIBLE, kernel

MASK = -2


def emits(path: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which frames (last axis) start a token. A repeat is one token, unless a blank lies between."""
    return (path >= 0) & (np.diff(path, prepend=SPECIAL) != 0)


def frames_needed(codes: NDArray[np.int64]) -> int:
    return len(codes) + int((np.diff(codes) == 0).sum())


@kernel
def best_alignment(log_probs: NDArray[np.float64], codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The likeliest path that collapses to `codes`, for which there must be enough frames."""
    frames, states = len(log_probs), np.full(2 * len(codes) + 1, SPECIAL)
    states[1::2] = codes
    score, came_from = np.full((frames, len(states)), IMPOSSIBLE), np.zeros((frames, len(states)), np.int64)
    score[0, 0], score[0, 1] = log_probs[0, SPECIAL], log_probs[0, codes[0]]
    for t in range(1, frames):
        for s in range(len(states)):
            best = s - 1 if s and score[t - 1, s - 1] > score[t - 1, s] else s
            if s > 1 and states[s] != states[s - 2] and score[t - 1, s - 2] > score[t - 1, best]:
                best = s - 2
            score[t, s], came_from[t, s] = score[t - 1, best] + log_probs[t, states[s]], best
    path = np.empty(frames, np.int64)
    s = len(states) - (1 if score[-1, -1] >= score[-1, -2] else 2)
    for t in range(frames - 1, -1, -1):
        path[t], s = states[s], came_from[t, s]
    return path


def reveal(rng: Generator, aligned: NDArray[np.int64], guessed: NDArray[np.int64], factor: float) -> NDArray[np.int64]:
    """The true alignment under a mask, through which shows a share of `factor` times the share guessed wrongly."""
    return np.where(rng.random(len(aligned)) < factor * np.mean(aligned != guessed), aligned, MASK)
