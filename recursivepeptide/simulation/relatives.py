"""Proteins as a related species might have them."""

import numpy as np
from numpy.random import Generator

from recursivepeptide.chemistry.masses import RESIDUE_FREQUENCIES

_LETTERS = np.frombuffer("".join(RESIDUE_FREQUENCIES).encode(), np.uint8)
_SHARES = np.array(list(RESIDUE_FREQUENCIES.values())) / sum(RESIDUE_FREQUENCIES.values())
_LIMITS = _SHARES.cumsum()[:-1]


def random_protein(rng: Generator, length: int) -> str:
    return _draw(rng, length).tobytes().decode()


def diverge(rng: Generator, sequence: str, divergence: float) -> str:
    """Each residue is replaced, with that probability, by another that is drawn from the background (I = L)."""
    old = np.frombuffer(sequence.replace("I", "L").encode(), np.uint8)
    new, waiting = np.frombuffer(sequence.encode(), np.uint8).copy(), np.flatnonzero(rng.random(len(old)) < divergence)
    while len(waiting):
        new[waiting] = _draw(rng, len(waiting))
        waiting = waiting[new[waiting] == old[waiting]]
    return new.tobytes().decode()


def _draw(rng: Generator, count: int) -> np.ndarray:
    return _LETTERS[_LIMITS.searchsorted(rng.random(count))]
