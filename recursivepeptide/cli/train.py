"""`rpep train`."""

from pathlib import Path
from typing import Any

import click

from recursivepeptide.cli.options import config_option, resolve_config, run_folder_options, setting_option

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("labelled", nargs=-1, type=_PATH)
@config_option
@click.option(
    "--validation", multiple=True, type=_PATH, metavar="FILE", help="Labelled spectra to validate on; repeatable."
)
@run_folder_options("runs/latest")
@click.option(
    "-m",
    "--model",
    type=_PATH,
    metavar="START",
    help="A model or a pretrained encoder to start from; 'bundled' is rpep's own.",
)
@click.option("--leave-out", metavar="SPECIES", help="Train on every species in LABELLED but this one.")
@setting_option("threads", "N")
@setting_option("device", "NAME")
def train(
    labelled: tuple[Path, ...],
    validation: tuple[Path, ...],
    output: Path,
    leave_out: str | None,
    resume: bool,
    force: bool,
    **options: Any,
) -> None:
    """Train or fine-tune a model on simulated and LABELLED spectra.

    \b
    Examples:
      rpep train --config config.yaml
      rpep train lab.mgf --model bundled --output runs/lab
    """
    from recursivepeptide.model.files import BUNDLED_MODEL

    config = resolve_config(**options)
    if config.model == Path("bundled") and not config.model.exists():
        config = config.model_copy(update={"model": BUNDLED_MODEL})

    from recursivepeptide.report.curves import draw_learning_curves
    from recursivepeptide.training import run
    from recursivepeptide.training.monitor import METRICS
    from recursivepeptide.training.validation import BEST_MODEL

    run.train(config, output, labelled, validation, leave_out, resume, force)
    draw_learning_curves(output / METRICS, output / "curves.png")
    click.echo(output / BEST_MODEL)
