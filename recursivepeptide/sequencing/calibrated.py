"""A decoder's guesses as peptides with calibrated scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.lattice.graph import Problem
from recursivepeptide.model.decoder import Guess
from recursivepeptide.model.network import Network
from recursivepeptide.sequencing import confidence


@dataclass(frozen=True, eq=False)
class Candidate:
    """Arrays by residue run from the N-terminus. The cues are kept for fitting the calibration."""

    peptide: Peptide
    charge: int
    isotope_error: int
    score: float
    residue_scores: NDArray[np.float64]
    residue_entropies: NDArray[np.float64]
    raw_trace: str | None
    peptide_cues: NDArray[np.float64]
    residue_cues: NDArray[np.float64]


class Scorer:
    def __init__(self, network: Network) -> None:
        self._peptide_weights = network.peptide_calibration.cpu().numpy().astype(np.float64)
        self._residue_weights = network.residue_calibration.cpu().numpy().astype(np.float64)

    def candidates(self, problem: Problem, guesses: Sequence[Guess]) -> list[Candidate]:
        if not guesses:
            return []
        best = self._describe(problem, guesses[0], None)
        # A runner-up is as much less likely than the best as the decoder finds it.
        factor = best.score / max(guesses[0].probability, 1e-300)
        others = [self._describe(problem, guess, factor * guess.probability) for guess in guesses[1:]]
        # One peptide at most is right, so the runners-up share no more than the best leaves.
        scale = min(1.0, (1 - best.score) / max(sum(other.score for other in others), 1e-300))
        return [best, *(replace(other, score=other.score * scale) for other in others)]

    def _describe(self, problem: Problem, guess: Guess, score: float | None) -> Candidate:
        own = (guess.probability, guess.holds_logit, guess.residue_logits, guess.explained)
        cues = confidence.peptide_cues(*own, problem.alphabet.other_sites(guess.codes), problem.query)
        logit = float(cues @ self._peptide_weights)
        score = confidence.sigmoid(logit) if score is None else score
        by_residue = confidence.residue_cues(guess.residue_chances, guess.residue_logits, logit)
        return Candidate(
            peptide=problem.alphabet.decode(guess.codes),
            charge=problem.query.charge,
            isotope_error=guess.isotope_error,
            score=score,
            residue_scores=confidence.residue_scores(by_residue, self._residue_weights, score)[::-1],
            residue_entropies=guess.residue_entropies[::-1],
            raw_trace=guess.raw_trace,
            peptide_cues=cues,
            residue_cues=by_residue[::-1],
        )
