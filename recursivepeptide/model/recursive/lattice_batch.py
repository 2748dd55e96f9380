"""Lattices as tensors, and the answer y that the check gives back to the network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.neighbours import CONTEXT_FEATURES
from recursivepeptide.lattice.check import CHECK_FEATURES, Check, check_answer
from recursivepeptide.lattice.evidence import EDGE_FEATURES, NODE_FEATURES
from recursivepeptide.lattice.graph import SIZE_MULTIPLE, Lattice
from recursivepeptide.lattice.structure import SOURCE, TARGET
from recursivepeptide.model.attention import MASKED

NODE_INPUTS = NODE_FEATURES + CONTEXT_FEATURES
_EDGE_MULTIPLE = 256
_LARGEST_SCORE = 1e4
_NEVER_TOGETHER = 0.03  # rival nodes still hear of each other


@dataclass(frozen=True, eq=False)
class Belief:
    """y, a distribution over each lattice's paths, with its check. Shapes are (lattices, nodes, ...)."""

    features: Tensor
    before: Tensor
    after: Tensor
    attention_bias: Tensor
    marginal: Tensor
    explained: list[float]


def padded_size(lattice: Lattice) -> int:
    """It depends on the lattice alone, so a spectrum's sums are taken in the same order in any company."""
    return -(-lattice.size // SIZE_MULTIPLE) * SIZE_MULTIPLE


class LatticeBatch:
    """Nodes are padded to `size`; edges lie end to end, lattice i having `edge_starts[i]` to `edge_starts[i + 1]`."""

    def __init__(self, lattices: Sequence[Lattice], device: torch.device) -> None:
        size = max(map(padded_size, lattices))
        self.lattices, self.size, self.device = lattices, size, device
        counts = [len(lattice.edges) for lattice in lattices]
        self.edge_starts: list[int] = np.cumsum([0, *counts]).tolist()
        # Few distinct shapes, since each costs a compiled kernel, and no ragged end, which rounds differently.
        count = self.edge_starts[-1]
        padded = -(-count // _EDGE_MULTIPLE) * _EDGE_MULTIPLE
        ends, scores = np.zeros((2, padded), np.int64), np.zeros(padded, np.float32)
        features = np.zeros((padded, EDGE_FEATURES), np.float32)
        edges = np.concatenate([lattice.edges for lattice in lattices])
        ends[:, :count] = edges[:, [SOURCE, TARGET]].T + np.repeat(np.arange(len(lattices)) * size, counts)
        np.concatenate([lattice.edge_features for lattice in lattices], out=features[:count])
        np.concatenate([lattice.scores for lattice in lattices], out=scores[:count])
        self.sources, self.targets = self._tensor(ends)
        self.edge_features, self.scores = self._tensor(features), self._tensor(scores)

    def node_inputs(self, peak_starts: Sequence[int]) -> tuple[Tensor, Tensor]:
        """Features (lattices, size, NODE_INPUTS), and the encoder's row for each node's main ions, 0 for none."""
        features = np.zeros((len(self.lattices), self.size, NODE_INPUTS), np.float32)
        rows = np.full((len(self.lattices), self.size, MAIN_IONS), -1)
        for i, lattice in enumerate(self.lattices):
            features[i, : lattice.size, :NODE_FEATURES] = lattice.node_features
            features[i, : lattice.size, NODE_FEATURES:] = lattice.prepared.neighbourhood.context
            rows[i, : lattice.size] = lattice.matched[:, :MAIN_IONS]
        return self._tensor(features), self._tensor(np.where(rows < 0, 0, rows + np.array(peak_starts)[:, None, None]))

    def split(self, by_edge: Tensor) -> list[NDArray[np.float64]]:
        # Kernels trust their input, so not even a diverged model may hand them a NaN.
        values = by_edge.detach().nan_to_num().clamp(-_LARGEST_SCORE, _LARGEST_SCORE).cpu().numpy().astype(np.float64)
        return [values[start:end] for start, end in zip(self.edge_starts, self.edge_starts[1:], strict=False)]

    def narrow(self, scores: Tensor, going: NDArray[np.int64], margin: float) -> tuple["LatticeBatch", Tensor]:
        """Lattices `going`, less their unlikely paths; and the row of each node left, among this batch's flattened."""
        own = self.split(scores)
        lattices, kept = zip(*(self.lattices[i].narrow(own[i], margin) for i in going), strict=True)
        narrowed = LatticeBatch(lattices, self.device)
        rows = np.zeros((len(going), narrowed.size), np.int64)
        for row, i, nodes in zip(rows, going, kept, strict=True):
            row[: len(nodes)] = i * self.size + nodes
        return narrowed, self._tensor(rows)

    def check(self) -> Belief:
        """Turn the lattices' scores into y, and hold it against the spectrum. No gradient passes."""
        count, size = len(self.lattices), self.size
        features = np.zeros((count, size, CHECK_FEATURES), np.float32)
        links, marginal = np.zeros((count, 3, size, size), np.float32), np.zeros((count, size), np.float32)
        explained = []
        padding = np.full((count, 1, size), MASKED, np.float32)
        for i, lattice in enumerate(self.lattices):
            explained.append(check_answer(lattice, Check(features[i], links[i], marginal[i])))
            padding[i, 0, : lattice.size] = 0
        before, after, together = self._tensor(links).unbind(1)
        bias = (together + _NEVER_TOGETHER).log_().add_(self._tensor(padding))
        return Belief(self._tensor(features), before, after, bias[:, None], self._tensor(marginal), explained)

    def _tensor(self, array: NDArray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
