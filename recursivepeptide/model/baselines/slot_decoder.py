"""The recursive loop over residue slots: y is a distribution at each position, and SPECIAL fills the empty ones."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.model.baselines.token_batch import to_numpy
from recursivepeptide.model.baselines.token_decoder import (
    EncodedSpectra,
    ParallelBlock,
    TokenDecoder,
    best_codes,
    masses_before,
)
from recursivepeptide.model.baselines.tokens.beam import Beam
from recursivepeptide.model.decoder import DecodedPeptide


class SlotDecoder(TokenDecoder):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        width = architecture.width
        self.think = ParallelBlock(architecture)
        self.act = nn.Sequential(nn.Linear(2 * width, width), nn.SiLU(), nn.Linear(width, width))

    def recurse(self, x: EncodedSpectra, steps: int) -> Iterator[Tensor]:
        """Each step's y, as log probabilities (spectra, slots, columns)."""
        batch, shape = x.batch, x.batch.past_end.shape
        opens = np.broadcast_to(np.arange(shape[1]) == 0, shape)
        y, running = batch.features.new_zeros(*shape, batch.columns), np.zeros(shape)
        z = torch.zeros_like(x.precursor)[:, None]
        for _ in range(steps):
            soft = self.from_tokens(y @ batch.features) + self.surroundings(x, running, x.everyone)
            for _ in range(self.architecture.think_steps):
                z = self.think(soft + z, x)
            log_y = self.log_probs(x, z + self.act(torch.cat([soft, z], -1)), running, x.everyone, opens)
            yield log_y
            y, running = log_y.exp(), masses_before(np.take_along_axis(batch.mass, best_codes(log_y), 1))

    def spell(self, x: EncodedSpectra, config: Config) -> list[list[DecodedPeptide]]:
        *_, last = self.recurse(x, config.steps or self.architecture.steps)
        found = []
        for i, padded in enumerate(to_numpy(last)):
            log_y, beam = padded[: x.batch.lengths[i]], Beam(x.batch.limits(i, config))
            for slot, row in enumerate(log_y):
                if beam.live:
                    beam.extend(np.tile(row, (len(beam.live), 1)), closing_score=log_y[slot + 1 :, SPECIAL].sum())
            found.append([decoded for _, decoded in x.batch.decoded_peptides(i, beam.finished, config.top_match)])
        return found
