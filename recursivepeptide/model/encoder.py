"""The peak encoder: a small network on every peak, and a Transformer over the strongest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.neighbours import CONTEXT_FEATURES, PADDING, PAIR_CLASSES, PEAK_FEATURES
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.model.attention import MASKED, attend

# Below this m/z a peak's nominal mass has a vector of its own: immonium, b2 and y1 ions recur in every run.
NAMED_MZ = 400
_SHORTEST_WAVELENGTH, _LONGEST_WAVELENGTH = 0.05, 4000.0
_ROW_MULTIPLE = 512
POOLINGS = 4


@cache
def _wavelengths(count: int) -> NDArray[np.float64]:
    return np.geomspace(_SHORTEST_WAVELENGTH, _LONGEST_WAVELENGTH, count)


def to_phases(masses: NDArray[np.float64], wavelengths: int) -> NDArray[np.float32]:
    """Masses stay float64 until they have become phases."""
    turns = masses[..., None] / _wavelengths(wavelengths)
    return (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)


def sinusoids(phases: Tensor) -> Tensor:
    return torch.cat([phases.sin(), phases.cos()], -1)


@dataclass(frozen=True, eq=False)
class PeakBatch:
    """The peaks of several spectra, end to end. Spectrum i has rows `starts[i]` to `starts[i + 1]`.

    Row 0 stands for no peak. `attended` (spectra, attended) holds the rows of each spectrum's strongest peaks.
    """

    starts: list[int]
    attended_mz: NDArray[np.float64]
    wavelengths: int
    features: Tensor
    owner: Tensor
    nominal: Tensor
    context: Tensor
    attended: Tensor
    pairs: Tensor

    @cached_property
    def phases(self) -> Tensor:
        return torch.from_numpy(to_phases(self.attended_mz, self.wavelengths)).to(self.attended.device)

    @property
    def is_peak(self) -> Tensor:
        return self.owner < len(self.attended)

    @classmethod
    def collate(
        cls, prepared_spectra: Sequence[PreparedSpectrum], architecture: Architecture, device: torch.device
    ) -> "PeakBatch":
        counts = [len(prepared.peaks.mz) for prepared in prepared_spectra]
        starts = np.cumsum([1, *counts]).tolist()
        # Few distinct shapes, since each costs a compiled kernel, and no ragged end, which rounds differently.
        rows = -(-starts[-1] // _ROW_MULTIPLE) * _ROW_MULTIPLE
        features, mz = np.zeros((rows, PEAK_FEATURES), np.float32), np.zeros(rows)
        owner = np.full(rows, len(prepared_spectra))
        attended = np.zeros((len(prepared_spectra), architecture.attended_peaks), np.int64)
        for i, prepared in enumerate(prepared_spectra):
            own = slice(starts[i], starts[i + 1])
            features[own], mz[own], owner[own] = prepared.neighbourhood.features, prepared.peaks.mz, i
            attended[i, : counts[i]] = prepared.peaks.by_intensity[: architecture.attended_peaks] + starts[i]
        arrays = (
            features,
            owner,
            np.minimum(np.rint(mz), NAMED_MZ).astype(np.int64),
            np.stack([*(p.neighbourhood.context for p in prepared_spectra), np.zeros(CONTEXT_FEATURES, np.float32)]),
            attended,
            np.stack([prepared.neighbourhood.pairs for prepared in prepared_spectra]).astype(np.int64),
        )
        tensors = (torch.from_numpy(array).to(device) for array in arrays)
        return cls(starts, mz[attended], architecture.wavelengths, *tensors)


@dataclass(frozen=True, eq=False)
class Encoding:
    """`states` (rows, peak_width) has one for each row of the batch."""

    batch: PeakBatch
    states: Tensor

    def attended(self) -> Tensor:
        """The strongest peaks' states and sinusoids, (spectra, attended, peak_width + 2 * wavelengths)."""
        rows = self.batch.attended
        states = self.states.index_select(0, rows.flatten()).unflatten(0, rows.shape)
        return torch.cat([states, sinusoids(self.batch.phases).to(states.dtype)], -1)

    def pooled(self) -> Tensor:
        """(spectra, POOLINGS * peak_width): the mean of all peaks; the mean, spread and maximum of the strongest."""
        batch, states = self.batch, self.states.float()
        sums = states.new_zeros(len(batch.context), states.shape[1]).index_add(0, batch.owner, states)
        means = sums / batch.owner.bincount(minlength=len(sums)).clamp(min=1)[:, None]
        present = (batch.attended > 0)[..., None]
        strong, count = states[batch.attended] * present, present.sum(1).clamp(min=1)
        mean = strong.sum(1) / count
        spread = (((strong - mean[:, None]) * present).square().sum(1) / count + 1e-6).sqrt()
        return torch.cat([means[:-1], mean, spread, strong.amax(1)], -1)


class EncoderLayer(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(2))
        self.project = nn.Linear(width, 3 * width)
        self.merge = nn.Linear(width, width)
        self.mlp = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))

    def forward(self, peaks: Tensor, bias: Tensor, seen: list[Tensor] | None) -> Tensor:
        peaks = peaks + self.merge(attend(self.project(self.norms[0](peaks)), self.heads, bias, seen))
        return peaks + self.mlp(self.norms[1](peaks))


class PeakTransformer(nn.Module):
    """The attention bias depends only on the mass difference of two peaks, so it is a table of its classes."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, heads = architecture.encoder_width, architecture.encoder_heads
        self.enter = nn.Linear(architecture.peak_width + 2 * architecture.wavelengths, width)
        self.layers = nn.ModuleList(EncoderLayer(width, heads) for _ in range(architecture.encoder_layers))
        self.leave = nn.Linear(width, architecture.peak_width)
        self.pair_bias = nn.Parameter(torch.randn(heads, PAIR_CLASSES)) if architecture.pairwise_bias else None

    def forward(self, peaks: Tensor, batch: PeakBatch, seen: list[Tensor] | None) -> Tensor:
        """(spectra, attended, peak_width) in and out."""
        state = self.enter(torch.cat([peaks, sinusoids(batch.phases).to(peaks.dtype)], -1))
        table = MASKED * (torch.arange(PAIR_CLASSES, device=state.device) == PADDING)[None]
        if self.pair_bias is not None:
            table = table + 3 * self.pair_bias
        spectra, attended, _ = batch.pairs.shape
        classes = batch.pairs.view(spectra, 1, -1).expand(-1, len(table), -1)
        bias = table.expand(spectra, -1, -1).gather(2, classes).unflatten(2, (attended, attended)).to(state.dtype)
        for layer in self.layers:
            state = layer(state, bias, seen)
        return self.leave(state)


class PeakEncoder(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture, width = architecture, architecture.peak_width
        self.from_peak = nn.Linear(PEAK_FEATURES, width)
        self.from_context = nn.Linear(CONTEXT_FEATURES, width)
        self.from_nominal = nn.Embedding(NAMED_MZ + 1, width)
        nn.init.zeros_(self.from_nominal.weight)
        self.transformer = PeakTransformer(architecture) if architecture.encoder_layers else None
        self.hidden = nn.Linear(width, width)

    def forward(self, prepared_spectra: Sequence[PreparedSpectrum], seen: list[Tensor] | None = None) -> Encoding:
        """Each layer's attention weights are added to `seen`."""
        batch = PeakBatch.collate(prepared_spectra, self.architecture, self.hidden.weight.device)
        peaks = self.from_nominal.weight.index_select(0, batch.nominal)
        peaks += self.from_peak(batch.features)
        peaks += self.from_context(batch.context).index_select(0, batch.owner)
        peaks.relu_()
        if self.transformer is not None:
            rows = batch.attended.flatten()
            update = self.transformer(peaks.index_select(0, rows).unflatten(0, batch.attended.shape), batch, seen)
            peaks = peaks.index_add(0, rows, update.flatten(0, 1).to(peaks.dtype) * (rows > 0)[:, None])
        return Encoding(batch, self.hidden(peaks).relu_())
