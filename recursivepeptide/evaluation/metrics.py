"""Which residues are right, and the figures that follow, by the convention of DeepNovo and Casanovo."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.peptide import Peptide

RESIDUE_TOLERANCE_DA = 0.1
RUNNING_TOLERANCE_DA = 0.5
CALIBRATION_BINS = 10

Floats = NDArray[np.float64]


def right_residues(predicted: Peptide, true: Peptide) -> list[bool]:
    """A residue is right when its own mass, and the running mass from either terminus, match the label's."""
    masses, true_masses = predicted.residue_masses(), true.residue_masses()
    from_end = _right_from_start(masses[::-1], true_masses[::-1])[::-1]
    return [a or b for a, b in zip(_right_from_start(masses, true_masses), from_end, strict=True)]


def is_right(predicted: Peptide, true: Peptide) -> bool:
    return len(predicted.sequence) == len(true.sequence) and all(right_residues(predicted, true))


def _right_from_start(masses: list[float], true_masses: list[float]) -> list[bool]:
    true_sums = list(accumulate(true_masses))
    right = []
    for mass, running in zip(masses, accumulate(masses), strict=True):
        i = min(bisect_left(true_sums, running - RUNNING_TOLERANCE_DA), len(true_sums) - 1)
        right.append(
            abs(true_sums[i] - running) < RUNNING_TOLERANCE_DA and abs(true_masses[i] - mass) < RESIDUE_TOLERANCE_DA
        )
    return right


@dataclass(frozen=True)
class Prediction:
    """`residue_scores` has one value for each residue, or is empty when the tool gave none."""

    peptide: Peptide
    score: float
    residue_scores: Sequence[float] = ()


@dataclass(frozen=True)
class Recall:
    spectra: int
    peptide_recall: float


@dataclass(frozen=True)
class Figures:
    """Unanswered spectra count against recall. `left_out` had no usable label, and are in no other figure."""

    spectra: int
    answered: int
    left_out: int
    peptide_recall: float
    peptide_precision: float
    aa_precision: float
    aa_recall: float
    precision_coverage_area: float
    recall_at_90_precision: float
    peptide_calibration_error: float | None
    aa_calibration_error: float | None
    by_length: dict[int, Recall]
    by_charge: dict[int, Recall]


class Calibration:
    """Scores against outcomes in bins of equal width. A score outside 0 to 1 counts as the nearer end."""

    def __init__(self) -> None:
        self.counts = [0] * CALIBRATION_BINS
        self.hits = [0] * CALIBRATION_BINS
        self.score_sums = [0.0] * CALIBRATION_BINS

    def add(self, score: float, right: bool) -> None:
        score = min(max(score, 0.0), 1.0)
        index = min(int(score * CALIBRATION_BINS), CALIBRATION_BINS - 1)
        self.counts[index] += 1
        self.hits[index] += right
        self.score_sums[index] += score

    def merge(self, other: "Calibration") -> None:
        for index in range(CALIBRATION_BINS):
            self.counts[index] += other.counts[index]
            self.hits[index] += other.hits[index]
            self.score_sums[index] += other.score_sums[index]

    def error(self) -> float | None:
        """The expected calibration error."""
        gaps = (abs(score_sum - hits) for score_sum, hits in zip(self.score_sums, self.hits, strict=True))
        return sum(gaps) / sum(self.counts) if any(self.counts) else None


class Tally:
    """Outcomes gathered one spectrum at a time, at a few bytes each."""

    def __init__(self, left_out: int = 0) -> None:
        self.left_out = left_out
        self.peptide_calibration = Calibration()
        self.residue_calibration = Calibration()
        self._scores = array("d")  # NaN marks no answer.
        self._right = array("b")
        self._lengths = array("i")
        self._charges = array("i")
        self._predicted_residues = 0
        self._right_residues = 0

    def add(self, true: Peptide, charge: int, answer: Prediction | None) -> None:
        whole = False
        if answer:
            right = right_residues(answer.peptide, true)
            whole = len(right) == len(true.sequence) and all(right)
            self._predicted_residues += len(right)
            self._right_residues += sum(right)
            self.peptide_calibration.add(answer.score, whole)
            if answer.residue_scores:
                for score, hit in zip(answer.residue_scores, right, strict=True):
                    self.residue_calibration.add(score, hit)
        self._scores.append(answer.score if answer else np.nan)
        self._right.append(whole)
        self._lengths.append(len(true.sequence))
        self._charges.append(charge)

    @classmethod
    def pool(cls, tallies: Iterable["Tally"]) -> "Tally":
        pooled = cls()
        for tally in tallies:
            pooled.left_out += tally.left_out
            pooled.peptide_calibration.merge(tally.peptide_calibration)
            pooled.residue_calibration.merge(tally.residue_calibration)
            pooled._scores += tally._scores
            pooled._right += tally._right
            pooled._lengths += tally._lengths
            pooled._charges += tally._charges
            pooled._predicted_residues += tally._predicted_residues
            pooled._right_residues += tally._right_residues
        return pooled

    def precision_coverage(self) -> tuple[Floats, Floats]:
        """Precision, and the share of all spectra kept, at each distinct score from the best down."""
        scores, right = np.array(self._scores), np.array(self._right)
        answered = ~np.isnan(scores)
        _, tie, sizes = np.unique(-scores[answered], return_inverse=True, return_counts=True)
        kept = sizes.cumsum()
        return np.bincount(tie, right[answered]).cumsum() / kept, kept / max(len(scores), 1)

    def figures(self) -> Figures:
        spectra, answered, hits = len(self._right), sum(self.peptide_calibration.counts), sum(self._right)
        precision, coverage = self.precision_coverage()
        return Figures(
            spectra=spectra,
            answered=answered,
            left_out=self.left_out,
            peptide_recall=hits / max(spectra, 1),
            peptide_precision=hits / max(answered, 1),
            aa_precision=self._right_residues / max(self._predicted_residues, 1),
            aa_recall=self._right_residues / max(sum(self._lengths), 1),
            precision_coverage_area=float(precision @ np.diff(coverage, prepend=0)),
            recall_at_90_precision=float((precision * coverage)[precision >= 0.9].max(initial=0)),
            peptide_calibration_error=self.peptide_calibration.error(),
            aa_calibration_error=self.residue_calibration.error(),
            by_length=self._recall_by(self._lengths),
            by_charge=self._recall_by(self._charges),
        )

    def _recall_by(self, keys: Sequence[int]) -> dict[int, Recall]:
        indices = np.array(keys, dtype=np.intp)
        counts, hits = np.bincount(indices), np.bincount(indices, np.array(self._right))
        return {int(key): Recall(int(counts[key]), float(hits[key] / counts[key])) for key in counts.nonzero()[0]}
