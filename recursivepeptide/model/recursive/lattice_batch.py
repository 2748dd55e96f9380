"""Lattices as tensors, and the answer y that the check gives back to the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.neighbours import CONTEXT_FEATURES
from recursivepeptide.lattice.check import AFTER, BEFORE, CHECK_FEATURES, TOGETHER, Check, check_answer
from recursivepeptide.lattice.evidence import EDGE_FEATURES, NODE_FEATURES
from recursivepeptide.lattice.graph import SIZE_MULTIPLE, Lattice
from recursivepeptide.lattice.structure import SOURCE, TARGET
from recursivepeptide.model.attention import MASKED

NODE_INPUTS = NODE_FEATURES + CONTEXT_FEATURES
_EDGE_MULTIPLE = 256
_LARGEST_SCORE = 1e4
_NEVER_TOGETHER = 0.03  # rival nodes still hear of each other


class Links(NamedTuple):
    """What y says of pairs of nodes, in neighbouring lattices of one size. Shapes are (lattices, nodes, nodes)."""

    before: Tensor
    after: Tensor
    attention_bias: Tensor


@dataclass(frozen=True, eq=False)
class Belief:
    """y, a distribution over each lattice's paths, with its check. Its own tensors have a row for each node."""

    features: Tensor
    marginal: Tensor
    links: list[Links]
    explained: list[float]

    def split(self, by_node: Tensor) -> list[Tensor]:
        """For each of `links`, its own rows as (lattices, nodes, ...)."""
        shapes = [links.before.shape[:2] for links in self.links]
        parts = by_node.split([lattices * nodes for lattices, nodes in shapes])
        return [part.unflatten(0, shape) for part, shape in zip(parts, shapes, strict=True)]


def padded_size(lattice: Lattice) -> int:
    """It depends on the lattice alone, so a spectrum's sums are taken in the same order in any company."""
    return -(-lattice.size // SIZE_MULTIPLE) * SIZE_MULTIPLE


class LatticeBatch:
    """Nodes and edges lie end to end: with its padding, lattice i has nodes `node_starts[i]` to `node_starts[i + 1]`.

    Lattices that are given in order of size make the fewest `Links`, and are the fastest.
    """

    def __init__(self, lattices: Sequence[Lattice], device: torch.device) -> None:
        self.lattices, self.device = lattices, device
        self._sizes, counts = list(map(padded_size, lattices)), [len(lattice.edges) for lattice in lattices]
        self.node_starts, self.edge_starts = (list(accumulate(each, initial=0)) for each in (self._sizes, counts))
        # Few distinct shapes, since each costs a compiled kernel, and no ragged end, which rounds differently.
        count = self.edge_starts[-1]
        padded = -(-count // _EDGE_MULTIPLE) * _EDGE_MULTIPLE
        ends, scores = np.zeros((2, padded), np.int64), np.zeros(padded, np.float32)
        features = np.zeros((padded, EDGE_FEATURES), np.float32)
        edges = np.concatenate([lattice.edges for lattice in lattices])
        ends[:, :count] = edges[:, [SOURCE, TARGET]].T + np.repeat(self.node_starts[:-1], counts)
        np.concatenate([lattice.edge_features for lattice in lattices], out=features[:count])
        np.concatenate([lattice.scores for lattice in lattices], out=scores[:count])
        self.sources, self.targets = self._tensor(ends)
        self.edge_features, self.scores = self._tensor(features), self._tensor(scores)
        self.c_termini = self._tensor(np.array(self.node_starts[:-1]))

    def node_inputs(self, peak_starts: Sequence[int]) -> tuple[Tensor, Tensor]:
        """Features (nodes, NODE_INPUTS), and the encoder's row for each node's main ions, 0 for none."""
        features = np.zeros((self.node_starts[-1], NODE_INPUTS), np.float32)
        rows = np.full((len(features), MAIN_IONS), -1)
        for start, lattice in zip(self.node_starts, self.lattices, strict=False):
            own = slice(start, start + lattice.size)
            features[own, :NODE_FEATURES] = lattice.node_features
            features[own, NODE_FEATURES:] = lattice.prepared.neighbourhood.context
            rows[own] = lattice.matched[:, :MAIN_IONS]
        first_peaks = np.repeat(peak_starts, self._sizes)[:, None]
        return self._tensor(features), self._tensor(np.where(rows < 0, 0, rows + first_peaks))

    def split(self, by_edge: Tensor) -> list[NDArray[np.float64]]:
        # Kernels trust their input, so not even a diverged model may hand them a NaN.
        values = by_edge.detach().nan_to_num().clamp(-_LARGEST_SCORE, _LARGEST_SCORE).cpu().numpy().astype(np.float64)
        return [values[start:end] for start, end in pairwise(self.edge_starts)]

    def narrow(self, scores: Tensor, going: Sequence[int], margin: float) -> tuple["LatticeBatch", list[int], Tensor]:
        """Lattices `going`, less their unlikely paths, in order of size; and where each lattice and node was."""
        own = self.split(scores)
        parts = {i: self.lattices[i].narrow(own[i], margin) for i in going}
        order = sorted(going, key=lambda i: parts[i][0].size)
        narrowed = LatticeBatch([parts[i][0] for i in order], self.device)
        rows = np.zeros(narrowed.node_starts[-1], np.int64)
        for start, i in zip(narrowed.node_starts, order, strict=False):
            rows[start : start + parts[i][0].size] = self.node_starts[i] + parts[i][1]
        return narrowed, order, self._tensor(rows)

    def check(self) -> Belief:
        """Turn the lattices' scores into y, and hold it against the spectrum. No gradient passes."""
        features = np.zeros((self.node_starts[-1], CHECK_FEATURES), np.float32)
        marginal, links, explained = np.zeros(len(features), np.float32), [], []
        for size, alike in groupby(range(len(self.lattices)), self._sizes.__getitem__):
            numbers = list(alike)
            pairs = np.zeros((len(numbers), 3, size, size), np.float32)
            for row, i in enumerate(numbers):
                own = slice(self.node_starts[i], self.node_starts[i + 1])
                explained.append(check_answer(self.lattices[i], Check(features[own], pairs[row], marginal[own])))
            is_padding = np.arange(size) >= np.array([self.lattices[i].size for i in numbers])[:, None, None]
            bias = np.log(pairs[:, TOGETHER] + np.float32(_NEVER_TOGETHER))
            bias += is_padding * np.float32(MASKED)
            links.append(Links(*map(self._tensor, (pairs[:, BEFORE], pairs[:, AFTER], bias))))
        return Belief(self._tensor(features), self._tensor(marginal), links, explained)

    def _tensor(self, array: NDArray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
