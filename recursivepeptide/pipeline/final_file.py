"""The result file: the rows of a whole job, with the q-values and proteins that only the whole job can give."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from recursivepeptide.config.config import Config
from recursivepeptide.io.cells import harmless_cell
from recursivepeptide.io.output import atomic_write
from recursivepeptide.io.results.mztab_writer import COLUMN_INDEX, SCORE, header
from recursivepeptide.io.results.psm_table import TABLE_HEADER, run_names, table_row
from recursivepeptide.proteins.mapping import ProteinMatch, map_peptides
from recursivepeptide.run.q_values import QValues
from recursivepeptide.run.survey import Survey
from recursivepeptide.timing import timed

_SEQUENCE, _SCORE, _Q_VALUE, _RANK = (
    COLUMN_INDEX[name] for name in ("sequence", SCORE, "opt_global_q_value", "opt_global_rank")
)


def write_final_file(
    path: Path,
    read_rows: Callable[[], Iterable[str]],
    config: Config,
    model_sha256: str,
    sources: Sequence[Path | None],
    surveys: Mapping[int, Survey],
) -> dict[str, float]:
    """mzTab, or the flat table for a `.tsv` name. Returns the seconds of each stage.

    `read_rows` gives the PSM lines afresh for each pass, so that they need not fit in memory.
    """

    def read_cells() -> Iterable[list[str]]:
        return (row.removesuffix("\n").split("\t") for row in read_rows())

    seconds: dict[str, float] = {}
    proteins: dict[str, list[ProteinMatch]] = {}
    if config.fasta:
        with timed(seconds, "protein mapping"):
            proteins = map_peptides((cells[_SEQUENCE] for cells in read_cells()), config.fasta)
    run_settings = {index: dict(survey.settings()) for index, survey in surveys.items()}
    is_table, names = path.suffix.lower() == ".tsv", run_names(sources)
    with timed(seconds, "writing"), atomic_write(path) as file:
        q_values = QValues(float(cells[_SCORE]) for cells in read_cells() if cells[_RANK] == "1")
        file.write(TABLE_HEADER if is_table else header(config, model_sha256, sources, run_settings))
        for cells in read_cells():
            cells[_Q_VALUE] = f"{q_values.at(float(cells[_SCORE])):.6f}"
            matches = proteins.get(cells[_SEQUENCE], [])
            rows = [_with_protein(cells, match, len(matches) == 1) for match in matches] or [cells]
            file.write(table_row(rows, names) if is_table else "".join("\t".join(row) + "\n" for row in rows))
    return seconds


def _with_protein(cells: list[str], match: ProteinMatch, is_unique: bool) -> list[str]:
    row = cells.copy()
    for name, value in (
        ("accession", harmless_cell(match.accession)),
        ("unique", str(int(is_unique))),
        ("database", harmless_cell(match.database)),
        ("pre", match.pre),
        ("post", match.post),
        ("start", str(match.start)),
        ("end", str(match.end)),
        ("opt_global_protein_spelling", match.spelling),
    ):
        row[COLUMN_INDEX[name]] = value
    return row
