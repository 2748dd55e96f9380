"""The format of a result, by the name that it is given."""

from pathlib import Path
from typing import Literal

from recursivepeptide.errors import RpepError
from recursivepeptide.io.output import without_gz

Format = Literal["mztab", "tsv", "csv", "fasta"]

_WRITTEN: dict[str, Format] = {".tsv": "tsv", ".csv": "csv", ".fasta": "fasta", ".fa": "fasta", ".faa": "fasta"}
# No program would open mzTab under one of these names.
_OTHER_TABLES = "xls xlsx xlsm xlsb ods parquet feather arrow h5 hdf5 sqlite db json jsonl xml mzid pepxml pin"
_ARCHIVES = "zip tar tgz bz2 xz zst lz4 7z rar"
_REFUSED = {f".{name}" for name in f"{_OTHER_TABLES} {_ARCHIVES}".split()}


def result_format(path: Path) -> Format:
    """A name that says nothing of a format gets mzTab."""
    suffix = without_gz(path).suffix.lower()
    if suffix in _REFUSED:
        raise RpepError(f"{path}: rpep writes no {suffix} files; use .mztab, .tsv, .csv or .fasta, with or without .gz")
    return _WRITTEN.get(suffix, "mztab")


def table_format(path: Path) -> Format:
    found = _WRITTEN.get(without_gz(path).suffix.lower())
    if found != "tsv" and found != "csv":
        raise RpepError(f"{path}: the name of a table must end in .tsv or .csv, with or without .gz")
    return found
