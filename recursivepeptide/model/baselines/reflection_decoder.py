"""An autoregressive decoder, on depthcharge's, whose SPECIAL token takes back the residue before it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.features.prefix import spell_trace
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.model.baselines.token_batch import to_numpy
from recursivepeptide.model.baselines.token_decoder import EncodedSpectra, TokenDecoder
from recursivepeptide.model.baselines.tokens.beam import Beam
from recursivepeptide.model.baselines.tokens.reflection import running_masses
from recursivepeptide.model.decoder import DecodedPeptide, DecodingContext, History
from recursivepeptide.model.encoder import PeakEncoder

try:
    from depthcharge.transformers import AnalyteTransformerDecoder
except ImportError as error:
    raise RpepError(
        "the reflection decoder needs the package depthcharge-ms, which cannot be installed for Python 3.13 on "
        "Windows; install it under Python 3.12, or choose another decoder"
    ) from error

_MOST_REFLECTIONS = 4


class _Transformer(AnalyteTransformerDecoder):
    """It takes and gives vectors, since the tokens depend on the modifications in force."""

    def __init__(self, settings: Architecture) -> None:
        sizes = (settings.width, settings.heads, settings.hidden_width, settings.layers)
        super().__init__(1, *sizes, dropout=settings.dropout, padding_int=0)
        self.token_encoder, self.final = nn.Identity(), nn.Identity()
        # torch clones one layer, so all would start alike.
        for parameter in self.transformer_decoder.parameters():
            if parameter.dim() > 1:
                nn.init.xavier_uniform_(parameter, gain=0.5)

    def global_token_hook(self, tokens: Tensor, *_: Tensor, start: Tensor) -> Tensor:
        return start


class ReflectionDecoder(TokenDecoder):
    from_n_terminus = True  # as a forced prefix and the raw trace are read

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.transformer = _Transformer(architecture)

    def forward(
        self, x: EncodedSpectra, raw: NDArray[np.int64], owners: NDArray[np.int64], last_only: bool = False
    ) -> Tensor:
        """Log probabilities (rows, tokens + 1, columns) of the token that follows each start of the rows `raw`."""
        batch, index = x.batch, x.batch.tensor(owners)
        running = np.stack([running_masses(row, batch.mass[i]) for row, i in zip(raw, owners, strict=True)])
        around = self.surroundings(x, running, owners)
        tokens = self.from_tokens(batch.token_features(raw, owners)) + around[:, 1:]
        hidden = self.transformer(
            tokens.float(), start=around[:, 0].float(), memory=x.memory[index], memory_key_padding_mask=x.padding[index]
        )
        if last_only:
            hidden, running = hidden[:, -1:], running[:, -1:].copy()
        return self.log_probs(x, hidden, running, owners, opens=running == 0)

    def spell(self, x: EncodedSpectra, config: Config) -> list[list[DecodedPeptide]]:
        prepared_spectra = x.batch.prepared_spectra
        beams = [Beam(x.batch.limits(i, config), _MOST_REFLECTIONS, p.prefix) for i, p in enumerate(prepared_spectra)]
        while going := [beam for beam in beams if beam.live]:
            owners = np.repeat(x.everyone, [len(beam.live) for beam in beams])
            raw = np.array([draft.raw for beam in going for draft in beam.live], np.int64)
            log_probs = to_numpy(self(x, raw, owners, last_only=True)[:, 0])
            rows = np.split(log_probs, np.cumsum([len(beam.live) for beam in going])[:-1])
            for beam, own in zip(going, rows, strict=True):
                beam.extend(own)
        return [
            [
                replace(decoded, raw_trace=spell_trace(draft.raw, prepared.alphabet))
                for draft, decoded in x.batch.decoded_peptides(i, beam.finished, config.top_match)
            ]
            for i, (prepared, beam) in enumerate(zip(prepared_spectra, beams, strict=True))
        ]

    def trace(self, encoder: PeakEncoder, prepared: PreparedSpectrum, context: DecodingContext) -> History:
        return History(self.decode(encoder, [prepared], context))
