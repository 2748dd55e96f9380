"""A spectrum as the encoder leaves it, and its lattices in batches."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.model.recursive.lattice_batch import padded_size

_NODES_IN_BATCH = 4096  # fewer pay more for each call to torch, and more only take memory


@dataclass(frozen=True, eq=False)
class EncodedSpectrum:
    """Its peaks' rows of `peak_states` start at `first_peak`. Spectra that were encoded together share that tensor."""

    prepared: PreparedSpectrum
    peak_states: Tensor
    first_peak: int
    weights: NDArray[np.float32]
    ion_chances: NDArray[np.float32]
    cleavage_score: float


def like_groups(lattices: Sequence[Lattice], kind: Callable[[int], int] = lambda _: 0) -> Iterator[list[int]]:
    """The lattices' numbers in order of size, in batches of one `kind`."""
    for _, alike in groupby(sorted(range(len(lattices)), key=lambda i: (kind(i), lattices[i].size)), kind):
        numbers = np.array(list(alike))
        nodes = np.cumsum([padded_size(lattices[i]) for i in numbers])
        batch_of = (nodes - 1) * math.ceil(nodes[-1] / _NODES_IN_BATCH) // nodes[-1]
        yield from (part.tolist() for part in np.split(numbers, np.flatnonzero(np.diff(batch_of)) + 1))
