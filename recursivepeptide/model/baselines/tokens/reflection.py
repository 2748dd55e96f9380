"""Errors for a decoder to reflect on, in rows that run from the N-terminus. SPECIAL is the reflection."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import INNER, N_TERMINAL, SPECIAL, Alphabet


def inject_error(
    rng: Generator, codes: NDArray[np.int64], alphabet: Alphabet, ratio: float, lookahead_share: float
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """With probability `ratio`, a wrong token and a reflection go before one residue. Also: which tokens to learn.

    The wrong token is a later residue of the peptide, or any at all. It may happen to be right, which teaches the
    decoder to keep an answer.
    """
    if rng.random() >= ratio:
        return codes, np.ones(len(codes), np.bool_)
    position = int(rng.integers(len(codes)))
    place = INNER if position else N_TERMINAL
    if position < len(codes) - 1 and rng.random() < lookahead_share:
        wrong = alphabet.in_place(int(rng.choice(codes[position + 1 :])), place)
    else:
        wrong = int(rng.integers(*alphabet.table.bounds[place : place + 2]))
    return np.insert(codes, position, [wrong, SPECIAL]), np.arange(len(codes) + 2) != position


def running_masses(raw: NDArray[np.int64], mass: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mass before each token and after the last; a reflection goes back to where its residue started."""
    running = np.zeros(len(raw) + 1)
    for i, code in enumerate(raw.tolist()):
        running[i + 1] = running[i - 1] if code == SPECIAL else running[i] + mass[code]
    return running
