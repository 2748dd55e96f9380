"""Prepared spectra as tensors for the decoders that spell a peptide token by token."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import SPECIAL, TOKEN_FEATURES
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.jit import IMPOSSIBLE
from recursivepeptide.model.baselines.tokens import lookups
from recursivepeptide.model.baselines.tokens.beam import Draft, Limits
from recursivepeptide.model.baselines.tokens.lookups import LOOKUP_FEATURES
from recursivepeptide.model.baselines.tokens.spelling import completion_table, fit_precursor, most_residues, spelling_of
from recursivepeptide.model.decoder import DecodedPeptide

TOKEN_INPUTS = TOKEN_FEATURES + 1
_COLUMN_MULTIPLE, _ROW_MULTIPLE = 32, 512  # few distinct shapes, since each costs a compiled kernel
_NO_FIT_LOGIT = -8.0


def by_mass(prepared_spectra: Sequence[PreparedSpectrum], size: int) -> Iterator[list[int]]:
    """Groups of their numbers, of like length so that little is padding."""
    order = sorted(range(len(prepared_spectra)), key=lambda i: prepared_spectra[i].constraints.precursor_mass)
    return (order[first : first + size] for first in range(0, len(order), size))


class TokenBatch:
    """Each spectrum has its own alphabet, so a token enters and leaves the network by its features.

    `features` is (spectra, columns, TOKEN_INPUTS). A token's column is its code, and SPECIAL is the last. `mass` and
    `role` are (spectra, columns), and `lengths` holds the room for each peptide.
    """

    def __init__(
        self, prepared_spectra: Sequence[PreparedSpectrum], from_n_terminus: bool, max_length: int, device: torch.device
    ):
        self.prepared_spectra, self.from_n_terminus, self.device = prepared_spectra, from_n_terminus, device
        self.spellings = [spelling_of(prepared, from_n_terminus) for prepared in prepared_spectra]
        self.lengths = np.array([most_residues(prepared, max_length) for prepared in prepared_spectra])
        self.columns = (max(len(s.mass) for s in self.spellings) // _COLUMN_MULTIPLE + 1) * _COLUMN_MULTIPLE
        shape = (len(prepared_spectra), self.columns)
        features, self.mass, self.role = (
            np.zeros((*shape, TOKEN_INPUTS), np.float32),
            np.zeros(shape),
            np.full(shape, -1),
        )
        for i, (prepared, spelling) in enumerate(zip(prepared_spectra, self.spellings, strict=True)):
            count = len(spelling.mass)
            features[i, :count, :-1] = prepared.alphabet.table.features
            self.mass[i, :count], self.role[i, :count] = spelling.mass, spelling.role
        features[:, SPECIAL, -1] = 1
        self.features = self.tensor(features)

    @cached_property
    def _totals(self) -> list[float]:
        return [lookups.total_residue_mass(prepared) for prepared in self.prepared_spectra]

    @cached_property
    def past_end(self) -> Tensor:
        """(spectra, longest)."""
        return self.tensor(np.arange(self.lengths.max()) >= self.lengths[:, None])

    def tensor(self, array: NDArray) -> Tensor:
        return torch.from_numpy(array).to(self.device)

    def in_reading_order(self, codes_from_c: NDArray[np.int64]) -> NDArray[np.int64]:
        return codes_from_c[::-1].copy() if self.from_n_terminus else codes_from_c

    def token_features(self, codes: NDArray[np.int64], owners: NDArray[np.int64]) -> Tensor:
        """(rows, positions, TOKEN_INPUTS), where row i is of spectrum `owners[i]`. Codes below SPECIAL give zeros."""
        known = self.tensor(codes >= SPECIAL)[..., None]
        return self.features[self.tensor(owners)[:, None], self.tensor(codes)] * known

    def describe_positions(self, running: NDArray[np.float64], owners: NDArray[np.int64]) -> Tensor:
        out = np.zeros((*running.shape, LOOKUP_FEATURES), np.float32)
        for row, i in enumerate(owners.tolist()):
            lookups.describe_positions(
                self.prepared_spectra[i].peaks, self.spellings[i], self._totals[i], running[row], out[row]
            )
        return self.tensor(out)

    def weigh_candidates(
        self, running: NDArray[np.float64], owners: NDArray[np.int64], peak_starts: Sequence[int]
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each token with evidence: its position among all rows', its column, its features and its peaks' rows.

        Padding follows, in column SPECIAL.
        """
        parts = []
        for row, i in enumerate(owners.tolist()):
            prepared = self.prepared_spectra[i].peaks, self.spellings[i], self._totals[i]
            where, features, linked = lookups.weigh_candidates(*prepared, running[row])
            peak_rows = np.where(linked < 0, 0, linked + peak_starts[i])
            parts.append((where[:, 0] + row * running.shape[1], where[:, 1], features, peak_rows))
        spare = _ROW_MULTIPLE - sum(len(part[0]) for part in parts) % _ROW_MULTIPLE
        padding = [np.zeros((spare, *array.shape[1:]), array.dtype) for array in parts[0]]
        padding[1][:] = self.columns - 1
        positions, columns, features, peak_rows = map(np.concatenate, zip(*parts, padding, strict=True))
        return self.tensor(positions), self.tensor(columns), self.tensor(features), self.tensor(peak_rows)

    def limits(self, i: int, config: Config) -> Limits:
        table = completion_table(self.prepared_spectra[i].alphabet, self.from_n_terminus)
        wanted = (config.beam_width, config.top_match, config.max_variable_mods)
        return Limits(self.spellings[i], table, int(self.lengths[i]), *wanted)

    def decoded_peptides(self, i: int, drafts: Sequence[Draft], count: int) -> list[tuple[Draft, DecodedPeptide]]:
        """The best `count` peptides. Spellings that no fragment can tell apart are one, under the likeliest."""
        classes = self.prepared_spectra[i].alphabet.table.mass_class
        distinct: dict[bytes, Draft] = {}
        for draft in sorted(drafts, key=lambda draft: draft.score, reverse=True):
            distinct.setdefault(classes[draft.codes].tobytes(), draft)
        chosen = list(distinct.values())[:count]
        best = math.prod(residue.chance for residue in chosen[0].residues) if chosen else 0.0
        return [
            (draft, self._decode_best(i, draft, best * math.exp(draft.score - chosen[0].score))) for draft in chosen
        ]

    def _decode_best(self, i: int, draft: Draft, probability: float) -> DecodedPeptide:
        prepared, residues = self.prepared_spectra[i], draft.residues[:: -1 if self.from_n_terminus else 1]
        codes = np.array([residue.code for residue in residues])
        chances = np.clip([residue.chance for residue in residues], 1e-9, 1 - 1e-9)
        odds, isotope = fit_precursor(prepared.constraints, prepared.isotopes, self.mass[i, codes].sum())
        return DecodedPeptide(
            codes=codes,
            isotope_error=isotope,
            probability=probability,
            # These decoders weigh every peptide, so the only doubt left is in the precursor's fit.
            holds_logit=_NO_FIT_LOGIT if odds <= IMPOSSIBLE else odds - _NO_FIT_LOGIT,
            explained=lookups.explained_share(prepared.peaks, prepared.constraints, self.mass[i, codes]),
            residue_chances=chances,
            residue_logits=np.log(chances / (1 - chances)),
            residue_entropies=np.array([residue.entropy for residue in residues]),
        )


def to_numpy(log_probs: Tensor) -> NDArray[np.float64]:
    """Kernels trust their input, so not even a diverged model may hand them a NaN."""
    return log_probs.detach().nan_to_num(-1e4).clamp(min=-1e4).cpu().numpy().astype(np.float64)
