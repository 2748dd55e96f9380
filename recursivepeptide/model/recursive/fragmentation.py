"""The reverse of sequencing: the ions that a peptide should give, and how far they beat chance on a spectrum."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.alphabet import TOKEN_FEATURES
from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.features.neighbours import CONTEXT_FEATURES
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.features.sites import (
    LEVELS,
    PLACE_FEATURES,
    SEEN_FEATURES,
    SITE_FEATURES,
    SITE_IONS,
    WINDOW,
    describe_sites,
)
from recursivepeptide.model.encoder import NAMED_MZ
from recursivepeptide.model.recursive.activation import make_activation
from recursivepeptide.model.recursive.site_batch import ERROR_LIMITS, Places, SiteBatch

_OUTCOMES = 1 + LEVELS  # absent, or a peak of some level
_TOKEN_WIDTH, _CHANCE_WIDTH = 12, 32
_ERROR_CLASSES = len(ERROR_LIMITS) - 1
_TYPICAL_LOG_RATE, _LARGEST_LOGIT = -4.0, 60.0


def _pick(values: Tensor, places: Tensor) -> Tensor:
    """What `Tensor.take` does, for which Apple's GPUs have no kernel."""
    return values.flatten().index_select(0, places.flatten()).view_as(places)


def _log_sum_exp(logits: Tensor, axis: int) -> Tensor:
    """Of clamped logits. Torch's own is slow along a short axis, and on some CPUs `exp` is far slower than `exp2`."""
    return (logits * math.log2(math.e)).exp2_().sum(axis).log()


class FragmentModel(nn.Module):
    """Each ion is predicted from the peptide and from the ions before it, so their log probabilities add up.

    It is trained apart from the rest, and frozen otherwise. `trust` weighs its evidence, and is 0 until then.
    """

    trust: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, self.activate = architecture.fragment_width, make_activation(architecture)
        self.from_token = nn.Linear(TOKEN_FEATURES, _TOKEN_WIDTH, bias=False)
        self.enter = nn.Linear(WINDOW * _TOKEN_WIDTH + SITE_FEATURES, width)
        self.from_context = nn.Linear(CONTEXT_FEATURES, width, bias=False)
        self.if_real = nn.Parameter(torch.zeros(width))
        self.hidden = nn.Linear(width, width)
        self.to_main = nn.Linear(width, _OUTCOMES * MAIN_IONS)
        self.among_main = nn.Parameter(torch.zeros(SEEN_FEATURES, _OUTCOMES, MAIN_IONS))
        self.given_main = nn.Linear(width + SEEN_FEATURES, width)
        self.to_minor = nn.Linear(width, _OUTCOMES * (SITE_IONS - MAIN_IONS))
        self.from_place = nn.Linear(PLACE_FEATURES + CONTEXT_FEATURES, _CHANCE_WIDTH)
        self.from_nominal = nn.Embedding(NAMED_MZ + 1, _CHANCE_WIDTH)
        nn.init.zeros_(self.from_nominal.weight)
        self.to_place = nn.Linear(_CHANCE_WIDTH, LEVELS + LEVELS * _ERROR_CLASSES)
        self.register_buffer("trust", torch.zeros(1))
        self.requires_grad_(False)

    def log_odds(
        self, prepared_spectra: Sequence[PreparedSpectrum], peptides: Sequence[Sequence[NDArray[np.int64]]]
    ) -> list[NDArray[np.float64]]:
        """For each spectrum's peptides: the weighed log odds that its peaks are theirs and not chance."""
        sites = [describe_sites(prepared, own) for prepared, own in zip(prepared_spectra, peptides, strict=True)]
        if_true, by_chance = self(SiteBatch.collate(prepared_spectra, sites, self.trust.device))
        by_site = (self.trust * (if_true - by_chance)).cpu().numpy()
        parts = np.split(by_site, np.cumsum([len(own.peptide) for own in sites]))[:-1]
        return [np.bincount(own.peptide, part).astype(np.float64) for own, part in zip(sites, parts, strict=True)]

    def forward(self, batch: SiteBatch, is_real: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """For each site, the log probability of what was seen if the peptide is true; and of its peaks by chance."""
        logits, hits = self.predict(batch, is_real), batch.hits
        if_absent = (logits[:, 0] - _log_sum_exp(logits, 1)) * batch.is_known
        absent = hits.site * _OUTCOMES * SITE_IONS + hits.ion
        if_met = _pick(logits, absent + (hits.level + 1) * SITE_IONS) - _pick(logits, absent)
        rates, errors = self.at_places(hits.places, batch.context)
        peak = hits.place * LEVELS + hits.level
        by_error = errors - _log_sum_exp(errors, 2)[..., None] - errors.new_tensor(ERROR_LIMITS).diff().log()
        if_met = if_met + _pick(by_error, peak * _ERROR_CLASSES + hits.error_class)
        if_true = if_absent.sum(1).index_add(0, hits.site, if_met)
        by_chance = torch.zeros_like(if_true).index_add(0, hits.site, _pick(rates, peak))
        is_site = batch.is_known.any(1)  # and not padding
        return if_true * is_site, by_chance * is_site

    def predict(self, batch: SiteBatch, is_real: Tensor | None = None) -> Tensor:
        """Logits (sites, 1 + LEVELS, SITE_IONS). `is_real`, for each spectrum, sets simulated ones apart."""
        real: Tensor = self.if_real
        if is_real is not None:
            real = functional.pad(is_real, (0, len(batch.context) - len(is_real)))[:, None] * real
        window = functional.embedding(batch.window, self.from_token(batch.tokens)).flatten(1)
        state = self.enter(torch.cat([window, batch.features], 1))
        state += (self.from_context(batch.context) + real).index_select(0, batch.owner)
        state = self.activate(state)
        state = state + self.activate(self.hidden(state))
        is_earlier = state.new_ones(MAIN_IONS, MAIN_IONS).triu(1).repeat_interleave(SEEN_FEATURES // MAIN_IONS, 0)
        main = self.to_main(state) + batch.seen @ (self.among_main * is_earlier[:, None]).flatten(1)
        minor = self.to_minor(self.activate(self.given_main(torch.cat([state, batch.seen], 1))))
        return torch.cat([each.unflatten(1, (_OUTCOMES, -1)) for each in (main, minor)], 2).clamp_(
            -_LARGEST_LOGIT, _LARGEST_LOGIT
        )

    def at_places(self, places: Places, context: Tensor) -> tuple[Tensor, Tensor]:
        """For each place and level: the log odds of a chance peak, and the logits of a true ion's class of error."""
        state = self.from_place(torch.cat([places.features, context.index_select(0, places.owner)], 1))
        out = self.to_place(self.activate(state + self.from_nominal(places.nominal.clamp(max=NAMED_MZ))))
        errors = out[:, LEVELS:].clamp(-_LARGEST_LOGIT, _LARGEST_LOGIT)
        return out[:, :LEVELS] + _TYPICAL_LOG_RATE, errors.unflatten(1, (LEVELS, -1))
