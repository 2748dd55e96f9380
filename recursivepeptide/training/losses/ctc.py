"""The CTC loss, under RefineNovo's curriculum."""

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from recursivepeptide.model.baselines.ctc_decoder import CtcDecoder
from recursivepeptide.model.baselines.token_batch import to_numpy
from recursivepeptide.model.baselines.token_decoder import EncodedSpectra, best_codes
from recursivepeptide.model.baselines.tokens.ctc import MASK, best_alignment, frames_needed, reveal
from recursivepeptide.training.losses.base import unsupervised
from recursivepeptide.training.losses.tokens import Rows, TokenLoss, padded


def ctc_device(device: torch.device) -> torch.device:
    """Where the loss is worked out: Apple's GPUs have no kernel for it."""
    return torch.device("cpu") if device.type == "mps" else device


class CtcLoss(TokenLoss[CtcDecoder]):
    def room_needed(self, codes: NDArray[np.int64]) -> int:
        return frames_needed(codes)

    def group_loss(self, x: EncodedSpectra, truths: Rows, rng: Generator) -> tuple[Tensor, Tensor]:
        batch, lengths = x.batch, np.array([len(truth) for truth in truths])
        log_probs = self.decoder(x, self.given_paths(x, truths, rng))
        device = ctc_device(log_probs.device)
        surprise = functional.ctc_loss(
            log_probs.transpose(0, 1).to(device),
            torch.from_numpy(padded(truths, max(lengths), 0)).to(device),
            torch.from_numpy(batch.lengths),
            torch.from_numpy(lengths),
            batch.columns - 1,
            reduction="none",
        ).to(log_probs.device)
        return surprise.sum(), surprise

    def given_paths(self, x: EncodedSpectra, truths: Rows, rng: Generator) -> NDArray[np.int64]:
        """The decoder's input: some frames of the best true alignment, among masks or its own earlier guess."""
        settings, steps = self.settings, self.decoder.architecture.steps
        paths = np.full(x.batch.past_end.shape, MASK)
        own_share = settings.own_path_share if steps > 1 else 0.0
        if not (own_share or settings.reveal_factor):
            return paths
        with unsupervised():
            log_probs = self.decoder.refine(x, int(rng.integers(1, steps)) if own_share else 1)
        rows = zip(paths, to_numpy(log_probs), best_codes(log_probs), truths, x.batch.lengths, strict=True)
        for path, of_frames, guessed, truth, frames in rows:
            aligned = best_alignment(of_frames[:frames], truth)
            shown = reveal(rng, aligned, guessed[:frames], settings.reveal_factor)
            path[:frames] = np.where(shown == MASK, guessed[:frames], shown) if rng.random() < own_share else shown
            self.count(revealed=(shown != MASK).sum(), frames=frames)
        return paths

    def figures(self) -> dict[str, float]:
        return super().figures() | {"revealed": self.ratio("revealed", "frames")}
