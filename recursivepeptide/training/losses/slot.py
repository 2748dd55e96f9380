"""Cross-entropy and the spectrum match, at every step of the slot decoder."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from recursivepeptide.chemistry.masses import PROTON, WATER
from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.model.baselines.slot_decoder import SlotDecoder
from recursivepeptide.model.baselines.token_decoder import EncodedSpectra
from recursivepeptide.training.losses.base import step_weights
from recursivepeptide.training.losses.tokens import Rows, TokenLoss, cross_entropy, padded

_FAR_MZ = 1e5
_SOFTNESS_DA = 0.5


def spectrum_mismatch(y: Tensor, mass: Tensor, lengths: Tensor, peak_mz: Tensor) -> Tensor:
    """(rows,): how far from the peaks the expected b and y ions of y (rows, slots, columns) lie, summed over cleavages.

    Each ion is softly assigned to the peaks near it. The logarithm keeps one far ion from ruling the gradient.
    """
    place = torch.arange(y.shape[1], device=y.device)
    expected = (y * mass[:, None]).sum(-1) * (place < lengths[:, None])
    suffix = expected.cumsum(1)
    ions = torch.stack([suffix + WATER, suffix[:, -1:] - suffix], -1) + PROTON
    distance = (ions[..., None] - peak_mz[:, None, None]).abs()
    nearest = ((-distance / _SOFTNESS_DA).softmax(-1) * distance).sum(-1)
    return (nearest.log1p().mean(-1) * (place < lengths[:, None] - 1)).sum(1)


class SlotLoss(TokenLoss[SlotDecoder]):
    def group_loss(self, x: EncodedSpectra, truths: Rows, rng: Generator) -> tuple[Tensor, Tensor]:
        batch, architecture = x.batch, self.decoder.architecture
        codes = batch.tensor(padded(truths, batch.past_end.shape[1], SPECIAL))
        mass, lengths = batch.tensor(batch.mass.astype(np.float32)), (codes != SPECIAL).sum(1)
        strongest = [p.peaks.mz[p.peaks.by_intensity[: architecture.attended_peaks]] for p in batch.prepared_spectra]
        peak_mz = batch.tensor(padded(strongest, architecture.attended_peaks, int(_FAR_MZ)).astype(np.float32))

        weights, loss = step_weights(architecture.steps, self.settings.deep_supervision), mass.new_zeros(())
        for weight, log_y in zip(weights.tolist(), self.decoder.recurse(x, architecture.steps), strict=True):
            surprise = cross_entropy(log_y, codes, ~batch.past_end)
            mismatch = spectrum_mismatch(log_y.exp(), mass, lengths, peak_mz)
            loss = loss + weight * (surprise + self.settings.spectrum_loss_weight * mismatch).sum()
        return loss, surprise
