"""Writing a finished job: its answers, in the format that the file's name asks for, and its skipped list."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from recursivepeptide.config.config import Config
from recursivepeptide.io.output import atomic_write
from recursivepeptide.io.peaks.spectrum import Skipped
from recursivepeptide.io.results.mztab_writer import MztabRows, RunSettings, header
from recursivepeptide.io.results.psm import Psm, RunOutcome
from recursivepeptide.io.results.psm_table import PsmTable
from recursivepeptide.io.results.skipped_list import SKIPPED_HEADER, skipped_row


@dataclass(frozen=True)
class JobMetadata:
    """`run_settings` is keyed by the index of a run in `sources`."""

    config: Config
    model_sha256: str
    sources: Sequence[Path | None]
    run_settings: RunSettings = field(default_factory=dict)


def write_results(path: Path, skipped_list: Path, outcomes: Iterable[RunOutcome], job: JobMetadata) -> None:
    """One pass over `outcomes`. The result takes its name last, so whoever sees it has the skipped list too."""
    with atomic_write(path) as file, atomic_write(skipped_list) as skipped:
        answers = _listing_skipped(outcomes, skipped)
        if path.suffix.lower() == ".tsv":
            table = PsmTable(job.config, job.sources)
            file.write("\t".join(table.columns) + "\n")
            file.writelines("\t".join(row) + "\n" for answer in answers for row in table.rows(*answer))
        else:
            rows = MztabRows(job.config)
            file.write(header(job.config, job.model_sha256, job.sources, job.run_settings))
            file.writelines(rows.of_spectrum(*answer) for answer in answers)


def write_skipped_list(path: Path, outcomes: Iterable[RunOutcome]) -> None:
    with atomic_write(path) as file:
        for _ in _listing_skipped(outcomes, file):
            pass


def _listing_skipped(outcomes: Iterable[RunOutcome], skipped_list: TextIO) -> Iterator[tuple[int, list[Psm]]]:
    skipped_list.write(SKIPPED_HEADER)
    for run_index, outcome in outcomes:
        if isinstance(outcome, Skipped):
            skipped_list.write(skipped_row(outcome, run_index))
        else:
            yield run_index, outcome
