import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real measurements, which are not part of the repository."""
    folder = os.environ.get("RPEP_DATA")
    if not folder:
        pytest.skip("RPEP_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def example_mgf():
    return Path(__file__).parents[1] / "docs" / "examples" / "example.mgf"


@pytest.fixture(scope="session")
def example(example_mgf):
    """The example's simulated spectra, with their peptides."""
    from recursivepeptide.evaluation.labelled import load_labelled

    return load_labelled([example_mgf])


@pytest.fixture(scope="session")
def rpep():
    """Runs a command in this process, and gives click's result."""
    from click.testing import CliRunner

    from recursivepeptide.cli.main import main

    return lambda *arguments: CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


@pytest.fixture(scope="session")
def psm_rows():
    """The PSM rows of an mzTab, by column name."""

    def read(path):
        heading, *rows = (line.split("\t") for line in path.read_text().splitlines() if line.startswith("PS"))
        return [dict(zip(heading, row, strict=True)) for row in rows]

    return read
