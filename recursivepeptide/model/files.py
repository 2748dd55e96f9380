"""Model files: safetensors, with the architecture and a format version in the header. Reading one runs no code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray
from pydantic import ValidationError

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.io.output import atomic_path
from recursivepeptide.model.rankers import Rankers

BUNDLED_MODEL = Path(__file__).with_name("bundled.safetensors")
FORMAT_VERSION = 1
_HEADER_KEY = "recursivepeptide"
_MAX_BYTES = 2 << 30

Weights = Mapping[str, NDArray[np.float32]]


@dataclass(frozen=True, eq=False)
class ModelInfo:
    sha256: str
    architecture: Architecture
    weights: Weights
    is_encoder: bool
    rankers: Rankers | None = None


def write_model(
    path: Path, architecture: Architecture, weights: Weights, is_encoder: bool = False, rankers: Rankers | None = None
) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "contents": "encoder" if is_encoder else "model",
        "architecture": architecture.model_dump(),
        "digest": _digest(weights),
    } | ({"rankers": rankers.model_dump()} if rankers else {})
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(dict(weights), {_HEADER_KEY: json.dumps(header)}))


def describe_model(path: Path, or_encoder: bool = False) -> ModelInfo:
    """Read and verify a model file, without torch."""
    if not path.is_file():
        raise RpepError(f"{path}: no such model file")
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError("it is over 2 GB")
        with safetensors.safe_open(path, "np") as file:
            header = json.loads((file.metadata() or {})[_HEADER_KEY])
            if header["format_version"] > FORMAT_VERSION:
                raise RpepError(
                    f"{path}: model format version {header['format_version']} is newer than this rpep reads "
                    f"({FORMAT_VERSION}); upgrade recursivepeptide"
                )
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
        architecture, is_encoder = Architecture.model_validate(header["architecture"]), header["contents"] == "encoder"
        rankers = Rankers.model_validate(header["rankers"]) if "rankers" in header else None
        if _digest(weights) != header["digest"]:
            raise ValueError("the weights do not match their checksum")
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise ValueError("some weights are not finite")
    except KeyError:
        raise RpepError(f"{path}: not an rpep model file: its header lacks the architecture") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise RpepError(f"{path}: damaged model file: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (safetensors.SafetensorError, ValueError, TypeError) as error:
        raise RpepError(f"{path}: damaged, or not a model file: {error}") from None
    if is_encoder and not or_encoder:
        raise RpepError(f"{path}: holds an encoder and no decoder; rpep train --model makes a model from it")
    return ModelInfo(hashlib.sha256(path.read_bytes()).hexdigest(), architecture, weights, is_encoder, rankers)


@cache
def default_rankers() -> Rankers:
    """Those of the bundled weights serve any model file that has none of its own."""
    rankers = describe_model(BUNDLED_MODEL).rankers
    assert rankers
    return rankers


def has_lattice_decoder(config: Config) -> bool:
    return config.model is None or describe_model(config.model).architecture.decoder == "lattice"


def check_takes_guidance(config: Config) -> None:
    path = config.model or BUNDLED_MODEL
    if not (architecture := describe_model(path).architecture).takes_guidance:
        fault = "cannot search" if config.is_search else "takes neither --reference nor --consensus"
        raise RpepError(f"{path}: its {architecture.decoder} decoder {fault}")


def _digest(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(name.encode() + weights[name].tobytes())
    return digest.hexdigest()
