"""Self-distillation: on any view of a spectrum, a student matches what its own average makes of a global one."""

from collections.abc import Sequence

import torch
from numpy.random import Generator
from torch import Tensor, distributed, nn
from torch.nn import functional

from recursivepeptide.config.config import Config
from recursivepeptide.config.pretraining import Pretraining
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.model.encoder import POOLINGS, PeakEncoder
from recursivepeptide.training.losses.base import Loss, unsupervised
from recursivepeptide.training.pretraining.views import GLOBAL_VIEWS


class Distiller(nn.Module):
    """`centre` is the teacher's mean output, which the student's copy keeps."""

    centre: Tensor

    def __init__(self, config: Config) -> None:
        super().__init__()
        width, prototypes = config.pretraining.head_width, config.pretraining.prototypes
        pooled = POOLINGS * config.architecture.peak_width
        self.encoder = PeakEncoder(config.architecture)
        self.project = nn.Sequential(
            nn.LayerNorm(pooled), nn.Linear(pooled, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        )
        self.prototypes = nn.Parameter(torch.randn(prototypes, width))
        self.register_buffer("centre", torch.zeros(prototypes))

    def forward(self, views: Sequence[Sequence[PreparedSpectrum]]) -> Tensor:
        """Cosines to the prototypes, (spectra, views, prototypes)."""
        projected = self.project(self.encoder([view for own in views for view in own]).pooled())
        with torch.autocast(projected.device.type, enabled=False):  # the temperatures magnify any rounding
            cosines = functional.normalize(projected.float()) @ functional.normalize(self.prototypes).T
        return cosines.unflatten(0, (len(views), -1))


def distillation_loss(student: Tensor, targets: Tensor) -> Tensor:
    """The mean cross-entropy of each view's log probabilities against the teacher's on each other global view."""
    by_pair = -torch.einsum("stk,svk->stv", targets, student)
    others = ~torch.eye(*by_pair.shape[1:], dtype=torch.bool, device=by_pair.device)
    return by_pair[:, others].mean()


class DinoLoss(Loss):
    """Centring keeps the teacher from using one class, and sharpening keeps it from using all alike."""

    def __init__(self, student: Distiller, teacher: Distiller, settings: Pretraining) -> None:
        super().__init__()
        self._student, self._teacher, self._settings = student, teacher, settings

    def __call__(self, examples: Sequence[Sequence[PreparedSpectrum]], rng: Generator) -> Tensor:
        with unsupervised():
            taught = self._teacher([views[:GLOBAL_VIEWS] for views in examples])
        targets = ((taught - self._student.centre) / self._settings.teacher_temperature).softmax(-1)
        student = (self._student(examples) / self._settings.student_temperature).log_softmax(-1)
        with torch.autocast(student.device.type, enabled=False):
            loss = distillation_loss(student, targets)
        if torch.is_grad_enabled():
            self._move_centre(taught.mean((0, 1)))
        figures = {"loss": loss, "own": _entropy(targets).mean(), "mean": _entropy(targets.mean((0, 1)))}
        self.count(examples=len(examples), **{name: value.item() * len(examples) for name, value in figures.items()})
        return loss

    def _move_centre(self, mean: Tensor) -> None:
        if distributed.is_available() and distributed.is_initialized():
            distributed.all_reduce(mean)
            mean /= distributed.get_world_size()
        self._student.centre.lerp_(mean, 1 - self._settings.centre_momentum)

    def figures(self) -> dict[str, float]:
        """A collapse brings the two entropies together."""
        names = {"loss": "loss", "teacher_entropy": "own", "batch_entropy": "mean"}
        return {column: self.ratio(name, "examples") for column, name in names.items()}


def _entropy(probabilities: Tensor) -> Tensor:
    return torch.special.entr(probabilities).sum(-1)
