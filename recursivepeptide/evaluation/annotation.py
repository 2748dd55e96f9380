"""Labelling a peak file with a database search's results."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from recursivepeptide.chemistry.labels import fit_precursor
from recursivepeptide.chemistry.tolerance import Tolerance
from recursivepeptide.errors import RpepError
from recursivepeptide.evaluation.labelled import Labelled, LeftOut, attach_label
from recursivepeptide.io.peaks.files import read_spectra
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.identification import Identification, references
from recursivepeptide.io.results.mztab_reader import is_mztab, read_mztab
from recursivepeptide.io.results.search_table import read_search_table

logger = logging.getLogger(__name__)


def annotate_spectra(peaks: Path, results: Path, max_q_value: float, tolerance: Tolerance) -> Iterator[Labelled]:
    """Each identified spectrum whose peptide fits its precursor. The identifications that give none are logged."""
    rows = _accepted(_rows_of_run(peaks, results), max_q_value, results)
    left_out, found, kept = LeftOut(str(results)), set(), 0
    for spectrum in read_spectra(peaks):
        reference = next((name for name in references(spectrum) if name in rows), None)
        if reference is None:
            continue
        found.add(reference)
        item = _label(rows[reference], spectrum, tolerance)
        if isinstance(item, Labelled):
            kept += 1
            yield item
        else:
            left_out.add(item, peaks)
    for reference in (reference for reference in rows if reference not in found):
        left_out.add(Skipped(reference, None, "no such spectrum"), peaks)
    left_out.close(kept)


def accepted_references(peaks: Path, results: Path, max_q_value: float = 0.01) -> set[str]:
    return set(_accepted(_rows_of_run(peaks, results), max_q_value, results))


def _label(row: Identification, spectrum: Spectrum | Skipped, tolerance: Tolerance) -> Labelled | Skipped:
    item = attach_label(row.peptide, spectrum)
    if isinstance(item, Skipped):
        return item
    gap_da, _ = fit_precursor(item.peptide, item.spectrum.precursor_mz, item.spectrum.charges)
    if gap_da <= tolerance.daltons(item.peptide.mass):
        return item
    detail = f"{row.peptide!r} is {gap_da:.3f} Da from the precursor"
    return Skipped(spectrum.native_id, spectrum.title, "outside the precursor tolerance", detail)


def _rows_of_run(peaks: Path, results: Path) -> list[Identification]:
    """Scan numbers repeat from run to run, so a search of several must name this one."""
    rows = list(read_mztab(results) if is_mztab(results) else read_search_table(results))
    runs = {row.run for row in rows}
    if len(runs) <= 1:
        return rows
    named = [run for run in runs if _run_name(run) == _run_name(peaks.name)]
    if len(named) > 1:
        named = [run for run in named if PurePath(run).parent.name == peaks.absolute().parent.name]
    if len(named) != 1:
        raise RpepError(f"{results}: cannot tell which of its {len(runs)} runs, such as {min(runs)!r}, is {peaks}")
    return [row for row in rows if row.run == named[0]]


def _run_name(location: str) -> str:
    return re.sub(r"(\.(mgf|mzml|mzxml|raw|d|wiff|gz))+$", "", PurePath(location).name.lower())


def _accepted(rows: list[Identification], max_q_value: float, results: Path) -> dict[str, Identification]:
    """The best-ranked row of each spectrum, or else its first: whether a high score is good depends on the engine."""
    best: dict[str, Identification] = {}
    for row in sorted(rows, key=lambda row: row.rank or 0):
        best.setdefault(row.reference, row)
    targets = {reference: row for reference, row in best.items() if not row.decoy}
    accepted = {reference: row for reference, row in targets.items() if (row.q_value or 0) <= max_q_value}
    logger.info(
        "%s: %d rows for %d spectra, of which %d are decoys and %d have a q-value over %g",
        *(results, len(rows), len(best), len(best) - len(targets), len(targets) - len(accepted), max_q_value),
    )
    if all(row.q_value is None for row in rows):
        logger.info("%s: gives no q-values, so it is taken as already filtered", results)
    return accepted
