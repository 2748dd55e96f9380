"""A search's results as a delimited table, whichever program wrote it.

psm_utils has a reader for several of these programs, but each wants that program's every column and stops at the first
bad cell. People trim such tables and save them from spreadsheets, so here a column is known by its heading alone.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from recursivepeptide.errors import RpepError
from recursivepeptide.io.results.delimited import DelimitedTable, read_delimited
from recursivepeptide.io.results.identification import (
    CompositeId,
    Identification,
    id_reference,
    only_decoys,
    split_composite_id,
)
from recursivepeptide.io.results.modification_list import apply_modification_list, lists_nothing

# As `heading_key`s, the preferred first.
_HEADINGS = {
    "id": ("spectrumid", "nativeid"),
    "scan": ("scan", "scannumber", "scannr", "scannum", "scans", "firstscan", "msmsscannumber", "startscan"),
    "index": ("index",),
    "title": ("title", "spectrumtitle"),
    "composite": ("spectrum", "specid", "psmid"),
    "peptide": (
        *("peptidoform", "modifiedsequence", "modifiedpeptide", "proforma", "peptide", "sequence", "seq"),
        *("annotatedsequence", "plainpeptide", "peptidesequence", "unmodifiedsequence"),
    ),
    "modifications": ("assignedmodifications", "modifications", "modificationinfo"),
    "run": ("rawfile", "filename", "file", "specfile", "spectrumfile", "sourcefile", "run"),
    "q-value": ("qvalue", "spectrumq", "percolatorqvalue", "mokapotqvalue", "tdcqvalue", "psmqvalue"),
    "rank": ("rank", "num", "xcorrrank", "hitrank"),
    "decoy": ("decoy", "isdecoy", "reverse", "targetdecoy", "decoypeptide"),
    "target": ("label", "istarget"),
    "proteins": ("protein", "proteins", "proteinid", "proteinids", "proteinaccessions", "accession", "proteinlist"),
    "other proteins": ("mappedproteins", "alternativeproteins"),
    "type": ("type",),
}
_REFERENCES = ("id", "scan", "index", "title", "composite")
# Sage, Percolator's input, Comet, MSFragger and Tide count the spectra of a file that gives them no scan numbers.
_COUNTING_PROGRAMS = {"scannr", "plainpeptide", "modificationinfo", "xcorrscore"}

_INTEGER = re.compile(r"(?:F[0-9]+:)?([0-9]{1,18})(?:[.,]0+)?|([0-9]{1,3}(?:[,.'\s][0-9]{3}){1,3})")
_FLANKED = re.compile(r"\[[A-Z-]+\]\.(.+)\.\[[A-Z-]+\]|[A-Z-]\.([A-Za-z]+)\.[A-Z-]")
_CHARGE_BEFORE_FLANK = re.compile(r"(?<=[A-Z\]])[0-9](?=\.[A-Z-]$)")  # MSFragger, for Percolator: K.PEPTIDEK2.A
_PROTEIN_SEPARATOR = re.compile(r"\([^()]*\)|[;,\t\[\]'\"]|:(?=\w+\||#)")


def read_search_table(path: Path) -> Iterator[Identification]:
    """A row that cannot be read comes with its `fault`."""
    table = read_delimited(path, lambda headings: _names_columns(headings) or _is_scan_and_peptide(headings))
    if table is None:
        raise RpepError(
            f"{path}: neither an mzTab nor a table with the headings scan (or index, or title) and peptide, "
            "nor pepXML or mzIdentML"
        )
    if not _names_columns(table.headings):
        table = replace(table, headings=["scan", "peptide"], rows=chain([table.heading_row], table.rows))
    columns = _Columns(table)
    # Percolator's input may have a line of starting weights.
    return (columns.read(number, cells) for number, cells in table.rows if cells[0] != "DefaultDirection")


def _names_columns(headings: list[str]) -> bool:
    kinds = {kind for kind, names in _HEADINGS.items() if set(names).intersection(headings)}
    return "peptide" in kinds and not kinds.isdisjoint(_REFERENCES)


def _is_scan_and_peptide(cells: list[str]) -> bool:
    return len(cells) == 2 and cells[0].isdecimal() and re.search("[a-z]", cells[1]) is not None


class _Columns:
    """Turns the rows of one table into identifications."""

    def __init__(self, table: DelimitedTable) -> None:
        headings = table.headings
        self._places = {
            kind: [headings.index(name) for name in names if name in headings] for kind, names in _HEADINGS.items()
        }
        self._width = len(headings)
        self._commas = table.delimiter == ","
        self._counts = not _COUNTING_PROGRAMS.isdisjoint(headings)

    def read(self, number: int, cells: list[str]) -> Identification:
        values = {kind: [cells[i] for i in at if i < len(cells) and cells[i]] for kind, at in self._places.items()}
        first = {kind: found[0] for kind, found in values.items() if found}
        composite = split_composite_id(first.get("composite", ""))
        names = [self._reference(kind, first.get(kind, "")) for kind in _REFERENCES if self._places[kind]]
        names.append(composite.scan or split_composite_id(first.get("scan") or first.get("id", "")).scan)
        reference = next(filter(None, names), "")
        row = Identification(_run(first, composite), reference or f"line {number}", "", other_references=(*names[1:],))
        try:
            # Rescoring may overturn the rank that the search engine put in the name.
            row = replace(row, rank=_number(first, "rank") or (None if "q-value" in first else composite.rank))
            self._check_width(cells)
            if not reference:
                raise ValueError("it names no spectrum")
            return replace(
                row,
                peptide=_peptide(values["peptide"], first.get("modifications", "")),
                q_value=_number(first, "q-value"),
                decoy=self._is_decoy(first, cells),
                second_peptide=first.get("type") == "MULTI-SECPEP",
            )
        except ValueError as error:
            return replace(row, fault=f"line {number}: {error}")

    def _check_width(self, cells: list[str]) -> None:
        """FragPipe drops a row's last empty cells, and Percolator gives each further protein a cell."""
        if any(self._places[kind] and min(self._places[kind]) >= len(cells) for kind in ("peptide", "q-value")):
            raise ValueError("fewer cells than headings")
        if self._commas and any(cells[self._width :]) and self._width - 1 not in self._places["proteins"]:
            raise ValueError("more cells than headings; a cell with a comma needs quotes")

    def _reference(self, kind: str, cell: str) -> str:
        if cell.lower() in ("", "-1", "null", "na", "nan"):
            return ""
        if kind == "title":
            return f"title={cell}"
        if not (integer := _INTEGER.fullmatch(cell)):
            return id_reference(cell)
        number = int(re.sub(r"\D", "", integer[1] or integer[2]))
        if kind == "composite":
            return "" if any(self._places[other] for other in _REFERENCES[:-1]) else f"scan={number}"
        return str(number) if kind == "id" or (kind == "scan" and self._counts) else f"{kind}={number}"

    def _is_decoy(self, first: dict[str, str], cells: list[str]) -> bool:
        """The proteins' names count only where no cell says so outright."""
        decoy, target = first.get("decoy", "").lower(), first.get("target", "").lower()
        if decoy in ("1", "1.0", "+", "true", "yes", "decoy") or target in ("-1", "-1.0", "false", "decoy"):
            return True
        if decoy:
            return False
        proteins = "\t".join([first.get("proteins", ""), first.get("other proteins", ""), *cells[self._width :]])
        return only_decoys(map(str.strip, _PROTEIN_SEPARATOR.split(proteins)))


def _run(first: dict[str, str], composite: CompositeId) -> str:
    """FragPipe's spectrum file is a pepXML, which may hold several runs."""
    run = first.get("run", "")
    return (composite.run if not run or re.search(r"pep\.?xml$", run, re.I) else run).replace("\\", "/")


def _number(first: dict[str, str], kind: str) -> float | None:
    """Neither a q-value nor a rank runs to thousands, so a comma is a decimal one."""
    if kind not in first:
        return None
    try:
        value = float(first[kind].replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"the {kind} {first[kind]!r} is not a number")
    return value


def _peptide(spellings: list[str], modifications: str) -> str:
    """A list with positions comes first, since it has the fixed modifications and exact masses too."""
    spellings = [(flanked[1] or flanked[2]) if (flanked := _FLANKED.fullmatch(s)) else s for s in spellings]
    label = _CHARGE_BEFORE_FLANK.sub("", spellings[0]) if spellings else ""
    # Proteome Discoverer writes a modified residue in lower case.
    bare = next((spelling.upper() for spelling in reversed(spellings) if spelling.isalpha()), None)
    if bare is None or lists_nothing(modifications):
        return label
    try:
        return apply_modification_list(bare, modifications)
    except ValueError:
        if label.upper() == bare:
            raise
        return label
