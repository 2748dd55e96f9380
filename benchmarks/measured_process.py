"""Running a command on chosen cores, with its time and the memory of its whole process tree. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

# Sampling shares the cores with what it measures, so it is sparse.
_SAMPLE_INTERVAL_SECONDS = 0.5


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int
    stdout: str
    stderr: str
    processor_seconds: float


def measure(command: Sequence[str | Path], cores: int, **popen_options: Any) -> Measurement:
    """Exits, with the command's own messages, if it fails."""
    usable = sorted(os.sched_getaffinity(0))
    if len(usable) < cores:
        sys.exit(f"this part needs {cores} cores, and only {len(usable)} can be used")
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        start, peak_bytes, spent_before = time.perf_counter(), 0, _spent_by_children()
        with subprocess.Popen(
            command,
            stdout=stdout,
            stderr=stderr,
            preexec_fn=lambda: os.sched_setaffinity(0, usable[:cores]),
            **popen_options,
        ) as process:
            while process.returncode is None:
                peak_bytes = max(peak_bytes, _proportional_bytes(psutil.Process(process.pid)))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SAMPLE_INTERVAL_SECONDS)
        seconds = time.perf_counter() - start
        stdout.seek(0)
        stderr.seek(0)
        result = Measurement(seconds, peak_bytes, stdout.read(), stderr.read(), _spent_by_children() - spent_before)
    if process.returncode:
        sys.exit(f"{result.stderr}{command[0]} failed with status {process.returncode}")
    return result


def _spent_by_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _proportional_bytes(root: psutil.Process) -> int:
    """The proportional set size: memory that several processes share is divided among them, and so counts once."""
    total = 0
    for process in [root, *root.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total
