"""Forced prefixes for chosen spectra, from a table with the columns `spectra_ref` and `prefix`."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from recursivepeptide.chemistry.labels import LabelError
from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.features.alphabet import alphabet_for
from recursivepeptide.features.prefix import encode_prefix
from recursivepeptide.io.peaks.spectrum import ParsedRecord, Record, Spectrum
from recursivepeptide.io.results.identification import canonical_reference
from recursivepeptide.io.text import read_lines

_log = logging.getLogger(__name__)
_COLUMNS = ("spectra_ref", "prefix")
_REFERENCE = re.compile(r"(?:ms_run\[([0-9]{1,9})\]:)?(.+)")


@dataclass(frozen=True)
class Prefixes:
    """`by_run[i]` maps a native id in run i to its prefix."""

    path: Path
    by_run: list[dict[str, str]]

    def apply(self, run_index: int, records: Iterable[Record]) -> Iterator[Record]:
        unmet = dict(self.by_run[run_index])
        for record in records:
            yield _with_prefix(record, unmet)
        if unmet:
            names = ", ".join(list(unmet)[:5])
            _log.warning("%s: run %d has no spectrum for %d prefixes: %s", self.path, run_index + 1, len(unmet), names)


def _with_prefix(record: Record, unmet: dict[str, str]) -> Record:
    prefix = unmet.pop(canonical_reference(record.native_id), None)
    if prefix is None:
        return record
    parsed = record.parse()
    return ParsedRecord(replace(parsed, forced_prefix=prefix) if isinstance(parsed, Spectrum) else parsed)


def read_prefixes(path: Path, runs: int, config: Config) -> Prefixes:
    by_run: list[dict[str, str]] = [{} for _ in range(runs)]
    for number, (reference, prefix) in _rows(path):
        where = f"{path}: line {number}"
        if not (named := _REFERENCE.fullmatch(reference)):
            raise RpepError(f"{where}: spectra_ref is empty")
        run, native_id = int(named[1] or runs == 1), canonical_reference(named[2])
        if not 1 <= run <= runs:
            raise RpepError(f"{where}: {reference!r} must start with the run, from ms_run[1]: to ms_run[{runs}]:")
        if by_run[run - 1].setdefault(native_id, prefix) != prefix:
            raise RpepError(f"{where}: {reference!r} already has another prefix")
        try:
            encode_prefix(prefix, alphabet_for(config))
        except LabelError as error:
            raise RpepError(f"{where}: {error}") from None
    return Prefixes(path, by_run)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Other columns, and rows with no prefix, are passed over, so that an edited table of results will do."""
    lines = read_lines(path)
    heading = next(lines, "")
    delimiter = max("\t,;", key=heading.count)
    rows = csv.reader(chain([heading], lines), delimiter=delimiter)
    try:
        names = [name.strip().lower().removeprefix("meta:") for name in next(rows, [])]
        if not set(_COLUMNS) <= set(names):
            raise RpepError(f"{path}: the first line must name the columns {' and '.join(_COLUMNS)}")
        for cells in rows:
            row = dict(zip(names, map(str.strip, cells), strict=False))
            if row.get("prefix"):
                yield rows.line_num, [row.get(name, "") for name in _COLUMNS]
    except csv.Error as error:
        raise RpepError(f"{path}: line {rows.line_num}: {error}") from None
