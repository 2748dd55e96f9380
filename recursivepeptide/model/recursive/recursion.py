"""The recursion on a lattice: think, act and check, with the same weights at every step.

The states are named as in the Tiny Recursive Model, not after ions: x is the evidence, y the current answer, and z the
working memory.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.lattice.check import CHECK_FEATURES
from recursivepeptide.lattice.evidence import EDGE_FEATURES
from recursivepeptide.model.attention import attend
from recursivepeptide.model.recursive.activation import make_activation
from recursivepeptide.model.recursive.lattice_batch import NODE_INPUTS, Belief, LatticeBatch, Links


@dataclass(frozen=True, eq=False)
class Step:
    """One round's result for the lattices still in `batch`, which were numbers `members` at the start.

    `scores` rank the paths within a lattice. The two kinds of logit look beyond it: `edge_logits` are the log
    odds that an edge is true, and `holds_logits` that the lattice holds the peptide at all.
    """

    batch: LatticeBatch
    members: NDArray[np.int64]
    scores: Tensor
    edge_logits: Tensor
    holds_logits: Tensor
    explained: list[float]


class ThinkLayer(nn.Module):
    """A node hears from all nodes by attention, and from its expected predecessor and successor under y."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, attended = architecture.width, architecture.heads * architecture.head_width
        self.heads = architecture.heads
        self.parts = [3 * attended, architecture.message_width, architecture.message_width]
        self.norm = nn.LayerNorm(width)
        self.project = nn.Linear(width, sum(self.parts))
        self.expand = nn.Linear(width + attended + 2 * architecture.message_width, architecture.hidden_width)
        self.activate = make_activation(architecture)
        self.contract = nn.Linear(architecture.hidden_width, width)

    def forward(self, z: Tensor, y: Belief, seen: list[Tensor] | None) -> Tensor:
        own = self.norm(z)
        parts = zip(y.split(self.project(own)), y.links, strict=True)
        heard = torch.cat([self.listen(said, links, seen).flatten(0, 1) for said, links in parts])
        return z + self.contract(self.activate(self.expand(torch.cat([own, heard], -1))))

    def listen(self, said: Tensor, links: Links, seen: list[Tensor] | None) -> Tensor:
        """Within lattices of one size: (lattices, nodes, ...) in and out."""
        projected, to_next, to_previous = said.split(self.parts, -1)
        attended = attend(projected, self.heads, links.attention_bias[:, None].to(projected.dtype), seen)
        return torch.cat([attended, links.before @ to_next, links.after @ to_previous], -1)


class Recursion(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, edge_width = architecture.width, architecture.edge_width
        self.think_steps, self.narrowing_margin = architecture.think_steps, float(architecture.narrowing_margin)
        self.from_nodes = nn.Linear(NODE_INPUTS + MAIN_IONS * architecture.peak_state_width, width)
        self.from_belief = nn.Linear(CHECK_FEATURES, width)
        self.layers = nn.ModuleList(ThinkLayer(architecture) for _ in range(architecture.layers))
        self.norm = nn.LayerNorm(width)
        self.carry = nn.Parameter(torch.full((width,), 0.3))
        self.as_source, self.as_target = nn.Linear(width, edge_width), nn.Linear(width, edge_width, bias=False)
        self.from_edges = nn.Linear(EDGE_FEATURES, edge_width, bias=False)
        self.activate = make_activation(architecture)
        self.to_edge = nn.Linear(edge_width, 2)
        self.inertia = nn.Parameter(torch.tensor(0.5))
        self.to_holds = nn.Sequential(nn.Linear(2 * width, edge_width), nn.SiLU(), nn.Linear(edge_width, 1))

    def recurse(
        self,
        batch: LatticeBatch,
        x: Tensor,
        steps: int,
        detach: bool = False,
        is_done: Callable[[int], bool] = lambda _: False,
        seen: list[Tensor] | None = None,
    ) -> Iterator[Step]:
        """Each step in turn. Members that `is_done` picks take no further part, nor do paths that a step rules out."""
        z, members = torch.zeros_like(x), np.arange(len(batch.lattices))
        for remaining in reversed(range(steps)):
            y = batch.check()
            for _ in range(self.think_steps):
                z = self.think(x, y, z, seen)
            step = Step(batch, members, *self.act(batch, y, z), y.explained)
            yield step

            going = [i for i, member in enumerate(members.tolist()) if remaining and not is_done(member)]
            if not going:
                return
            batch, going, rows = batch.narrow(step.scores, going, self.narrowing_margin)
            members, x, z = members[going], x.index_select(0, rows), (z.detach() if detach else z).index_select(0, rows)

    def read(self, batch: LatticeBatch, peak_states: Tensor, peak_starts: Sequence[int]) -> Tensor:
        """x (nodes, width): each node's evidence, and the encoder's states of the peaks that support it."""
        features, rows = batch.node_inputs(peak_starts)
        support = peak_states.index_select(0, rows.flatten()).view(len(rows), -1)
        return self.from_nodes(torch.cat([features.to(support.dtype), support], -1))

    def think(self, x: Tensor, y: Belief, z: Tensor, seen: list[Tensor] | None) -> Tensor:
        z = torch.addcmul(x + self.from_belief(y.features), z, self.carry.to(z.dtype))
        for layer in self.layers:
            z = layer(z, y, seen)
        return self.norm(z)

    def act(self, batch: LatticeBatch, y: Belief, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = self.from_edges(batch.edge_features)
        hidden += self.as_source(z).index_select(0, batch.sources)
        hidden += self.as_target(z).index_select(0, batch.targets)
        weighed = zip(y.split(y.marginal), y.split(z), strict=True)
        on_path = torch.cat([(chances / chances.sum(1, keepdim=True))[:, None] @ states for chances, states in weighed])
        holds_logits = self.to_holds(torch.cat([on_path[:, 0], z[batch.c_termini]], -1))[:, 0].float()
        with torch.autocast(z.device.type, enabled=False):  # scores are summed along a path, and need their digits
            correction, edge_logits = (2 * self.to_edge(self.activate(hidden).float())).unbind(1)
        scores, edges = correction + self.inertia * batch.scores, batch.edge_starts[-1]
        return scores[:edges], edge_logits[:edges], 2 * holds_logits
