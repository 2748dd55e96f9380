"""`rpep search`."""

from pathlib import Path
from typing import Any

import click

from recursivepeptide.cli.options import job_options, result_options, searching_options
from recursivepeptide.cli.sequence import run_job
from recursivepeptide.config.config import as_search


@click.command()
@click.argument("peaks", nargs=-1, required=True, type=click.Path(path_type=Path))
@result_options
@searching_options
@job_options
def search(**arguments: Any) -> None:
    """Search MS2 spectra against a protein database, with error rates from decoys.

    PEAKS are as for rpep sequence. Decoys are made unless the FASTA has its own.

    \b
    Examples:
      rpep search run.mzML --fasta human.fasta.gz --fasta contaminants.fasta -o out.mztab
      rpep search runs/ --fasta human.fasta.gz --digestion none --max-length 14 -o out.tsv --pin out.pin
    """
    run_job(as_search, **arguments)
