"""`rpep pretrain`."""

from pathlib import Path
from typing import Any, get_args

import click

from recursivepeptide.cli.options import config_option, resolve_config, run_folder_options, setting_option
from recursivepeptide.config.pretraining import Method


@click.command()
@click.argument("peaks", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--method", required=True, type=click.Choice(get_args(Method)), help="Masked autoencoding, or self-distillation."
)
@config_option
@run_folder_options("runs/pretrained")
@setting_option("threads", "N")
@setting_option("device", "NAME")
def pretrain(peaks: tuple[Path, ...], method: Method, output: Path, resume: bool, force: bool, **options: Any) -> None:
    """Train an encoder on unlabelled spectra, for train and embed.

    \b
    Example:
      rpep pretrain runs/ --method mae --output runs/mae
      rpep train lab.mgf --model runs/mae/encoder.safetensors
    """
    from recursivepeptide.io.peaks.files import find_peak_files

    config, sources = resolve_config(**options), find_peak_files(peaks)

    from recursivepeptide.report.curves import draw_learning_curves
    from recursivepeptide.training.monitor import METRICS
    from recursivepeptide.training.pretraining import run

    run.pretrain(config, output, sources, method, resume, force)
    draw_learning_curves(output / METRICS, output / "curves.png")
    click.echo(output / run.ENCODER)
