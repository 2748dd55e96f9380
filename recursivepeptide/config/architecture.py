"""The settings that a model file carries."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from recursivepeptide.config.section import Section

ENCODER_KEYS = (
    "max_peaks", "peak_width", "attended_peaks", "encoder_width", "encoder_layers", "encoder_heads", "wavelengths",
    "pairwise_bias",
)  # fmt: skip


class Architecture(Section):
    decoder: Literal["lattice", "slot", "ctc", "reflection"] = Field(
        default="lattice",
        description="How peptides are read from the encoded peaks: lattice, slot, ctc or reflection.",
    )
    max_peaks: int = Field(default=450, ge=8, le=2000, description="The most intense peaks that are kept.")
    peak_width: int = Field(default=48, ge=8, le=1024, description="Width of the network that reads each peak.")
    peak_state_width: int = Field(default=12, ge=1, le=256, description="Width of what a peak passes to its nodes.")
    attended_peaks: int = Field(
        default=40, ge=1, le=256, description="The most intense peaks, which attend to each other."
    )
    encoder_width: int = Field(default=32, ge=4, le=1024, description="Width of the Transformer over those peaks.")
    encoder_layers: int = Field(default=2, ge=0, le=16, description="Its layers; 0 leaves the Transformer out.")
    encoder_heads: int = Field(default=4, ge=1, le=32, description="Its attention heads.")
    wavelengths: int = Field(default=12, ge=2, le=256, description="Sinusoids that encode a peak's m/z.")
    pairwise_bias: bool = Field(default=True, description="Bias its attention by the mass difference of two peaks.")
    proposal_margin: float = Field(
        default=7.0, gt=0, le=100, description="Paths within this log odds of the proposal's best enter the lattice."
    )
    nodes_per_kilodalton: int = Field(default=32, ge=8, le=512, description="Room in the lattice, by peptide mass.")
    max_nodes: int = Field(default=72, ge=24, le=1024, description="Room in the lattice for the heaviest peptides.")
    width: int = Field(default=96, ge=8, le=1024, description="Width of the decoder's state on each node or position.")
    hidden_width: int = Field(default=256, ge=8, le=4096, description="Width of the MLP in the decoder's block.")
    layers: int = Field(default=2, ge=1, le=32, description="Layers in the decoder's block.")
    heads: int = Field(default=2, ge=1, le=32, description="Attention heads over the nodes or positions.")
    head_width: int = Field(default=16, ge=2, le=256, description="Width of each of those heads, on a lattice.")
    message_width: int = Field(default=32, ge=1, le=1024, description="Width of what a node hears from a neighbour.")
    edge_width: int = Field(default=64, ge=4, le=1024, description="Width of the network that scores an edge.")
    activation: Literal["silu", "hardswish"] = Field(
        default="silu", description="On a lattice: silu, or hardswish, which has nearly its shape and is faster."
    )
    think_steps: int = Field(default=1, ge=1, le=16, description="n: uses of the shared block before each act step.")
    steps: int = Field(default=2, ge=1, le=64, description="T: rounds of think, act and check, or passes of ctc.")
    narrowing_margin: float = Field(
        default=5.0, gt=0, le=100, description="Paths within this log odds of a step's best go on to the next."
    )
    renewal_probability: float = Field(
        default=0.8, ge=0, le=1, description="A lattice less likely than this to hold the peptide gets new paths."
    )
    renewal_margin: float = Field(
        default=2.0, gt=0, le=100, description="Its paths within this log odds of the best then stay."
    )
    settled_probability: float = Field(
        default=0.6, gt=0, le=1, description="Sequencing halts early once the best path is this probable."
    )
    hopeless_probability: float = Field(
        default=0.15, ge=0, lt=1, description="It also halts when the lattice is this unlikely to hold the peptide."
    )
    fragment_width: int = Field(
        default=96, ge=0, le=1024, description="Width of the model that predicts a peptide's ions; 0 leaves it out."
    )
    peak_lookups: bool = Field(
        default=True, description="For slot, ctc and reflection: look up peaks at the running mass, as no paper does."
    )
    max_length: int = Field(
        default=40, ge=2, le=200, description="For those three: the most slots, frames or residues."
    )
    dropout: float = Field(default=0.0, ge=0, lt=1, description="For those three: dropout in the decoder.")

    @property
    def takes_prefixes(self) -> bool:
        return self.decoder in ("lattice", "reflection")

    @property
    def takes_guidance(self) -> bool:
        """From a reference, from consensus, or in a database search."""
        return self.decoder == "lattice"

    @model_validator(mode="after")
    def _check_heads(self) -> Self:
        if self.encoder_width % self.encoder_heads:
            raise ValueError("encoder_width must be a multiple of encoder_heads")
        if self.decoder != "lattice" and self.width % math.lcm(2, self.heads):
            raise ValueError("width must be even, and a multiple of heads")
        return self
