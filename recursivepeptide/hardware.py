"""What this machine offers, found without importing torch wherever that is possible."""

import os
import platform
import shutil
import sys
from importlib import metadata
from pathlib import Path

from recursivepeptide.config.config import Device
from recursivepeptide.errors import RpepError


def usable_cores() -> int:
    """A scheduler such as Slurm may grant fewer than the machine has."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def uses_gpu(device: Device) -> bool:
    if device != "auto":
        return device != "cpu"
    if not _may_have_gpu():
        return False
    import torch

    return torch.cuda.is_available() or torch.backends.mps.is_available()


def _may_have_gpu() -> bool:
    if sys.platform == "darwin":
        return platform.machine() == "arm64"
    has_driver = shutil.which("nvidia-smi") is not None or Path("/dev/nvidiactl").exists() or Path("/dev/kfd").exists()
    return has_driver and not metadata.version("torch").endswith("+cpu")


def resolve_device(device: Device) -> str:
    """The name that torch knows the device by."""
    import torch

    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if device == "auto":
        return next(name for name, is_there in present.items() if is_there)
    if not present[device]:
        raise RpepError(f"device {device}: torch finds none on this machine; use --device cpu")
    return device


def has_fast_bfloat16(device_type: str) -> bool:
    """Elsewhere torch emulates it, many times slower than float32."""
    import torch

    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device_type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
