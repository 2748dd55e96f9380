"""A finished run as its files tell it: one answer for each spectrum, the skipped spectra and the settings."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from recursivepeptide.chemistry.labels import LabelError, parse_label
from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.errors import RpepError
from recursivepeptide.io.limits import MAX_CHARGE
from recursivepeptide.io.results.identification import Identification
from recursivepeptide.io.results.mztab_reader import is_mztab, read_mztab_rows, read_mztab_runs, read_mztab_settings
from recursivepeptide.io.results.skipped_list import SKIPPED_HEADER
from recursivepeptide.io.text import read_lines, without_compression_suffix
from recursivepeptide.report.substitutions import Substitution, parse_substitutions, with_l

_COLUMNS = {
    "accession": r"^accession$",
    "charge": r"^charge$",
    "retention_time": r"^retention_time$",
    "error_ppm": r"^opt_global_precursor_error_ppm$",
    "title": r"^opt_global_spectrum_title$",
    "scan": r"^opt_.*scan_number$",
    "unguided": r"^opt_global_unguided_sequence$",
    "unguided_score": r"^opt_global_unguided_score$",
    "unguided_is_better": r"^opt_global_unguided_is_better$",
    "nearest_protein": r"^opt_global_nearest_protein$",
    "substitutions": r"^opt_global_substitutions$",
    "peptide_q_value": r"^opt_global_peptide_q_value$",
}
_FORMULA_GUARDS = tuple(f"'{sign}" for sign in '=+-@"')


@dataclass(frozen=True, eq=False, slots=True)
class ReportedSpectrum:
    """A spectrum's best row. `peptide` is None where another program's label cannot be read.

    `sequence` is the bare residues with L for I, or else that label. `unguided` is the label of the answer that the
    spectrum gave alone, and is empty unless the result was guided or is a search's.
    """

    row: Identification
    spectra_ref: str
    peptide: Peptide | None
    sequence: str
    charge: int | None
    retention_time: float | None
    error_ppm: float | None
    title: str
    scan: str
    proteins: tuple[str, ...]
    unguided: str
    unguided_score: float | None
    unguided_is_better: bool
    nearest_protein: str
    substitutions: tuple[Substitution, ...]
    peptide_q_value: float | None
    runners_up: tuple[Identification, ...] = ()

    @property
    def score(self) -> float:
        return -math.inf if self.row.score is None else self.row.score


@dataclass(frozen=True)
class ResultFile:
    """`skipped` counts by reason, and is None when the list is not beside the mzTab.

    `decoys` counts the spectra whose best row is a decoy's. They have no answer.
    """

    path: Path
    runs: list[str]
    settings: Mapping[str, str]
    answers: list[ReportedSpectrum]
    decoys: int
    skipped: Mapping[str, int] | None

    @property
    def has_q_values(self) -> bool:
        return any(answer.row.q_value is not None for answer in self.answers)


def read_results(path: Path) -> ResultFile:
    if not is_mztab(path):
        raise RpepError(f"{path}: not an mzTab; give the mzTab of rpep sequence first, then the peak files")
    runs, settings = read_mztab_runs(path), read_mztab_settings(path)
    return ResultFile(path, runs, settings, *_read_answers(path), _count_skipped(path))


@lru_cache(maxsize=1 << 16)
def read_peptide(label: str) -> Peptide | None:
    try:
        return parse_label(label)
    except LabelError:
        return None


def _read_answers(path: Path) -> tuple[list[ReportedSpectrum], int]:
    answers: list[ReportedSpectrum] = []
    places: dict[tuple[str, str], int] = {}
    decoys: set[tuple[str, str]] = set()
    for row, cells in read_mztab_rows(path, _COLUMNS):
        if row.decoy and (row.run, row.reference) not in places:
            decoys.add((row.run, row.reference))
        if row.decoy or ((row.rank or 1) > 1 and (row.run, row.reference) in decoys):
            continue
        try:
            answer = _answer(row, cells)
        except ValueError as error:
            raise RpepError(f"{path}: {cells['spectra_ref']}: {error}") from None
        place = places.get((row.run, row.reference))
        if place is not None and _is_same_spectrum(answers[place], answer):
            answers[place] = _merge(answers[place], answer)
        else:
            places[row.run, row.reference] = len(answers)
            answers.append(answer)
    return answers, len(decoys - places.keys())


def _is_same_spectrum(earlier: ReportedSpectrum, later: ReportedSpectrum) -> bool:
    """A second row of rank 1 is a further protein, unless a file was given twice or repeats an id."""
    return later.row.rank != 1 or (earlier.spectra_ref, earlier.row) == (later.spectra_ref, later.row)


def _merge(best: ReportedSpectrum, other: ReportedSpectrum) -> ReportedSpectrum:
    if other.row.peptide == best.row.peptide:
        return replace(best, proteins=best.proteins + other.proteins)
    if other.score > best.score:
        return replace(other, runners_up=(best.row, *best.runners_up))
    return best if other.row in best.runners_up else replace(best, runners_up=(*best.runners_up, other.row))


def _answer(row: Identification, cells: Mapping[str, str]) -> ReportedSpectrum:
    if not all(value is None or math.isfinite(value) for value in (row.score, row.q_value, row.precursor_mz)):
        raise ValueError("its score, q-value or precursor m/z is infinite")
    peptide, stated_charge = read_peptide(row.peptide), _number(cells, "charge")
    charge = int(stated_charge) if stated_charge and 1 <= stated_charge <= MAX_CHARGE else None
    error_ppm = _number(cells, "error_ppm")
    if error_ppm is None and peptide and charge and row.precursor_mz:
        calculated = peptide.mz(charge)
        error_ppm = math.remainder(row.precursor_mz - calculated, ISOTOPE_STEP / charge) / calculated * 1e6
    return ReportedSpectrum(
        row=row,
        spectra_ref=cells["spectra_ref"],
        peptide=peptide,
        sequence=with_l(peptide.sequence) if peptide else row.peptide,
        charge=charge,
        retention_time=_number(cells, "retention_time"),
        error_ppm=error_ppm,
        title=_unguarded(cells.get("title", "")),
        scan=cells.get("scan", ""),
        proteins=(_unguarded(cells["accession"]),) if "accession" in cells else (),
        unguided=cells.get("unguided", ""),
        unguided_score=_number(cells, "unguided_score"),
        unguided_is_better=cells.get("unguided_is_better") == "1",
        nearest_protein=_unguarded(cells.get("nearest_protein", "")),
        substitutions=parse_substitutions(cells.get("substitutions", "")),
        peptide_q_value=_number(cells, "peptide_q_value"),
    )


def _number(cells: Mapping[str, str], key: str) -> float | None:
    """mzTab allows a list of values; the first is taken."""
    value = float(cells.get(key, "nan").partition("|")[0])
    return value if math.isfinite(value) else None


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith(_FORMULA_GUARDS) else cell


def _count_skipped(results: Path) -> dict[str, int] | None:
    path = results.with_name(f"{Path(without_compression_suffix(results.name)).stem}.skipped.tsv")
    if not path.is_file():
        return None
    rows = (line.split("\t") for line in read_lines(path) if line)
    header = next(rows, [])
    if header != SKIPPED_HEADER.split():
        raise RpepError(f"{path}: not a list of skipped spectra: its header is not {' '.join(SKIPPED_HEADER.split())}")
    column = header.index("reason")
    return dict(Counter(cells[column] if len(cells) > column else "not given" for cells in rows).most_common())
