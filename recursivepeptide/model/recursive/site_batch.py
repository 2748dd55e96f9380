"""The cleavage sites of several spectra's peptides, as tensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.features.sites import UNKNOWN, Sites, describe_places, peak_levels

_ROW_MULTIPLE = 64  # no ragged end, which rounds differently


def _join(arrays: Sequence[NDArray], device: torch.device, fill: int = 0) -> Tensor:
    """End to end, with at least one row of padding."""
    rows = _ROW_MULTIPLE - sum(map(len, arrays)) % _ROW_MULTIPLE
    padding = np.full((rows, *arrays[0].shape[1:]), fill, arrays[0].dtype)
    return torch.from_numpy(np.concatenate([*arrays, padding])).to(device)


def _owners(arrays: Sequence[NDArray], device: torch.device) -> Tensor:
    return _join([np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])], device)


def _starts(arrays: Sequence[NDArray]) -> list[int]:
    return np.cumsum([0, *map(len, arrays[:-1])]).tolist()


@dataclass(frozen=True, eq=False)
class Places:
    """Points on the m/z axes of several spectra; `owner` numbers the spectrum."""

    features: Tensor
    nominal: Tensor
    owner: Tensor

    @classmethod
    def collate(
        cls, prepared_spectra: Sequence[PreparedSpectrum], mz: Sequence[NDArray[np.float64]], device: torch.device
    ) -> "Places":
        features = [describe_places(p.peaks, p.constraints, own) for p, own in zip(prepared_spectra, mz, strict=True)]
        nominal = np.rint(np.concatenate(mz)).astype(np.int64)
        return cls(_join(features, device), _join([nominal], device), _owners(mz, device))


@dataclass(frozen=True, eq=False)
class SiteBatch:
    """Rows of `Sites` end to end. `window` numbers the rows of `tokens`, and `peak` those of `peaks` and `levels`."""

    context: Tensor
    tokens: Tensor
    owner: Tensor
    window: Tensor
    features: Tensor
    seen: Tensor
    is_known: Tensor
    is_present: Tensor
    peak: Tensor
    error: Tensor
    peaks: Places
    levels: Tensor

    @classmethod
    def collate(
        cls, prepared_spectra: Sequence[PreparedSpectrum], sites: Sequence[Sites], device: torch.device
    ) -> "SiteBatch":
        tables = {prepared.alphabet: prepared.alphabet.table.features for prepared in prepared_spectra}
        token_starts = dict(zip(tables, _starts(list(tables.values())), strict=True))
        tokens = _join(list(tables.values()), device)
        windows = [
            np.where(own.window < 0, len(tokens) - 1, own.window + token_starts[prepared.alphabet])
            for prepared, own in zip(prepared_spectra, sites, strict=True)
        ]
        mz = [prepared.peaks.mz for prepared in prepared_spectra]
        owner, found = _owners(windows, device), _join([own.found for own in sites], device, UNKNOWN)
        return cls(
            context=_join([prepared.neighbourhood.context[None] for prepared in prepared_spectra], device),
            tokens=tokens,
            owner=owner,
            window=_join(windows, device),
            features=_join([own.features for own in sites], device),
            seen=_join([own.seen for own in sites], device),
            is_known=found != UNKNOWN,
            is_present=found >= 0,
            peak=found.clamp(min=0) + torch.tensor(_starts(mz), device=device)[owner, None],
            error=_join([own.error for own in sites], device),
            peaks=Places.collate(prepared_spectra, mz, device),
            levels=_join([peak_levels(prepared.peaks) for prepared in prepared_spectra], device),
        )
