"""What every decoder offers: peptides for encoded spectra."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from torch import nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.model.encoder import PeakEncoder


@dataclass(frozen=True, eq=False)
class DecodingContext:
    """The config's sequencing settings, and where a decoder adds up the seconds of its stages."""

    config: Config
    seconds: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class DecodedPeptide:
    """A peptide as a decoder sees it, before calibration. Arrays run from the C-terminus.

    `probability` and `residue_chances` are among the peptides that the decoder weighed. `holds_logit` is the log odds
    that the true one was among those, `residue_logits` those of each residue regardless, and `explained` the share
    of peak intensity that is accounted for.
    """

    codes: NDArray[np.int64]
    isotope_error: int
    probability: float
    holds_logit: float
    explained: float
    residue_chances: NDArray[np.float64]
    residue_logits: NDArray[np.float64]
    residue_entropies: NDArray[np.float64]
    raw_trace: str | None = None


@dataclass(frozen=True, eq=False)
class History:
    """Each step's peptides; from a lattice, also its nodes' suffix masses and the last attention among them."""

    steps: list[list[DecodedPeptide]]
    node_attention: tuple[NDArray[np.float64], NDArray[np.float32]] | None = None


class Decoder(nn.Module, ABC):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture

    @abstractmethod
    def decode(
        self, encoder: PeakEncoder, prepared_spectra: Sequence[PreparedSpectrum], context: DecodingContext
    ) -> list[list[DecodedPeptide]]:
        """For each spectrum up to `top_match` peptides, best first; none if no peptide fits its precursor."""

    def trace(self, encoder: PeakEncoder, prepared: PreparedSpectrum, context: DecodingContext) -> History:
        counts = range(1, (context.config.steps or self.architecture.steps) + 1)
        searches = (replace(context, config=context.config.model_copy(update={"steps": count})) for count in counts)
        return History([self.decode(encoder, [prepared], each)[0] for each in searches])
