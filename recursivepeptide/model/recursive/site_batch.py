"""The cleavage sites of several spectra's peptides, as tensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.features.sites import SITE_IONS, UNKNOWN, Sites, describe_places, peak_levels

ERROR_LIMITS = (0.0, 0.12, 0.25, 0.5, 1.0)  # of the classes of mass error, in tolerances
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
class Hits:
    """The ions that met a peak. `place` numbers that peak in `places`, and `level` is its class of rank."""

    site: Tensor
    ion: Tensor
    place: Tensor
    level: Tensor
    error_class: Tensor
    places: Places

    @classmethod
    def collate(
        cls, prepared_spectra: Sequence[PreparedSpectrum], sites: Sequence[Sites], device: torch.device
    ) -> "Hits":
        """Those of the padding belong to the first site after the last."""
        found, mz = np.concatenate([own.found for own in sites]), [each.peaks.mz for each in prepared_spectra]
        first_peaks = _starts(mz)
        site, ion = np.divmod(hit := np.flatnonzero(found >= 0), SITE_IONS)
        peak = found.ravel()[hit] + np.repeat(first_peaks, [len(own.found) for own in sites])[site]
        is_met = np.zeros(sum(map(len, mz)), np.bool_)
        is_met[peak] = True
        met = [own[is_met[first : first + len(own)]] for own, first in zip(mz, first_peaks, strict=True)]
        levels = np.concatenate([peak_levels(prepared.peaks) for prepared in prepared_spectra])
        error = np.abs(np.concatenate([own.error for own in sites]).ravel()[hit])
        return cls(
            site=_join([site], device, len(found)),
            ion=_join([ion], device),
            place=_join([is_met.cumsum()[peak] - 1], device),
            level=_join([levels[peak]], device),
            error_class=_join([(error > np.array(ERROR_LIMITS[1:-1], np.float32)[:, None]).sum(0)], device),
            places=Places.collate(prepared_spectra, met, device),
        )


@dataclass(frozen=True, eq=False)
class SiteBatch:
    """Rows of `Sites` end to end. `window` numbers the rows of `tokens`."""

    context: Tensor
    tokens: Tensor
    owner: Tensor
    window: Tensor
    features: Tensor
    seen: Tensor
    is_known: Tensor
    hits: Hits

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
        return cls(
            context=_join([prepared.neighbourhood.context[None] for prepared in prepared_spectra], device),
            tokens=tokens,
            owner=_owners(windows, device),
            window=_join(windows, device),
            features=_join([own.features for own in sites], device),
            seen=_join([own.seen for own in sites], device),
            is_known=_join([own.found != UNKNOWN for own in sites], device),
            hits=Hits.collate(prepared_spectra, sites, device),
        )
