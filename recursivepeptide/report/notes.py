"""What a page says of its own gaps."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from recursivepeptide.report.coverage import CoveredProtein
from recursivepeptide.report.fasta_files import FastaFiles
from recursivepeptide.report.results import ResultFile
from recursivepeptide.report.selection import Selection


def cap_notes(results: ResultFile, selection: Selection, peptides: int, proteins: int) -> Iterator[str]:
    """`peptides` and `proteins` count those of the whole result."""
    if len(selection.rows) < len(results.answers):
        yield (
            f"The table of spectra holds {len(selection.rows):,} of {len(results.answers):,} answers: any that were "
            "chosen, then the best-scoring (--max-rows). The figures for the run count all of them."
        )
    if len(selection.spectra) < len(selection.rows):
        yield (
            f"Peaks are embedded for {len(selection.spectra):,} of the table's {len(selection.rows):,} answers "
            f"(--max-spectra), and recursion steps for up to {len(selection.traces):,} (--max-traces). "
            "Choose others with --spectrum or --peptide."
        )
    if len(selection.peptides) < peptides:
        yield (
            f"The table of peptides and the coverage maps hold {len(selection.peptides):,} of {peptides:,} peptides "
            "(--max-peptides). The figures for each protein count all that are accepted."
        )
    if len(selection.proteins) < proteins:
        yield (
            f"The table of proteins holds {len(selection.proteins):,} of {proteins:,}: those of any answers that were "
            "chosen, then those with the most accepted peptides (--max-proteins)."
        )


def absence_notes(results: ResultFile, names: Mapping[str, str], runs_with_peaks: Collection[str]) -> Iterator[str]:
    if absent := [name for run, name in names.items() if run not in runs_with_peaks]:
        yield f"No peak file was given for {', '.join(absent)}."
    if results.skipped is None:
        yield f"There is no list of skipped spectra beside {results.path.name}, so they are not counted."


def fasta_warnings(fasta: FastaFiles, proteins: Sequence[CoveredProtein]) -> Iterator[str]:
    unread = [each.accession for each in proteins if not each.protein]
    effect = f", so {len(unread):,} of {len(proteins):,} proteins have no coverage map" if unread else ""
    if fasta.lost and (unread or not fasta.paths):
        lost = ", ".join(fasta.lost)
        yield f"The FASTA {lost}, which the result names, cannot be found or read{effect}. Give it with --fasta."
    elif unread:
        yield f"No FASTA that was given or found holds {unread[0]}{effect}. Give the right one with --fasta."
    if changed := [each.accession for each in proteins if each.protein and not all(each.offsets.values())]:
        yield (
            f"Some peptides do not fit the sequence of {changed[0]}"
            + (f" or of {len(changed) - 1:,} other proteins" if changed[1:] else "")
            + ", and are left off the maps. Is the FASTA the one that the result was made with?"
        )
