"""A pool of peptides with predicted intensities. MS2PIP costs as much as a training step, so each is used again."""

import hashlib
import importlib.util
import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.errors import RpepError
from recursivepeptide.io.output import atomic_path
from recursivepeptide.progress_meter import metered
from recursivepeptide.simulation.intensities import builtin_model
from recursivepeptide.simulation.ms2pip_model import Ms2pipModel
from recursivepeptide.simulation.peptides import DigestedPeptide, draw_precursors

_log = logging.getLogger(__name__)
_CACHE_VERSION = 1


@dataclass(frozen=True, eq=False)
class Library:
    """Entry i owns rows `starts[i]` to `starts[i + 1]` of `intensities`, one for each cleavage."""

    sequences: NDArray[np.bytes_]
    charges: NDArray[np.int8]
    enzymes: NDArray[np.bytes_]
    starts: NDArray[np.int64]
    intensities: NDArray[np.float16]

    def entry(self, index: int) -> tuple[DigestedPeptide, NDArray[np.float64]]:
        precursor = DigestedPeptide(
            self.sequences[index].decode(), int(self.charges[index]), self.enzymes[index].decode()
        )
        return precursor, self.intensities[self.starts[index] : self.starts[index + 1]].astype(np.float64)


def choose_intensity_model(name: str) -> str:
    installed = importlib.util.find_spec("ms2pip") is not None
    if name == "ms2pip" and not installed:
        raise RpepError('MS2PIP is not installed: run pip install "ms2pip>=4.1,<4.2", or use the builtin model')
    return name if name != "auto" else "ms2pip" if installed else "builtin"


def intensity_predictor(name: str) -> Callable[[str, int], NDArray[np.float64]]:
    return Ms2pipModel() if choose_intensity_model(name) == "ms2pip" else builtin_model


def build_library(
    proteomes: Sequence[Sequence[str]], size: int, intensity_model: str, seed: int, cache: Path | None = None
) -> Library:
    """The same arguments give the same library, so one that is in the `cache` folder is read back."""
    name = choose_intensity_model(intensity_model)
    digest = hashlib.sha256(f"{_CACHE_VERSION} {size} {name} {seed}".encode())
    for proteins in proteomes:
        digest.update(" ".join(proteins).encode())
    path = cache / f"library-{digest.hexdigest()[:16]}.npz" if cache else None
    if path and path.exists():
        with np.load(path) as stored:
            return Library(**stored)

    if name == "ms2pip":
        _log.info("Predicting the intensities of %d peptides with MS2PIP", size)
    predict = intensity_predictor(name)
    drawn = itertools.islice(draw_precursors(proteomes, seed), size)
    precursors = list(metered(drawn, "Library, digesting", "peptides", size))
    progress = metered(precursors, "Library, predicting intensities", "peptides", size)
    arrays: dict[str, Any] = {
        "sequences": np.array([p.sequence for p in precursors], dtype=np.bytes_),
        "charges": np.array([p.charge for p in precursors], dtype=np.int8),
        "enzymes": np.array([p.enzyme for p in precursors], dtype=np.bytes_),
        "starts": np.cumsum([0, *(len(p.sequence) - 1 for p in precursors)]),
        "intensities": np.concatenate([predict(p.sequence, p.charge).astype(np.float16) for p in progress]),
    }
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            np.savez(scratch, **arrays)
    return Library(**arrays)
