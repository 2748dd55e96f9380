"""The masked autoencoder: a light decoder predicts the Fourier features of hidden peaks."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from recursivepeptide.config.config import Config
from recursivepeptide.model.encoder import Encoding, PeakEncoder, sinusoids, to_phases
from recursivepeptide.training.losses.base import Loss
from recursivepeptide.training.pretraining.views import Masked

_HEADS = 4
_LEVEL_FREQUENCIES = np.pi * np.array([1, 2], np.float32)


class MaskedAutoencoder(nn.Module):
    """A hidden peak is asked for by its place in order of m/z, and the visible peaks are told theirs."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        architecture, width = config.architecture, config.pretraining.head_width
        waves = 2 * architecture.wavelengths
        self.encoder = PeakEncoder(architecture)
        self.to_memory = nn.Linear(architecture.peak_width + waves, width)
        self.places = nn.Embedding(architecture.attended_peaks + 1, width)
        self.layer = nn.TransformerDecoderLayer(width, _HEADS, 2 * width, 0.0, batch_first=True, norm_first=True)
        self.to_features = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, waves + 2 * len(_LEVEL_FREQUENCIES)))

    def forward(self, examples: Sequence[Masked]) -> Tensor:
        """The features of every place, (spectra, attended, features)."""
        encoding: Encoding = self.encoder([example.prepared for example in examples])
        attended = encoding.batch.attended
        places = np.zeros(attended.shape, np.int64)
        for row, example in zip(places, examples, strict=True):
            visible = example.prepared.peaks.mz[example.prepared.peaks.by_intensity[: len(row)]]
            row[: len(visible)] = np.searchsorted(example.mz, visible)
        memory = self.to_memory(encoding.attended()) + self.places(torch.from_numpy(places).to(attended.device))
        queries = self.places.weight[:-1].expand(len(examples), -1, -1)
        padding = attended == 0
        padding[:, 0] = False  # there must be something to attend to
        return self.to_features(self.layer(queries, memory, memory_key_padding_mask=padding)).float()


class MaeLoss(Loss):
    """The mean squared error over the hidden peaks. Guessing zero for every feature scores 0.5."""

    def __init__(self, network: MaskedAutoencoder) -> None:
        super().__init__()
        self._network = network

    def __call__(self, examples: Sequence[Masked], rng: Generator) -> Tensor:
        predicted = self._network(examples)
        rows = [row[np.flatnonzero(example.hidden)] for row, example in zip(predicted, examples, strict=True)]
        mz = np.concatenate([example.mz[example.hidden] for example in examples])
        level = np.concatenate([example.level[example.hidden] for example in examples])
        phases = np.hstack(
            [to_phases(mz, self._network.encoder.architecture.wavelengths), level[:, None] * _LEVEL_FREQUENCIES]
        )
        loss = (torch.cat(rows) - sinusoids(torch.from_numpy(phases).to(predicted.device))).square().mean()
        self.count(examples=len(examples), loss=loss.item() * len(examples))
        return loss

    def figures(self) -> dict[str, float]:
        return {"loss": self.ratio("loss", "examples")}
