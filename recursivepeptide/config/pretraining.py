"""The settings of the self-supervised methods."""

from typing import Literal

from pydantic import Field

from recursivepeptide.config.section import Section

Method = Literal["mae", "dino"]


class Pretraining(Section):
    mask_share: float = Field(default=0.3, gt=0, lt=1, description="For mae: the strongest peaks that are hidden.")
    head_width: int = Field(
        default=96, ge=8, le=4096, multiple_of=4, description="Width of mae's decoder, or of dino's projection."
    )
    global_share: float = Field(default=0.8, gt=0, le=1, description="For dino: peaks kept in a global view.")
    local_share: float = Field(default=0.4, gt=0, le=1, description="For dino: peaks kept in a local view.")
    local_views: int = Field(default=3, ge=0, le=32, description="For dino: local views beside the two global ones.")
    prototypes: int = Field(default=512, ge=2, le=65536, description="For dino: classes of the output distribution.")
    student_temperature: float = Field(default=0.1, gt=0, description="For dino: of the student's distribution.")
    teacher_temperature: float = Field(default=0.04, gt=0, description="For dino: lower, to sharpen the teacher's.")
    teacher_momentum: float = Field(default=0.99, ge=0, lt=1, description="For dino: the decay of the teacher's EMA.")
    centre_momentum: float = Field(default=0.9, ge=0, lt=1, description="For dino: the decay of its mean output.")
