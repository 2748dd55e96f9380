"""Hold a forced prefix to account. The decoder weighs only peptides that start with it, so cannot doubt it enough."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recursivepeptide.sequencing.calibrated import CalibratedPeptide

_SAME_MASS_DA = 0.05


def given_free_answer(
    forced: Sequence[CalibratedPeptide], length: int, free: CalibratedPeptide
) -> list[CalibratedPeptide]:
    """None of the first `length` residues is likelier than that the `free` answer errs where the two disagree."""
    own, other = (np.cumsum([0.0, *each.peptide.residue_masses()]) for each in (forced[0], free))
    meets = np.abs(own[:, None] - other) < _SAME_MASS_DA
    disagrees = ~(meets[:-1, :-1] & meets[1:, 1:]).any(0)
    overlaps = np.minimum(own[1:, None], other[1:]) - np.maximum(own[:-1, None], other[:-1]) > _SAME_MASS_DA
    limits = 1 - (overlaps[:length] * disagrees * free.residue_scores).max(1)
    factor = min(1.0, float(limits.min(initial=1.0)) / max(forced[0].score, 1e-300))

    def limited(calibrated: CalibratedPeptide) -> CalibratedPeptide:
        scores = calibrated.residue_scores.copy()
        scores[:length] = np.minimum(scores[:length], limits)
        return replace(calibrated, score=calibrated.score * factor, residue_scores=scores)

    return [limited(calibrated) for calibrated in forced]
