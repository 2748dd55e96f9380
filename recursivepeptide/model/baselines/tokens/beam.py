"""Beam search under the precursor mass, a token at a time, with reflections and forced prefixes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.jit import IMPOSSIBLE, kernel
from recursivepeptide.model.baselines.tokens.spelling import CLOSING, OPENING, Spelling, can_complete, fit_precursor

_MARGIN = 3.0  # drafts this far behind the last answer wanted cannot change it by much


@dataclass(frozen=True)
class Residue:
    """A token with its probability, and the entropy in bits of the choice that it won."""

    code: int
    chance: float
    entropy: float

    @classmethod
    def of(cls, code: int, log_probs: NDArray[np.float64]) -> "Residue":
        return cls(code, math.exp(log_probs[code]), float(-np.exp(log_probs) @ log_probs) / math.log(2))


@dataclass(frozen=True)
class Draft:
    """`raw` is every token so far, reflections included, and `residues` what they leave."""

    score: float = 0.0
    raw: tuple[int, ...] = ()
    residues: tuple[Residue, ...] = ()

    @property
    def codes(self) -> list[int]:
        return [residue.code for residue in self.residues]

    def then(self, code: int, score: float, log_probs: NDArray[np.float64]) -> "Draft":
        residues = self.residues[:-1] if code == SPECIAL else (*self.residues, Residue.of(code, log_probs))
        return Draft(score, (*self.raw, code), residues)


class Limits(NamedTuple):
    """`table` is the spelling's `completion_table`, and `length` the most residues."""

    spelling: Spelling
    table: NDArray[np.int32]
    length: int
    beams: int
    answers: int
    max_variable_mods: int


class Beam:
    """`live` drafts are open, and `finished` ones meet the precursor."""

    def __init__(self, limits: Limits, reflections: int = 0, prefix: tuple[int, ...] = ()) -> None:
        self._limits, self._prefix = limits, prefix
        self._reflections = reflections + prefix.count(SPECIAL)
        self.live = [Draft()]
        self.finished: list[Draft] = []

    def extend(self, log_probs: NDArray[np.float64], closing_score: float = 0.0) -> None:
        """A row of `log_probs` for each live draft; the last column is SPECIAL's."""
        if len(self.live[0].raw) < len(self._prefix):
            [draft] = self.live
            self.live = [draft.then(self._prefix[len(draft.raw)], 0.0, log_probs[0])]
            return
        scores = np.stack([self._scores(*pair, closing_score) for pair in zip(self.live, log_probs, strict=True)])
        limits, drafts, self.live = self._limits, self.live, []
        for flat in np.argsort(-scores, axis=None, kind="stable").tolist():
            row, code = divmod(flat, scores.shape[1])
            if scores[row, code] < IMPOSSIBLE / 2 or len(self.live) == limits.beams:
                break
            code = SPECIAL if code == scores.shape[1] - 1 else code
            closes = code != SPECIAL and limits.spelling.role[code] == CLOSING
            (self.finished if closes else self.live).append(drafts[row].then(code, scores[row, code], log_probs[row]))
        distinct = sorted({tuple(d.codes): d.score for d in sorted(self.finished, key=lambda d: d.score)}.values())
        if len(distinct) >= limits.answers:
            self.live = [draft for draft in self.live if draft.score > distinct[-limits.answers] - _MARGIN]

    def _scores(self, draft: Draft, log_probs: NDArray[np.float64], closing_score: float) -> NDArray[np.float64]:
        scores = _token_scores(self._limits, np.array(draft.codes, np.int64), log_probs, closing_score)
        # A forced residue stays, and a reflection follows a residue.
        is_own = len(draft.raw) > len(self._prefix) and draft.raw[-1] != SPECIAL
        if is_own and draft.raw.count(SPECIAL) < self._reflections:
            scores[SPECIAL] = log_probs[SPECIAL]
        return draft.score + scores


@kernel
def _token_scores(
    limits: Limits, codes: NDArray[np.int64], log_probs: NDArray[np.float64], closing_score: float
) -> NDArray[np.float64]:
    spelling, table = limits.spelling, limits.table
    scores = np.full(len(log_probs), IMPOSSIBLE)
    mass, mods = 0.0, 0
    for code in codes:
        mass, mods = mass + spelling.mass[code], mods + spelling.variable_mods[code]
    for code, role in enumerate(spelling.role):
        mods_left = limits.max_variable_mods - mods - spelling.variable_mods[code]
        if (role == OPENING) != (len(codes) == 0) or mods_left < 0:
            continue
        reached = mass + spelling.mass[code]
        if role == CLOSING:
            odds, _ = fit_precursor(spelling.constraints, spelling.isotopes, reached)
            scores[code] = log_probs[code] + closing_score + odds
        elif len(codes) + 1 < limits.length and can_complete(
            spelling.constraints, spelling.isotopes, table, reached, mods_left
        ):
            scores[code] = log_probs[code]
    return scores
