"""A spectrum as the encoder leaves it, and its lattices in batches."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.lattice.graph import Lattice
from recursivepeptide.model.recursive.lattice_batch import padded_size

_NODES_IN_BATCH = 1024  # keeps a batch's activations in a core's cache


@dataclass(frozen=True, eq=False)
class EncodedSpectrum:
    """Its peaks' rows of `peak_states` start at `first_peak`. Spectra that were encoded together share that tensor."""

    prepared: PreparedSpectrum
    peak_states: Tensor
    first_peak: int
    weights: NDArray[np.float32]
    ion_chances: NDArray[np.float32]
    cleavage_score: float


def like_groups(lattices: Sequence[Lattice], kind: Callable[[int], Hashable] = lambda _: None) -> Iterator[list[int]]:
    """The lattices' numbers, in batches of one padded size and one `kind`."""
    alike: dict[tuple[int, Hashable], list[int]] = defaultdict(list)
    for i, lattice in enumerate(lattices):
        alike[padded_size(lattice), kind(i)].append(i)
    for (size, _), members in alike.items():
        batches = -(-len(members) * size // _NODES_IN_BATCH)
        yield from (members[part::batches] for part in range(min(batches, len(members))))
