"""Next-token prediction on peptides with errors injected afresh, and no loss at the wrong token."""

from typing import TYPE_CHECKING

from numpy.random import Generator
from torch import Tensor

from recursivepeptide.model.baselines.token_decoder import EncodedSpectra
from recursivepeptide.model.baselines.tokens.reflection import inject_error
from recursivepeptide.training.losses.tokens import Rows, TokenLoss, cross_entropy, padded

if TYPE_CHECKING:  # it brings depthcharge, which takes seconds
    from recursivepeptide.model.baselines.reflection_decoder import ReflectionDecoder  # noqa: F401


class ReflectionLoss(TokenLoss["ReflectionDecoder"]):
    def group_loss(self, x: EncodedSpectra, truths: Rows, rng: Generator) -> tuple[Tensor, Tensor]:
        batch, shares = x.batch, (self.settings.error_ratio, self.settings.lookahead_share)
        pairs = zip(truths, batch.prepared_spectra, strict=True)
        rows, learned = zip(*(inject_error(rng, truth, p.alphabet, *shares) for truth, p in pairs), strict=True)
        longest = max(map(len, rows))
        raw = padded(rows, longest, 0)
        log_probs = self.decoder(x, raw[:, :-1], x.everyone)
        surprise = cross_entropy(log_probs, batch.tensor(raw), batch.tensor(padded(learned, longest, 0)))
        return surprise.sum(), surprise
