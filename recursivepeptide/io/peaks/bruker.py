"""Bruker timsTOF `.d` folders, through depthcharge."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from recursivepeptide.errors import RpepError
from recursivepeptide.io.peaks.acquisition import AcquisitionSurvey, Isolation
from recursivepeptide.io.peaks.spectrum import ParsedRecord, Record, Skipped, make_spectrum


def is_bruker_run(path: Path) -> bool:
    """Agilent and older Bruker instruments also write `.d` folders, but no `analysis.tdf`."""
    return path.suffix.lower() == ".d" and (path / "analysis.tdf").is_file()


def read_bruker_records(path: Path) -> Iterator[Record]:
    from depthcharge.data.parsers import TdfParser  # It brings torch, and takes seconds.

    survey = AcquisitionSurvey(str(path))
    with _library_errors(path), warnings.catch_warnings(action="ignore"):  # Its caveat on m/z is in our manual.
        parser = TdfParser(path, progress=False)
    with _library_errors(path), parser.open() as spectra:
        for index, spectrum in _with_broken(spectra):
            if spectrum is None:
                yield ParsedRecord(Skipped(f"index={index}", None, "damaged array", "the frame data cannot be read"))
                continue
            precursor = spectrum["precursor"]
            if survey.sampling:
                survey.add(Isolation(precursor["mz"], bool(precursor["charge"]), spectrum["isolation_width"]))
            yield ParsedRecord(
                make_spectrum(
                    spectrum["mz_values"],
                    spectrum["intensities"],
                    precursor["mz"],
                    [precursor["charge"] or 0],
                    native_id=f"index={index}",
                    retention_time=precursor["rt"],
                )
            )
    survey.finish()


def _with_broken(spectra: Iterator[dict[str, Any]]) -> Iterator[tuple[int, dict[str, Any] | None]]:
    """Depthcharge leaves broken spectra out, and lists them only in a warning at the end. They return here as None."""
    expected = 0
    while True:
        with warnings.catch_warnings(record=True, action="always") as caught:
            spectrum = next(spectra, None)
        if spectrum is None:
            break
        yield from ((index, None) for index in range(expected, spectrum["index"]))
        yield spectrum["index"], spectrum
        expected = spectrum["index"] + 1
    listed = " ".join(str(each.message) for each in caught if "broken spectra" in str(each.message))
    yield from ((index, None) for index in map(int, re.findall(r"\d+", listed)) if index >= expected)


@contextmanager
def _library_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise RpepError(f"{path}: cannot be read as a timsTOF run: {' '.join(str(error).split())}") from error
