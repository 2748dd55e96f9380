"""Distinct peptides, as a table and as FASTA."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from recursivepeptide.io.cells import harmless_cell, write_table
from recursivepeptide.io.output import atomic_write
from recursivepeptide.io.results.formats import table_format
from recursivepeptide.io.results.psm_columns import q_value_cell, score_cell
from recursivepeptide.io.results.psm_table import run_names

_COLUMNS = ("sequence", "spectra", "best_score", "q_value", "proteins", "peptidoform", "run", "spectrum_id")


@dataclass(frozen=True, slots=True)
class DistinctPeptide:
    """A bare `sequence`, with L for I or L, and the number of `spectra` that it answers.

    The other fields are those of the spectrum that scores best. `peptidoform` is ProForma.
    """

    sequence: str
    score: float
    q_value: float | None
    accessions: tuple[str, ...]
    peptidoform: str
    run_index: int
    native_id: str
    spectra: int = 1


def write_peptide_table(path: Path, peptides: Iterable[DistinctPeptide], sources: Sequence[Path | None]) -> None:
    runs = run_names(sources)
    rows = (
        [
            peptide.sequence,
            str(peptide.spectra),
            score_cell(peptide.score),
            q_value_cell(peptide.q_value),
            harmless_cell(";".join(peptide.accessions)),
            peptide.peptidoform,
            runs[peptide.run_index],
            harmless_cell(peptide.native_id),
        ]
        for peptide in peptides
    )
    with atomic_write(path) as file:
        write_table(file, chain([_COLUMNS], rows), commas=table_format(path) == "csv")


def write_peptide_fasta(path: Path, peptides: Iterable[DistinctPeptide]) -> None:
    """A peptide is its own identifier, so that an aligner's report names it."""
    with atomic_write(path) as file:
        for peptide in peptides:
            details = f"score={score_cell(peptide.score)} q_value={q_value_cell(peptide.q_value)}"
            file.write(f">{peptide.sequence} {details} spectra={peptide.spectra}\n{peptide.sequence}\n")
