"""A chunk's outcomes as text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from recursivepeptide.io.peaks.spectrum import Skipped
from recursivepeptide.io.results.mztab_writer import psm_row
from recursivepeptide.io.results.skipped_list import skipped_row
from recursivepeptide.pipeline.engine import Outcome


@dataclass(frozen=True)
class Rows:
    psms: list[str]
    skipped: str
    answered: int
    reasons: dict[str, int]


def render_rows(outcomes: Sequence[Outcome], run_index: int, entropy_threshold: float) -> Rows:
    skipped = [outcome for outcome in outcomes if isinstance(outcome, Skipped)]
    answers = [outcome for outcome in outcomes if not isinstance(outcome, Skipped)]
    return Rows(
        [psm_row(psm, run_index, rank, entropy_threshold) for psms in answers for rank, psm in enumerate(psms, 1)],
        "".join(skipped_row(item, run_index) for item in skipped),
        len(answers),
        dict(Counter(item.reason for item in skipped)),
    )
