"""Which answers, peptides and proteins a page has room for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from recursivepeptide.errors import RpepError
from recursivepeptide.io.results.identification import canonical_reference
from recursivepeptide.report.options import ReportOptions
from recursivepeptide.report.peptides import ReportedPeptide
from recursivepeptide.report.results import ReportedSpectrum, ResultFile
from recursivepeptide.report.substitutions import with_l

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Selection:
    """`traces` lie within `spectra`, and those within `rows`. Each starts with the answers that the user chose."""

    rows: list[ReportedSpectrum]
    spectra: list[ReportedSpectrum]
    traces: list[ReportedSpectrum]
    peptides: list[ReportedPeptide]
    proteins: list[str]


def select(
    results: ResultFile,
    peptides: Sequence[ReportedPeptide],
    by_protein: Mapping[str, Sequence[ReportedPeptide]],
    runs_with_peaks: Collection[str],
    options: ReportOptions,
) -> Selection:
    """`peptides` and the proteins come best first."""
    ranked = sorted(results.answers, key=lambda answer: -answer.score)
    wanted = _chosen(results, options)
    chosen, others = [a for a in ranked if a in wanted], [a for a in ranked if a not in wanted]
    if lost := next((answer for answer in chosen if answer.row.run not in runs_with_peaks), None):
        raise RpepError(f"{results.path}: {lost.spectra_ref} was chosen, but its file {lost.row.run} was not given")
    row_room, spectrum_room = (max(cap - len(chosen), 0) for cap in (options.max_rows, options.max_spectra))

    # Confident peptides that are in no protein are what a reader most wants to check, however many others score higher.
    novel = [peptide for peptide in peptides if peptide.is_novel] if by_protein else []
    unexpected = dict.fromkeys([*(peptide.best for peptide in novel), *(a for a in others if a.unguided_is_better)])
    to_check = [answer for answer in unexpected if answer.row.run in runs_with_peaks and answer not in wanted]
    to_check = to_check[: min(row_room, spectrum_room) // 2]
    rows = _within(others, row_room, set(to_check))

    bests, taken = {peptide.best for peptide in peptides}, set(to_check)
    rest = [answer for answer in rows if answer.row.run in runs_with_peaks and answer not in taken]
    rest.sort(key=lambda answer: answer not in bests)
    taken.update(_best_and_spread(rest, spectrum_room - len(to_check)))
    spectra = [answer for answer in rows if answer in taken]
    traces = _best_and_spread(spectra, options.max_traces - len(chosen))

    of_chosen = {accession for answer in chosen for accession in (*answer.proteins, answer.nearest_protein)}
    proteins = _within(list(by_protein), options.max_proteins, of_chosen)
    sequences = {answer.sequence for answer in (*chosen, *spectra)}
    with_peaks = {peptide for peptide in peptides if peptide.best.sequence in sequences}
    on_maps = {peptide for accession in proteins for peptide in by_protein[accession] if peptide.is_accepted}
    kept = _within(peptides, options.max_peptides, with_peaks, set(novel[: options.max_peptides // 2]), on_maps)
    return Selection(chosen + rows, chosen + spectra, chosen + traces, kept, proteins)


def _within(ranked: Sequence[_Item], count: int, *preferred: Collection[_Item]) -> list[_Item]:
    """`count` items in their order, taken from each of the `preferred` groups in turn, and then from the rest."""
    kept = set(sorted(ranked, key=lambda item: [item not in group for group in preferred])[:count])
    return [item for item in ranked if item in kept]


def _best_and_spread(ranked: Sequence[ReportedSpectrum], count: int) -> list[ReportedSpectrum]:
    """Half from the top and half evenly from the rest, since it is the doubtful answers that need a look."""
    count = min(max(count, 0), len(ranked))
    best, spread = count - count // 2, count // 2
    return [*ranked[:best], *(ranked[best + i * (len(ranked) - best) // spread] for i in range(spread))]


def _chosen(results: ResultFile, options: ReportOptions) -> set[ReportedSpectrum]:
    names = {canonical_reference(name) for name in options.spectra}
    chosen = {answer for answer in results.answers if not names.isdisjoint(_names(answer))}
    if missing := names.difference(*map(_names, chosen)):
        raise RpepError(f"{results.path}: has no answer for spectrum {min(missing)!r}; name one like index=7 or scan=7")
    for residues in options.peptides:
        part = with_l(residues.upper())
        found = {a for a in results.answers if part and a.peptide and part in a.sequence}
        if not found:
            raise RpepError(f"{results.path}: no answer holds {residues!r}; give bare residues, such as LVNELTEFAK")
        chosen |= found
    return chosen


def _names(answer: ReportedSpectrum) -> list[str]:
    reference = answer.row.reference
    index = f"index={reference}" if reference.isdecimal() else ""
    return list(
        filter(None, (answer.spectra_ref, reference, index, answer.title, answer.scan and f"scan={answer.scan}"))
    )
