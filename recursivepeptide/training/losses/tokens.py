"""What the losses of the slot, CTC and reflection decoders share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar, cast

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from recursivepeptide.config.training import Training
from recursivepeptide.model.baselines.token_batch import by_mass
from recursivepeptide.model.baselines.token_decoder import EncodedSpectra, TokenDecoder
from recursivepeptide.model.baselines.tokens.spelling import most_residues
from recursivepeptide.model.network import Network
from recursivepeptide.training.examples import Example
from recursivepeptide.training.losses.base import Loss

_Decoder = TypeVar("_Decoder", bound=TokenDecoder)
Rows = Sequence[NDArray[np.int64]]


class TokenLoss(Loss, Generic[_Decoder]):
    """The mean over residues. Examples with a wrong precursor, or too long for the decoder, are left out."""

    def __init__(self, network: Network, settings: Training) -> None:
        super().__init__()
        self._network, self.decoder, self.settings = network, cast(_Decoder, network.decoder), settings

    def __call__(self, examples: Sequence[Example], rng: Generator) -> Tensor:
        self.count(examples=len(examples))
        limit = self.decoder.architecture.max_length
        usable = [e for e in examples if e.readable and self.room_needed(e.codes) <= most_residues(e.prepared, limit)]
        if not usable:  # every process must still take part in the step
            return torch.stack([0 * parameter.sum() for parameter in self._network.parameters()]).sum()
        losses = []
        for group in by_mass([example.prepared for example in usable], self.settings.group_size):
            x = self.decoder.read(self._network.encoder, [usable[i].prepared for i in group])
            truths = [x.batch.in_reading_order(usable[i].codes) for i in group]
            loss, by_peptide = self.group_loss(x, truths, rng)
            losses.append(loss)
            surprise = by_peptide.detach()
            self.count(surprise=surprise.sum().item(), likelihood=(-surprise).exp().sum().item())
        residues = sum(len(example.codes) for example in usable)
        self.count(residues=residues, used=len(usable))
        return torch.stack(losses).sum() / residues

    def room_needed(self, codes: NDArray[np.int64]) -> int:
        return len(codes)

    @abstractmethod
    def group_loss(self, x: EncodedSpectra, truths: Rows, rng: Generator) -> tuple[Tensor, Tensor]:
        """The summed loss, and each peptide's negative log-likelihood for the log."""

    def figures(self) -> dict[str, float]:
        return {
            "loss_per_residue": self.ratio("surprise", "residues"),
            "truth_probability": self.ratio("likelihood", "used"),
        }


def padded(rows: Sequence[NDArray], length: int, value: int) -> NDArray:
    out = np.full((len(rows), length), value, rows[0].dtype)
    for target, row in zip(out, rows, strict=True):
        target[: len(row)] = row
    return out


def cross_entropy(log_probs: Tensor, codes: Tensor, counted: Tensor) -> Tensor:
    """(rows,), summed over the `counted` positions."""
    return (functional.nll_loss(log_probs.mT, codes % log_probs.shape[-1], reduction="none") * counted).sum(1)
