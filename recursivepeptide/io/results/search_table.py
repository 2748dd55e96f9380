"""A database search's results as a delimited table of scan and peptide."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from recursivepeptide.errors import RpepError
from recursivepeptide.io.results.identification import Identification, canonical_reference
from recursivepeptide.io.text import read_lines

# Headings in lower case without punctuation, the preferred first.
_HEADINGS = {
    "scan": ("scan", "scannumber", "scannr", "scannum", "scans", "firstscan"),
    "index": ("index",),
    "title": ("title", "spectrumtitle"),
    "peptide": ("modifiedsequence", "modifiedpeptide", "proforma", "peptidoform", "peptide", "sequence", "seq"),
    "run": ("rawfile", "filename", "file", "specfile", "spectrumfile", "run"),
    "q_value": ("qvalue", "spectrumq", "percolatorqvalue"),
    "rank": ("rank", "num", "xcorrrank", "hitrank"),
    "decoy": ("decoy", "isdecoy", "reverse", "targetdecoy"),
    "label": ("label",),
}
_REFERENCES = ("scan", "index", "title")


def read_search_table(path: Path) -> Iterator[Identification]:
    lines = read_lines(path)
    head = list(islice(lines, 5))
    start, delimiter, columns = _find_layout(head, path)
    reference_kind = next(kind for kind in _REFERENCES if columns.get(kind))
    rows = csv.reader(chain(head[start:], lines), delimiter=delimiter, strict=True)
    try:
        for cells in rows:
            if not any(cells):
                continue
            row = {key: next(filter(None, (cells[i].strip() for i in found)), "") for key, found in columns.items()}
            yield Identification(
                run=row.get("run", "").replace("\\", "/"),
                reference=_reference(reference_kind, row[reference_kind]),
                peptide=row["peptide"],
                q_value=float(row["q_value"]) if row.get("q_value") else None,
                rank=float(row["rank"]) if row.get("rank") else None,
                decoy=row.get("decoy", "").lower() in ("1", "+", "true", "decoy") or row.get("label") == "-1",
            )
    except IndexError:
        raise RpepError(f"{path}: line {start + rows.line_num}: fewer cells than headings") from None
    except (ValueError, csv.Error) as error:
        raise RpepError(f"{path}: line {start + rows.line_num}: {error}") from None


def _find_layout(head: list[str], path: Path) -> tuple[int, str, dict[str, list[int]]]:
    """The first line of data, the delimiter, and the columns of each kind. Comet puts a line above its headings."""
    for number, line in enumerate(head):
        delimiter = max("\t,;", key=line.count)
        cells = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in line.split(delimiter)]
        columns = {key: [cells.index(name) for name in names if name in cells] for key, names in _HEADINGS.items()}
        if columns["peptide"] and any(columns[kind] for kind in _REFERENCES):
            return number + 1, delimiter, columns
        if number == 0 and len(cells) == 2 and cells[0].isdecimal():
            return 0, delimiter, {"scan": [0], "peptide": [1]}
    raise RpepError(f"{path}: neither an mzTab nor a table with the headings scan (or index, or title) and peptide")


def _reference(kind: str, cell: str) -> str:
    if kind == "title":
        return f"title={cell}"
    if number := re.fullmatch(r"([0-9]+)(\.0)?", cell):
        return f"{kind}={int(number[1])}"
    # Sage fills its scan column with the id of an mzML's spectrum, or the title of an MGF's.
    return canonical_reference(cell) if re.fullmatch(r"(\w+=\w+ ?)+", cell) else f"title={cell}"
