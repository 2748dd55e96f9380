"""A training run's learning curves."""

import csv
from pathlib import Path

from recursivepeptide.io.output import atomic_path

_PANELS = {
    "Training loss per residue": ("loss_per_residue",),
    "Training examples": ("truth_proposed", "truth_probability", "revealed"),
    "Validation": ("peptide_recall", "aa_recall"),
    "Loss": ("loss", "validation_loss"),
    "The teacher's entropy": ("teacher_entropy", "batch_entropy"),
}


def draw_learning_curves(metrics: Path, picture: Path) -> None:
    from matplotlib.figure import Figure

    with metrics.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    panels = {title: found for title, columns in _PANELS.items() if (found := [c for c in columns if c in rows[0]])}
    figure = Figure(figsize=(4 * len(panels), 3.6), layout="constrained")
    for axes, (title, columns) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for column in columns:
            axes.plot([int(row["step"]) for row in rows], [float(row[column]) for row in rows], ".-", label=column)
        axes.set(title=title, xlabel="step")
        axes.grid(alpha=0.3)
        axes.legend()
    with atomic_path(picture) as scratch:
        figure.savefig(scratch, dpi=110)
