"""RefineNovo: every frame at once, refined by feeding the path back, and decoded under the precursor mass."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import C_TERMINAL, INNER, N_TERMINAL, Alphabet
from recursivepeptide.model.baselines.token_batch import to_numpy
from recursivepeptide.model.baselines.token_decoder import (
    EncodedSpectra,
    ParallelBlock,
    TokenDecoder,
    best_codes,
    masses_before,
)
from recursivepeptide.model.baselines.tokens.beam import Draft, Residue
from recursivepeptide.model.baselines.tokens.ctc import MASK, emits
from recursivepeptide.model.baselines.tokens.mass_control import control_mass
from recursivepeptide.model.decoder import DecodedPeptide


class CtcDecoder(TokenDecoder):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.block = ParallelBlock(architecture)

    def forward(self, x: EncodedSpectra, path: NDArray[np.int64]) -> Tensor:
        """Log probabilities (spectra, frames, columns), given a `path` that may be partly or wholly MASK."""
        running = masses_before(np.take_along_axis(x.batch.mass, path, 1) * emits(path))
        given = self.from_tokens(x.batch.token_features(path, x.everyone)) + self.surroundings(x, running, x.everyone)
        return self.log_probs(x, self.block(given, x), running, x.everyone)

    def refine(self, x: EncodedSpectra, passes: int) -> Tensor:
        log_probs = self(x, np.full(x.batch.past_end.shape, MASK))
        for _ in range(passes - 1):
            log_probs = self(x, best_codes(log_probs))
        return log_probs

    def spell(self, x: EncodedSpectra, config: Config) -> list[list[DecodedPeptide]]:
        last, found = self.refine(x, config.steps or self.architecture.steps), []
        for i, (padded, best) in enumerate(zip(to_numpy(last), best_codes(last), strict=True)):
            limits = x.batch.limits(i, config)
            log_probs = padded[: limits.length]
            if config.mass_control:
                paths, scores = control_mass(
                    limits.spelling, limits.table, log_probs, limits.beams, limits.max_variable_mods
                )
                drafts = [Draft(s, (), _residues(path, log_probs)) for path, s in zip(paths, scores, strict=True)]
            else:
                drafts = _as_it_stands(
                    _residues(best[: limits.length], log_probs), x.batch.prepared_spectra[i].alphabet
                )
            found.append([decoded for _, decoded in x.batch.decoded_peptides(i, drafts, config.top_match)])
        return found


def _residues(path: NDArray[np.int64], log_probs: NDArray[np.float64]) -> tuple[Residue, ...]:
    return tuple(Residue.of(int(path[frame]), log_probs[frame]) for frame in np.flatnonzero(emits(path)))


def _as_it_stands(residues: tuple[Residue, ...], alphabet: Alphabet) -> list[Draft]:
    """The likeliest path may put a terminal token anywhere, so each is moved to the place that it holds."""
    if len(residues) < 2:
        return []
    places = [C_TERMINAL, *[INNER] * (len(residues) - 2), N_TERMINAL]
    pairs = zip(residues, places, strict=True)
    return [Draft(residues=tuple(Residue(alphabet.in_place(r.code, place), r.chance, r.entropy) for r, place in pairs))]
