"""The whole model: encoder, decoder and score calibration."""

import torch
from torch import Tensor, nn

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.model.decoder import Decoder
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.recursive.decoder import LatticeDecoder

PEPTIDE_CUES, RESIDUE_CUES = 12, 6


class Network(nn.Module):
    """The calibrations are logistic weights over the cues of `sequencing.confidence`; unfitted, they pass the first."""

    peptide_calibration: Tensor
    residue_calibration: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.encoder = PeakEncoder(architecture)
        self.decoder = _make_decoder(architecture)
        self.register_buffer("peptide_calibration", torch.eye(PEPTIDE_CUES)[0].clone())
        self.register_buffer("residue_calibration", torch.eye(RESIDUE_CUES)[0].clone())


def _make_decoder(architecture: Architecture) -> Decoder:
    """The others are imported late, so that the default pays neither for their kernels nor for depthcharge."""
    match architecture.decoder:
        case "lattice":
            return LatticeDecoder(architecture)
        case "slot":
            from recursivepeptide.model.baselines.slot_decoder import SlotDecoder

            return SlotDecoder(architecture)
        case "ctc":
            from recursivepeptide.model.baselines.ctc_decoder import CtcDecoder

            return CtcDecoder(architecture)
        case "reflection":
            from recursivepeptide.model.baselines.reflection_decoder import ReflectionDecoder

            return ReflectionDecoder(architecture)
