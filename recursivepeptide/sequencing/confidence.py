"""From a decoder's probabilities to the chance of being right.

Path probabilities are overconfident, because the peptide may lie outside the lattice and many spectra hold
none that can be read. A logistic model over a few cues, fitted on held-out spectra, corrects them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.features.constraints import MassConstraints, has_labile_modification
from recursivepeptide.jit import kernel
from recursivepeptide.model.cues import PEPTIDE_CUE, PEPTIDE_CUES, RESIDUE_CUE, RESIDUE_CUES

_SUREST = 1e-4
_SURE_RESIDUE_LOGIT = 1.0


@kernel
def _logit(probability: float) -> float:
    probability = min(max(probability, _SUREST**2), 1 - _SUREST)
    return math.log(probability / (1 - probability))


@kernel
def sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-min(max(logit, -60.0), 60.0)))


@kernel
def peptide_cues(
    probability: float,
    holds_logit: float,
    edge_logits: NDArray[np.float64],
    explained: float,
    other_sites: int,
    constraints: MassConstraints,
) -> NDArray[np.float64]:
    """`probability` is the peptide's within its lattice, and `edge_logits` are those of its residues.

    `other_sites` could carry its variable modifications instead.
    """
    all_true, weakest = 1.0, 30.0
    for logit in edge_logits:
        all_true, weakest = all_true * sigmoid(logit), min(weakest, logit)
    cues = np.ones(PEPTIDE_CUES)
    cues[PEPTIDE_CUE.overall] = _logit(probability * sigmoid(holds_logit))
    cues[PEPTIDE_CUE.within_lattice] = _logit(probability)
    cues[PEPTIDE_CUE.lattice_holds] = min(max(holds_logit, -8.0), 8.0)
    cues[PEPTIDE_CUE.all_residues] = max(_logit(all_true), -12.0)
    cues[PEPTIDE_CUE.weakest_residue] = max(weakest, -8.0)
    cues[PEPTIDE_CUE.explained] = math.log(explained + 0.02)
    cues[PEPTIDE_CUE.length] = math.log(len(edge_logits) / 12)
    cues[PEPTIDE_CUE.overall_if_likely] = max(cues[PEPTIDE_CUE.overall], 0.0)
    cues[PEPTIDE_CUE.other_sites] = math.log(1 + other_sites)
    cues[PEPTIDE_CUE.labile_modification] = has_labile_modification(constraints)
    cues[PEPTIDE_CUE.low_resolution] = constraints.low_resolution
    cues[PEPTIDE_CUE.weakest_if_sure] = max(weakest - _SURE_RESIDUE_LOGIT, 0.0)
    return cues


@kernel
def residue_cues(
    chances: NDArray[np.float64], edge_logits: NDArray[np.float64], peptide_logit: float
) -> NDArray[np.float64]:
    cues = np.ones((len(chances), RESIDUE_CUES))
    for k in range(len(chances)):
        cues[k, RESIDUE_CUE.overall] = _logit(chances[k] * sigmoid(edge_logits[k]))
        cues[k, RESIDUE_CUE.within_lattice] = _logit(chances[k])
        cues[k, RESIDUE_CUE.edge] = min(max(edge_logits[k], -8.0), 8.0)
    return with_peptide_logit(cues, peptide_logit)


@kernel
def with_peptide_logit(cues: NDArray[np.float64], peptide_logit: float) -> NDArray[np.float64]:
    for k in range(len(cues)):
        cues[k, RESIDUE_CUE.peptide] = max(peptide_logit, -8.0)
        cues[k, RESIDUE_CUE.peptide_if_likely] = max(peptide_logit, 0.0)
    return cues


@kernel
def residue_scores(
    cues: NDArray[np.float64], weights: NDArray[np.float64], peptide_score: float
) -> NDArray[np.float64]:
    """No residue is less sure than the whole peptide."""
    scores = np.empty(len(cues))
    for k in range(len(cues)):
        logit = 0.0
        for cue in range(RESIDUE_CUES):
            logit += cues[k, cue] * weights[cue]
        scores[k] = max(peptide_score, sigmoid(logit))
    return scores
