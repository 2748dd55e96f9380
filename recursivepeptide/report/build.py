"""An mzTab and its peak files in, the HTML report out."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from recursivepeptide import __version__
from recursivepeptide.io.output import atomic_write, check_output
from recursivepeptide.io.peaks.files import check_peak_file, find_peak_files
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.model.files import describe_model
from recursivepeptide.report.entries import row_entry, spectrum_entry, trace_entry
from recursivepeptide.report.options import ReportOptions
from recursivepeptide.report.overview import summarise
from recursivepeptide.report.page import render_page
from recursivepeptide.report.recorded import recorded_model, recorded_survey
from recursivepeptide.report.results import ReportedSpectrum, ResultFile, read_results
from recursivepeptide.report.selection import Selection, select_answers
from recursivepeptide.report.spectra import find_spectra, pair_files
from recursivepeptide.run.survey import Survey

logger = logging.getLogger(__name__)

_FOLDERS = re.compile(r"[^,]*[/\\]")


def write_report(mztab: Path, peaks: Sequence[Path], output: Path, options: ReportOptions, force: bool = False) -> None:
    files = find_peak_files(peaks)
    check_output(output, [mztab, *files, *filter(None, [options.model])], force)
    results = read_results(mztab)
    for file in files:
        check_peak_file(file)
    paired = pair_files(results, files)
    selection = select_answers(results, paired, options)
    spectra, surveys = _gather(results, paired, selection.spectra)
    notes = list(_notes(results, paired, selection))

    traces = {}
    if options.rerun and spectra and "model_sha256" in results.settings:
        # Imported here because torch takes seconds to load.
        from recursivepeptide.report.rerun import trace_answers

        model = options.model or recorded_model(results)
        if describe_model(model).sha256 != results.settings["model_sha256"]:
            notes.append(
                f"The checksum of the model {model.name} differs from the one in {mztab.name}, so runners-up, steps "
                "and attention are those of another model than gave the answers. Name the right one with --model."
            )
            logger.warning("%s", notes[-1])
        traces = trace_answers(results, model, spectra, surveys)
    elif spectra:
        cause = "these answers are not from rpep" if options.rerun else "of --no-rerun"
        notes.append(f"The model was not run again, because {cause}: no recursion steps or attention are shown.")

    names = _run_names(results.runs)
    rows = {answer: row_entry(answer, names.get(answer.row.run, answer.row.run)) for answer in selection.rows}
    for answer, spectrum in spectra.items():
        accuracy = surveys[answer.row.run].accuracy_for(spectrum)
        rows[answer]["spectrum"] = spectrum_entry(answer, spectrum, accuracy, traces.get(answer))
    for answer in traces.keys() & selection.traces:
        rows[answer]["trace"] = trace_entry(traces[answer])
    data: dict[str, Any] = {
        "version": __version__,
        "runs": list(names.values()),
        # A page is mailed, and its reader has no business with the sender's folders.
        "settings": [[key, _FOLDERS.sub("", value)] for key, value in results.settings.items()],
        "notes": notes,
        "overview": summarise(results),
        "rows": list(rows.values()),
    }
    with atomic_write(output) as page:
        page.write(render_page(mztab.name, data))
    logger.info(
        "Wrote %s: %d of %d answers, %d with their spectrum", output, len(rows), len(results.answers), len(spectra)
    )


def _gather(
    results: ResultFile, paired: Mapping[str, Path], answers: Sequence[ReportedSpectrum]
) -> tuple[dict[ReportedSpectrum, Spectrum], dict[str, Survey]]:
    spectra, surveys = {}, {}
    for run, file in paired.items():
        if of_run := [answer for answer in answers if answer.row.run == run]:
            found = find_spectra(file, of_run)
            surveys[run] = recorded_survey(results, run, list(found.values()))
            spectra.update(found)
    return spectra, surveys


def _notes(results: ResultFile, paired: Mapping[str, Path], selection: Selection) -> Iterator[str]:
    if len(selection.rows) < len(results.answers):
        yield (
            f"The table holds {len(selection.rows):,} of {len(results.answers):,} answers: any that were chosen, then "
            "the best-scoring (--max-rows). The figures for the run count all of them."
        )
    if len(selection.spectra) < len(selection.rows):
        yield (
            f"Peaks are embedded for {len(selection.spectra):,} of the table's {len(selection.rows):,} answers "
            f"(--max-spectra), and recursion steps for up to {len(selection.traces):,} (--max-traces). "
            "Choose others with --spectrum or --peptide."
        )
    if absent := [name for run, name in _run_names(results.runs).items() if run not in paired]:
        yield f"No peak file was given for {', '.join(absent)}."
    if results.skipped is None:
        yield f"There is no list of skipped spectra beside {results.path.name}, so they are not counted."


def _run_names(runs: Sequence[str]) -> dict[str, str]:
    """File names, numbered where two are alike."""
    names = [PurePath(run).name for run in runs]
    return {
        run: name if names.count(name) == 1 else f"{name} (run {number})"
        for number, (run, name) in enumerate(zip(runs, names, strict=True), 1)
    }
