"""Mass tolerances that carry their unit."""

import re
from dataclasses import dataclass, field
from typing import Literal

from recursivepeptide.errors import RpepError


@dataclass(frozen=True)
class Tolerance:
    value: float
    unit: Literal["ppm", "Da"]

    def daltons(self, mass: float) -> float:
        return self.value * mass * 1e-6 if self.unit == "ppm" else self.value

    def __str__(self) -> str:
        return f"{self.value:g}{self.unit}"


@dataclass(frozen=True)
class MassAccuracy:
    """How far a run's masses may be trusted. Offsets are observed minus true, and are removed before matching."""

    precursor: Tolerance
    fragment: Tolerance
    precursor_offset_ppm: float = 0.0
    fragment_offset_ppm: float = 0.0
    precursor_spread_ppm: float | None = None  # the typical error, where it was measured
    isotope_share: float = 0.1  # of precursors that were picked on another peak than the monoisotopic one
    # Which of "precursor" and "fragment" were measured, not given or assumed, and from how many confident answers.
    estimated: tuple[str, ...] = field(default=(), compare=False)
    answers: int = field(default=0, compare=False)


def parse_tolerance(text: str) -> Tolerance:
    """Read `20ppm` or `0.5 Da`. A bare number is refused, because either unit would be a guess."""
    match = re.fullmatch(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*(ppm|da)", text.strip().lower())
    if not match or not 0 < float(match[1]) < float("inf"):
        raise RpepError(f"tolerance {text!r}: give a positive number and its unit, such as 20ppm or 0.5Da")
    return Tolerance(float(match[1]), "ppm" if match[2] == "ppm" else "Da")
