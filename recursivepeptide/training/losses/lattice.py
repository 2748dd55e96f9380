"""The losses of the default decoder and its proposal.

Kernels give each loss together with its exact gradient by the network's outputs. Torch takes that gradient
from there through `(output * gradient).sum()`, whose own value means nothing.
"""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import cast

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from recursivepeptide.config.training import Training
from recursivepeptide.lattice.graph import Lattice, Proposer
from recursivepeptide.lattice.truth import Truth, locate_truth, path_loss, proposal_loss, spectrum_loss
from recursivepeptide.model.network import Network
from recursivepeptide.model.recursive.decoder import LatticeDecoder
from recursivepeptide.model.recursive.lattice_batch import LatticeBatch
from recursivepeptide.model.recursive.proposal import PeakRoles
from recursivepeptide.model.recursive.recursion import Step
from recursivepeptide.model.recursive.scored_lattice import scored_lattices
from recursivepeptide.training.examples import Example
from recursivepeptide.training.losses.base import Loss, step_weights, unsupervised

_MISSED_STRIDE = 3
_MAX_EXTRA_STEPS = 3
_RENEWED_WEIGHT = 0.5


class LatticeLoss(Loss):
    def __init__(self, network: Network, settings: Training) -> None:
        super().__init__()
        self._encoder, self._decoder, self._settings = network.encoder, cast(LatticeDecoder, network.decoder), settings
        self._proposer = Proposer(network.architecture)

    def __call__(self, examples: Sequence[Example], rng: Generator) -> Tensor:
        takes_extra = self._decoder.architecture.steps > 1 and rng.random() < self._settings.extra_step_share
        extra_steps = int(rng.integers(1, _MAX_EXTRA_STEPS + 1)) if takes_extra else 0
        prepared_spectra = [example.prepared for example in examples]
        roles: PeakRoles = self._decoder.proposal(self._encoder(prepared_spectra))
        evidence = roles.by_spectrum()
        lattices = [self._proposer(p, *own) for p, own in zip(prepared_spectra, evidence, strict=True)]
        found = {
            i: (lattice, locate_truth(lattice, examples[i].codes)) for i, lattice in enumerate(lattices) if lattice
        }
        self.count(examples=len(examples))
        loss = self._encoder_loss(examples, roles, found)

        # A lattice without its peptide is large and teaches little, so only some go on, each standing for several.
        missed = [i for i, (_, truth) in found.items() if not truth.proposed]
        chosen = {i: 1.0 for i, (_, truth) in found.items() if truth.proposed}
        chosen |= {i: len(missed) / len(missed[::_MISSED_STRIDE]) for i in missed[::_MISSED_STRIDE]}
        renewed: dict[int, Lattice] = {}
        for group, batch, x in self._groups({i: found[i][0] for i in chosen}, roles):
            own, first_step = self._decoder_loss(batch, x, [(examples[i], chosen[i]) for i in group], extra_steps)
            loss = loss + own
            for i, scored in zip(group, scored_lattices(first_step), strict=True):
                is_renewed = self._decoder.is_renewed(scored, True) and rng.random() < self._settings.renewed_share
                survivors = self._decoder.survivors(scored) if is_renewed else None
                if survivors and (lattice := self._proposer(prepared_spectra[i], *evidence[i], survivors)):
                    renewed[i] = lattice
        for group, batch, x in self._groups(renewed, roles):
            [step] = self._decoder.recursion.recurse(batch, x, 1)
            loss = loss + _RENEWED_WEIGHT * self._step_loss(step, [(examples[i], chosen[i]) for i in group], False)
        return loss / len(examples)

    def _groups(
        self, lattices: dict[int, Lattice], roles: PeakRoles
    ) -> Iterator[tuple[list[int], LatticeBatch, Tensor]]:
        """The numbers of examples of like size, with what the recursion starts from."""
        by_size, count = sorted(lattices, key=lambda i: lattices[i].size), self._settings.group_size
        for group in (by_size[i : i + count] for i in range(0, len(by_size), count)):
            batch = LatticeBatch([lattices[i] for i in group], roles.states.device)
            yield group, batch, self._decoder.recursion.read(batch, roles.states, [roles.starts[i] for i in group])

    def _encoder_loss(
        self, examples: Sequence[Example], roles: PeakRoles, found: dict[int, tuple[Lattice, Truth]]
    ) -> Tensor:
        weights, cleavage_scores = roles.weights.detach().cpu().numpy(), roles.cleavage_scores.tolist()
        by_weight, by_cleavage = np.zeros_like(weights), np.zeros(len(examples), np.float32)
        is_ion, counted = np.zeros(roles.ion_logits.shape, np.float32), np.zeros((len(weights), 1), np.float32)
        for i, (lattice, truth) in found.items():
            if not examples[i].readable:
                continue
            rows = slice(roles.starts[i], roles.starts[i + 1])
            value, by_cleavage[i] = proposal_loss(
                lattice, examples[i].codes, truth, weights[rows], cleavage_scores[i], by_weight[rows], is_ion[rows]
            )
            counted[rows] = 1
            self.count(proposal_loss=value, proposed=truth.proposed, nodes=lattice.size)
        proposal = self._pull(roles.weights, by_weight) + self._pull(roles.cleavage_scores, by_cleavage)
        ions = _cross_entropy(roles.ion_logits, self._tensor(is_ion), self._tensor(counted))
        return self._settings.proposal_loss_weight * proposal + self._settings.ion_loss_weight * ions

    def _decoder_loss(
        self, batch: LatticeBatch, x: Tensor, examples: Sequence[tuple[Example, float]], extra_steps: int
    ) -> tuple[Tensor, Step]:
        """`extra_steps` are taken, with no loss, before the last. Gives the first step too."""
        steps = self._decoder.architecture.steps
        weights = np.insert(step_weights(steps, self._settings.deep_supervision), steps - 1, np.zeros(extra_steps))
        recursion = self._decoder.recursion.recurse(batch, x, len(weights), self._settings.detach_steps)
        loss = x.new_zeros((), dtype=torch.float32)
        taken = []
        for t, weight in enumerate(weights):
            with unsupervised() if steps - 1 <= t < len(weights) - 1 else nullcontext():
                taken.append(next(recursion))
            if weight:
                loss = loss + weight * self._step_loss(taken[-1], examples, is_last=t == len(weights) - 1)
        return loss, taken[0]

    def _step_loss(self, step: Step, examples: Sequence[tuple[Example, float]], is_last: bool) -> Tensor:
        """`examples` come with the number that each stands for."""
        settings, lattices = self._settings, step.batch.lattices
        examples = [examples[member] for member in step.members]
        gradients, edge_weights, truths = [], [], []
        for lattice, scores, (example, count) in zip(lattices, step.batch.split(step.scores), examples, strict=True):
            truth = locate_truth(lattice, example.codes)
            value, gradient, probability = path_loss(lattice.size, lattice.edges, scores, truth.edges)
            height = lattice.prepared.peaks.height
            unexplained, by_match = spectrum_loss(lattice.edges, probability, lattice.matched, height)
            weight = 1.0 if truth.proposed else settings.partial_loss_weight
            gradients.append(weight * gradient + settings.spectrum_loss_weight * by_match)
            # Only edges that might be reported need a trustworthy probability.
            edge_weights.append(count * probability)
            truths.append(truth)
            if is_last and truth.proposed:
                self.count(path_loss=value, residues=truth.edges.sum(), likelihood=np.exp(-value))
                self.count(spectrum_loss=unexplained, held=1)
        paths = self._pull(step.scores, np.concatenate(gradients))
        true_edges = self._tensor(np.concatenate([truth.edges for truth in truths]))
        edges = _cross_entropy(step.edge_logits, true_edges, self._tensor(np.concatenate(edge_weights)))
        held, counts = np.array([truth.proposed for truth in truths]), np.array([count for _, count in examples])
        holds = _cross_entropy(step.holds_logits, self._tensor(held), self._tensor(counts))
        return paths + settings.edge_loss_weight * edges + settings.holds_loss_weight * holds

    def figures(self) -> dict[str, float]:
        return {
            "loss_per_residue": self.ratio("path_loss", "residues"),
            "proposal_loss": self.ratio("proposal_loss", "examples"),
            "unexplained_intensity": self.ratio("spectrum_loss", "held"),
            "truth_proposed": self.ratio("proposed", "examples"),
            "truth_probability": self.ratio("likelihood", "examples"),
            "nodes": self.ratio("nodes", "examples"),
        }

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array.astype(np.float32, copy=False)).to(self._encoder.hidden.weight.device)

    def _pull(self, output: Tensor, gradient: np.ndarray) -> Tensor:
        return (output * self._tensor(gradient)).sum()


def _cross_entropy(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")
