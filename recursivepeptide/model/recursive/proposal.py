"""What the encoder's peak states tell the lattice's proposal."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.ions import MAIN_IONS, PROPOSING_IONS
from recursivepeptide.features.neighbours import CONTEXT_FEATURES
from recursivepeptide.model.encoder import Encoding


@dataclass(frozen=True, eq=False)
class PeakRoles:
    """For each row of a PeakBatch: its state, its weight as each proposing ion, and its log odds as each main ion.

    `cleavage_scores` is what the proposal gives, in each spectrum, to a cleavage with no peak.
    """

    starts: list[int]
    states: Tensor
    weights: Tensor
    ion_logits: Tensor
    cleavage_scores: Tensor

    def by_spectrum(self) -> list[tuple[NDArray[np.float32], NDArray[np.float32], float]]:
        """As a Proposer takes them."""
        weights = self.weights.detach().cpu().numpy()
        ion_chances = self.ion_logits.detach().contiguous().sigmoid().cpu().numpy()
        rows = map(slice, self.starts, self.starts[1:])
        scores = self.cleavage_scores.tolist()
        return [(weights[own], ion_chances[own], score) for own, score in zip(rows, scores, strict=True)]


class ProposalHead(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.peak_width
        self.to_state = nn.Linear(width, architecture.peak_state_width)
        self.to_ions = nn.Linear(width, PROPOSING_IONS + MAIN_IONS)
        self.to_cleavage = nn.Sequential(nn.Linear(CONTEXT_FEATURES, width), nn.ReLU(), nn.Linear(width, 1))
        with torch.no_grad():  # b and y ions count from the start, so the first lattices are already of use
            self.to_ions.bias[:] = torch.tensor([0.7, 0.5] + [-1.0] * (PROPOSING_IONS - 2) + [-2.5] * MAIN_IONS)

    def forward(self, encoding: Encoding) -> PeakRoles:
        batch = encoding.batch
        weights, ion_logits = self.to_ions(encoding.states).float().split([PROPOSING_IONS, MAIN_IONS], -1)
        return PeakRoles(
            starts=batch.starts,
            states=self.to_state(encoding.states) * batch.is_peak[:, None],
            weights=functional.softplus(3 * weights.contiguous()),
            ion_logits=ion_logits,
            cleavage_scores=self.to_cleavage(batch.context)[:-1, 0].float().clamp(-6.0, 2.5),
        )
