"""How many MS2 spectra a peak file holds, found without parsing them."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from recursivepeptide.io.peaks.bruker import is_bruker_run
from recursivepeptide.io.text import open_binary, read_chunks

# MGF, mzXML, and mzML with its attributes in either usual order.
_MARKS = (b"BEGIN IONS", b'msLevel="2"', b'MS:1000511" name="ms level" value="2"', b'MS:1000511" value="2"')


def count_spectra(path: Path) -> Iterator[int]:
    """Counts to add up, piece by piece, so that the caller can stop. An unusual file gives too few, or 0."""
    if is_bruker_run(path):
        address = f"{(path / 'analysis.tdf').absolute().as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            yield database.execute("SELECT COUNT(*) FROM Precursors").fetchone()[0]
        return
    marks, before = list(_MARKS), b""
    with open_binary(path) as stream:
        for chunk in read_chunks(stream, str(path)):
            counts = {mark: (before[1 - len(mark) :] + chunk).count(mark) for mark in marks}
            marks = [mark for mark, count in counts.items() if count] or marks
            before = (before + chunk[-64:])[-64:]
            yield sum(counts.values())
