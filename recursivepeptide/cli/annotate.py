"""`rpep annotate`."""

import logging
from pathlib import Path

import click

logger = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("peaks", type=_FILE)
@click.argument("results", type=_FILE)
@click.option("-o", "--output", type=_FILE, required=True, metavar="OUT.mgf", help="The labelled MGF to write.")
@click.option(
    "--max-q-value",
    type=click.FloatRange(0, 1),
    default=0.01,
    metavar="Q",
    help="Leave out matches above this q-value, where RESULTS gives one. Default: 0.01.",
)
@click.option(
    "--precursor-tolerance",
    default="50ppm",
    metavar="TOL",
    help="Leave out peptides further than this from their precursor, isotope errors allowed. Default: 50ppm.",
)
@click.option("--force", is_flag=True, help="Replace an existing output.")
def annotate(
    peaks: Path, results: Path, output: Path, max_q_value: float, precursor_tolerance: str, force: bool
) -> None:
    """Make a labelled MGF from a peak file and a database search.

    RESULTS is an mzTab, or a table with the headings scan (or index, or title) and peptide.

    \b
    Example:
      rpep annotate run1.mzML search.mztab -o labelled.mgf
    """
    from recursivepeptide.chemistry.proforma import to_proforma
    from recursivepeptide.chemistry.tolerance import parse_tolerance
    from recursivepeptide.evaluation.annotation import annotate_spectra
    from recursivepeptide.io.output import atomic_write, check_output
    from recursivepeptide.io.peaks.mgf import format_mgf

    tolerance = parse_tolerance(precursor_tolerance)
    check_output(output, [peaks, results], force)
    count = 0
    with atomic_write(output) as file:
        for item in annotate_spectra(peaks, results, max_q_value, tolerance):
            file.write(format_mgf(item.spectrum, to_proforma(item.peptide)))
            count += 1
    logger.info("Wrote %d labelled spectra to %s", count, output)
