"""Warnings about runs acquired in ways that the model does not know."""

import logging
from dataclasses import dataclass
from enum import Enum

import numpy as np

logger = logging.getLogger(__name__)

_SAMPLE_SPECTRA = 2000  # Several cycles of even the narrowest windows.
_WIDE_WINDOW_MZ = 6.0  # Data-dependent runs isolate 4 or less.
_MIN_CYCLES = 4
_MIN_WINDOWS = 4


class Activation(Enum):
    """The ways of breaking a peptide that give other ions than HCD and CID."""

    ELECTRON = "ETD or ECD"
    ULTRAVIOLET = "UVPD"


@dataclass(frozen=True)
class Isolation:
    """What the instrument selected for one spectrum, as far as the file says."""

    mz: float | None
    has_charge: bool
    width_mz: float | None = None


class AcquisitionSurvey:
    """Gives each warning at most once for a file. DIA is judged on the first spectra, the activation on all."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sample: list[Isolation] = []
        self._warned_of: set[Activation] = set()
        self.sampling = True

    def note_activation(self, activation: Activation) -> None:
        if activation not in self._warned_of:
            self._warned_of.add(activation)
            logger.warning(
                "%s: some spectra look like %s; the model knows only the b and y ions of HCD and CID, "
                "so its answers for them are unreliable",
                self._name,
                activation.value,
            )

    def add(self, isolation: Isolation) -> None:
        """To be called only while `sampling`."""
        self._sample.append(isolation)
        if len(self._sample) == _SAMPLE_SPECTRA:
            self.finish()

    def finish(self) -> None:
        if self.sampling and (evidence := _dia_evidence(self._sample)):
            logger.warning(
                "%s: the run looks like DIA (%s); the model expects one known precursor in each spectrum, "
                "so its answers are unreliable",
                self._name,
                evidence,
            )
        self.sampling = False


def _dia_evidence(sample: list[Isolation]) -> str | None:
    wide = [each.width_mz for each in sample if each.width_mz and each.width_mz > _WIDE_WINDOW_MZ]
    if 2 * len(wide) > len(sample):
        return f"isolation windows {np.median(wide):.4g} m/z wide"
    precursors = [each.mz for each in sample if each.mz and 0 < each.mz < np.inf]
    windows = np.unique(precursors)
    if not _MIN_WINDOWS <= windows.size <= len(precursors) / _MIN_CYCLES:
        return None
    # Targeted runs and libraries repeat precursors too, but theirs have charges and no regular spacing.
    steps = np.diff(windows)
    regular = np.mean(np.abs(steps - np.median(steps)) < 0.02 * np.median(steps)) > 0.8
    if regular or not any(each.has_charge for each in sample):
        return f"{windows.size} precursor m/z values repeat"
    return None
