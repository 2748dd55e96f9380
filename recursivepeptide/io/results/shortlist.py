"""A spectrum's likeliest peptides in brief, as one pass over a run leaves them for the next."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_FIRST_CHARACTER = ord("#")


@dataclass(frozen=True)
class Shortlist:
    """Best first, with a character for each token of the run's alphabet. `is_guided` if a reference had a say."""

    peptides: tuple[str, ...]
    probabilities: tuple[float, ...]
    is_guided: bool = False

    @classmethod
    def of(cls, codes: NDArray[np.int64], probabilities: NDArray[np.float64], is_guided: bool = False) -> "Shortlist":
        """`codes` are tokens from the N-terminus, padded with -1."""
        characters = np.ascontiguousarray((codes + _FIRST_CHARACTER) * (codes >= 0), np.uint32)
        peptides = characters.view(f"U{codes.shape[1]}")[:, 0].tolist()
        return cls(tuple(peptides), tuple(probabilities.tolist()), is_guided)

    def arrays(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """What `of` was given."""
        characters = np.array(self.peptides).view(np.int32).reshape(len(self.peptides), -1)
        return np.maximum(characters - np.int64(_FIRST_CHARACTER), -1), np.array(self.probabilities)
