"""Which answers a page has room for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from recursivepeptide.errors import RpepError
from recursivepeptide.io.results.identification import canonical_reference
from recursivepeptide.report.options import ReportOptions
from recursivepeptide.report.results import ReportedSpectrum, ResultFile


@dataclass(frozen=True)
class Selection:
    """Each list lies within the one before, and starts with the answers that the user chose."""

    rows: list[ReportedSpectrum]
    spectra: list[ReportedSpectrum]
    traces: list[ReportedSpectrum]


def select_answers(results: ResultFile, runs_with_peaks: Collection[str], options: ReportOptions) -> Selection:
    ranked = sorted(results.answers, key=lambda answer: -answer.score)
    wanted = _chosen(results, options)
    chosen, others = [a for a in ranked if a in wanted], [a for a in ranked if a not in wanted]
    if lost := next((answer for answer in chosen if answer.row.run not in runs_with_peaks), None):
        raise RpepError(f"{results.path}: {lost.spectra_ref} was chosen, but its file {lost.row.run} was not given")
    rows = others[: max(options.max_rows - len(chosen), 0)]
    spectra = _best_and_spread([a for a in rows if a.row.run in runs_with_peaks], options.max_spectra - len(chosen))
    traces = _best_and_spread(spectra, options.max_traces - len(chosen))
    return Selection(chosen + rows, chosen + spectra, chosen + traces)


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
        part = _with_l(residues.upper())
        found = {a for a in results.answers if part and a.peptide and part in _with_l(a.peptide.sequence)}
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


def _with_l(sequence: str) -> str:
    return sequence.replace("I", "L").replace("J", "L")
