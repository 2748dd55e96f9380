"""A model's answers, by the road that `rpep sequence` takes."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from recursivepeptide.evaluation.metrics import Prediction
from recursivepeptide.evaluation.sources import Source
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.psm_columns import SCORE_DECIMALS
from recursivepeptide.pipeline.runner import Runner

logger = logging.getLogger(__name__)


def model_answers(runner: Runner, source: Source, spectra: Iterable[Spectrum | Skipped]) -> Iterator[Prediction | None]:
    reasons: Counter[str] = Counter()
    for outcome in runner.sequence(spectra, str(source)):
        if isinstance(outcome, Skipped):
            reasons[outcome.reason] += 1
            yield None
        else:
            best = max(outcome, key=lambda psm: psm.score)
            # Rounded as in the mzTab, since ties in score change the area under the precision-coverage curve.
            yield Prediction(best.peptide, round(best.score, SCORE_DECIMALS), best.residue_scores)
    if reasons:
        counts = ", ".join(f"{reason}: {count}" for reason, count in reasons.most_common())
        logger.info("%s: %d unanswered (%s)", source, reasons.total(), counts)
