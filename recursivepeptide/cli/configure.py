"""`rpep configure`."""

from pathlib import Path

import click

from recursivepeptide.config.config import Config
from recursivepeptide.config.yaml_file import to_yaml
from recursivepeptide.io.output import atomic_write, check_output, output_path


@click.command()
@click.option("-o", "--output", type=output_path, help="The file to write. Default: standard output.")
@click.option("--force", is_flag=True, help="Replace an existing file.")
def configure(output: Path | None, force: bool) -> None:
    """Write the default settings as commented YAML.

    \b
    Example:
      rpep configure -o config.yaml
    """
    text = to_yaml(Config())
    if output is None:
        click.echo(text, nl=False)
        return
    check_output(output, force=force)
    with atomic_write(output) as file:
        file.write(text)
