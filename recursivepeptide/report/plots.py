"""Pictures of an evaluation, with a curve for each species or file and each set of predictions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from recursivepeptide.evaluation.metrics import Calibration, Tally
from recursivepeptide.evaluation.summary import printable
from recursivepeptide.io.output import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three more to reach nine species.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#888888")
_POOLED = "All spectra"
_MAX_CURVE_POINTS = 2000
_MIN_SPECTRA_ON_LINE = 10  # Rarer lengths jump between 0 and 1, and a line through them hides the trend.


@dataclass(frozen=True)
class _Curve:
    """A `minor` curve shares its panel with the pooled one, so it is thin and shows no detail."""

    tally: Tally
    colour: str
    minor: bool = False

    @property
    def style(self) -> dict[str, Any]:
        return {"color": self.colour, "linewidth": 1 if self.minor else 1.8}


@dataclass(frozen=True)
class _Picture:
    draw: Callable[["Axes", _Curve], None]
    title: str
    x_label: str
    y_label: str


def draw_evaluation(tallies: Mapping[str, Mapping[str, Tally]], folder: Path) -> None:
    """Write the files `PLOT_NAMES` into `folder`. Each set of predictions has a tally for each species or file."""
    # Slow to import. A bare Figure renders through Agg, and leaves a notebook's backend alone.
    from matplotlib.figure import Figure

    panels = _arrange(tallies)
    colours = {name: curve.colour for curves in panels.values() for name, curve in curves.items()}
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    size = (max(6, 3.2 * columns), max(4.6, 2.6 * rows) + 0.2 * len(colours))
    for file_name, picture in _PICTURES.items():
        figure = Figure(figsize=size, dpi=150, layout="constrained")
        for number, (heading, curves) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(rows, columns, number)
            for curve in curves.values():
                picture.draw(axes, curve)
            axes.set_title(printable(heading)[-35:], fontsize="medium", parse_math=False)
            axes.set_ylim(0, 1.02)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_xlabel(picture.x_label if number > len(panels) - columns else "")
            axes.set_ylabel(picture.y_label if (number - 1) % columns == 0 else "")
        figure.suptitle(picture.title)
        _add_legend(figure, colours)
        with atomic_path(folder / file_name) as scratch:
            figure.savefig(scratch)


def _arrange(tallies: Mapping[str, Mapping[str, Tally]]) -> dict[str, dict[str, _Curve]]:
    """Panels by heading, with their curves by name.

    One set of predictions has all its groups in one panel while the colours last. Otherwise each group has a panel.
    """
    pooled = {name: Tally.pool(groups.values()) for name, groups in tallies.items()}
    first = next(iter(tallies.values()))
    if len(first) == 1:
        return {"": _coloured(pooled)}
    if len(tallies) == 1 and len(first) <= len(_COLOURS):
        return {"": _coloured(first, minor=True) | {_POOLED: _Curve(next(iter(pooled.values())), "black")}}
    by_group = {group: _coloured({name: groups[group] for name, groups in tallies.items()}) for group in first}
    return by_group | {_POOLED: _coloured(pooled)}


def _coloured(tallies: Mapping[str, Tally], minor: bool = False) -> dict[str, _Curve]:
    return {name: _Curve(tallies[name], colour, minor) for name, colour in zip(tallies, cycle(_COLOURS))}


def _add_legend(figure: "Figure", colours: Mapping[str, str]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], color=colour) for colour in colours.values()]
    legend = figure.legend(handles, [""] * len(handles), loc="outside lower center", frameon=False)
    for text, name in zip(legend.get_texts(), colours, strict=True):
        # Set afterwards, or a leading underscore would hide a file's name and dollar signs make it a formula.
        text.set(text=printable(name)[-70:], parse_math=False)


def _precision_coverage(axes: "Axes", curve: _Curve) -> None:
    precision, coverage = curve.tally.precision_coverage()
    if coverage.size:
        shown = np.unique(np.linspace(0, coverage.size - 1, _MAX_CURVE_POINTS).round().astype(int))
        axes.step(np.r_[0, coverage[shown]], np.r_[precision[0], precision[shown]], where="pre", **curve.style)
    axes.set_xlim(0, 1)


def _calibration(axes: "Axes", curve: _Curve) -> None:
    def draw(calibration: Calibration, style: str) -> None:
        counts = np.array(calibration.counts)
        filled = counts > 0
        scores, hits = np.array(calibration.score_sums)[filled], np.array(calibration.hits)[filled]
        axes.plot(scores / counts[filled], hits / counts[filled], style, markersize=3, clip_on=False, **curve.style)

    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1, zorder=0)
    draw(curve.tally.peptide_calibration, "o-")
    if not curve.minor:
        draw(curve.tally.residue_calibration, "^--")
    axes.set_xlim(0, 1)


def _recall_by_length(axes: "Axes", curve: _Curve) -> None:
    recalls = curve.tally.figures().by_length
    lengths, values = np.array(list(recalls)), np.array([recall.peptide_recall for recall in recalls.values()])
    counts = np.array([recall.spectra for recall in recalls.values()])
    steady = counts >= _MIN_SPECTRA_ON_LINE
    axes.plot(lengths[steady], values[steady], **curve.style)
    sizes = 4 + (10 if curve.minor else 60) * counts / counts.max()
    axes.scatter(lengths, values, sizes, color=curve.colour, clip_on=False)
    axes.locator_params(axis="x", integer=True)


_PICTURES = {
    "precision_coverage.png": _Picture(
        _precision_coverage,
        "Precision against coverage",
        "Share of spectra kept, best score first",
        "Peptide precision",
    ),
    "calibration.png": _Picture(
        _calibration,
        "Calibration of peptides (solid) and residues (dashed)",
        "Mean score in the bin",
        "Share that is right",
    ),
    "recall_by_length.png": _Picture(
        _recall_by_length, "Recall by length (larger dots hold more spectra)", "Residues", "Peptide recall"
    ),
}
PLOT_NAMES = tuple(_PICTURES)
