"""Train the fragment model, which needs nothing of the rest and so goes first."""

import logging
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from recursivepeptide.config.training import Training
from recursivepeptide.features.sites import UNKNOWN, Sites, describe_sites, peak_levels
from recursivepeptide.model.recursive.fragmentation import FragmentModel
from recursivepeptide.model.recursive.site_batch import Places, SiteBatch
from recursivepeptide.progress_meter import metered
from recursivepeptide.training.examples import Example, ExampleStream
from recursivepeptide.training.muon import Muon

_log = logging.getLogger(__name__)
_BATCH, _WITH_DECOYS = 32, 12
_MOST_PASSES = 8  # over the labelled spectra; unmutated, they are soon learnt by heart
_PEAK_RATE, _FINE_TUNING_RATE, _WEIGHT_DECAY, _GRADIENT_CLIP = 1e-2, 1e-3, 0.2, 50.0
_MUON_SHARE = 0.6  # of the rate
_WARMUP_STEPS, _DECAY_SHARE = 30, 0.7


def train_fragments(model: FragmentModel, stream: ExampleStream, settings: Training) -> None:
    steps = settings.fragment_steps
    if not steps:
        return
    _log.info("Training the fragment model for %d steps", steps)
    peak_rate = _FINE_TUNING_RATE if model.trust else _PEAK_RATE
    real_share = min(settings.real_share, _MOST_PASSES * stream.real_count / (steps * _BATCH))
    hidden = [layer.weight for layer in (model.enter, model.hidden, model.given_main, model.to_main, model.to_minor)]
    rest = [parameter for parameter in model.parameters() if parameter not in set(hidden)]
    peak_rates = {
        torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.0, fused=True): peak_rate,
        Muon([{"params": hidden, "weight_decay": _WEIGHT_DECAY}]): _MUON_SHARE * peak_rate,
    }
    rng = np.random.default_rng(settings.seed)
    model.requires_grad_(True)
    for step in metered(range(steps), "Fragment model", "steps", steps):
        is_real = rng.random(_BATCH) < real_share
        fragment_loss(model, [stream.unmutated(rng, real) for real in is_real], is_real.tolist(), rng).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), _GRADIENT_CLIP, error_if_nonfinite=True)
        for optimizer, rate in peak_rates.items():
            [group] = optimizer.param_groups
            group["lr"] = rate * min((step + 1) / _WARMUP_STEPS, 1, (1 - step / steps) / _DECAY_SHARE)
            optimizer.step()
            optimizer.zero_grad()
    model.requires_grad_(False)
    model.trust.fill_(settings.fragment_trust)


def fragment_loss(model: FragmentModel, examples: Sequence[Example], is_real: Sequence[bool], rng: Generator) -> Tensor:
    """The negative log likelihood of the true ions, and of the chance peaks that shuffled peptides meet."""
    device, prepared_spectra = model.trust.device, [example.prepared for example in examples]
    sites = [describe_sites(example.prepared, [example.codes]) for example in examples]
    batch = SiteBatch.collate(prepared_spectra, sites, device)
    if_true, _ = model(batch, torch.tensor(is_real, device=device))
    decoys = [_decoy(example, own, rng) for example, own in zip(examples[:_WITH_DECOYS], sites, strict=False)]
    places = Places.collate(prepared_spectra[:_WITH_DECOYS], [mz for mz, _ in decoys], device)
    outcomes = torch.from_numpy(np.concatenate([outcome for _, outcome in decoys])).to(device)
    logits = functional.pad(model.at_places(places, batch.context)[0][: len(outcomes)], (1, 0))
    return (functional.cross_entropy(logits, outcomes, reduction="sum") - if_true.sum()) / len(examples)


def _decoy(example: Example, true: Sites, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Where the shuffled peptide seeks its ions, less the true peptide's peaks; and 0, or 1 + the level found."""
    decoy = describe_sites(example.prepared, [rng.permutation(example.codes)])
    counted = (decoy.found != UNKNOWN) & ~np.isin(decoy.found, true.found[true.found >= 0])
    return decoy.mz[counted], np.append(peak_levels(example.prepared.peaks) + 1, 0)[decoy.found[counted]]
