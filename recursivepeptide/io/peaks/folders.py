"""The peak files that a folder stands for."""

import logging
from collections.abc import Iterator
from pathlib import Path

from recursivepeptide.errors import RpepError
from recursivepeptide.io.peaks.bruker import is_bruker_run
from recursivepeptide.io.text import without_compression_suffix

logger = logging.getLogger(__name__)

CONVERT_ADVICE = "convert it to mzML first, with msconvert for example"
CONVERTIBLE_SUFFIXES = (".raw", ".wiff", ".wiff2", ".d", ".baf", ".lcd", ".mzmlb", ".mz5", ".mzdata", ".cms2", ".bms2")
_MAIN_SUFFIXES = (".mgf", ".mzml", ".mzxml")
# Search engines leave these beside a run, as copies of its spectra or as libraries.
_SECONDARY_SUFFIXES = (".ms2", ".apl", ".msp")
_ADVICE = {
    CONVERTIBLE_SUFFIXES: CONVERT_ADVICE,
    _SECONDARY_SUFFIXES: "name it on the command line",
    (".zip", ".tar", ".tgz", ".7z", ".rar", ".zst"): "unpack it first",
}
_NAMES_SHOWN = 5


def search_folder(folder: Path) -> list[Path]:
    """At any depth, in order of name. What may hold spectra but is not read is named in a warning."""
    entries = list(_walk(folder, ()))
    found = [path for path in entries if _is_main(path)]
    found = found or [path for path in entries if _suffix(path) in _SECONDARY_SUFFIXES]
    notes = list(_passed_over(folder, entries, found))
    if not found:
        own_advice = [CONVERT_ADVICE] if _suffix(folder) in CONVERTIBLE_SUFFIXES else notes
        cause = f"{folder}: the folder holds no MGF, mzML, mzXML, MS2, APL, MSP or timsTOF .d files"
        raise RpepError("; ".join([cause, *own_advice]))
    for note in notes:
        logger.warning("%s: %s", folder, note)
    return found


def _walk(folder: Path, ancestors: tuple[Path, ...]) -> Iterator[Path]:
    """Files and timsTOF runs, and other vendors' run folders that hold no exported peak list."""
    if (real := folder.resolve()) in ancestors:  # A link back up the tree.
        return
    for path in sorted(folder.iterdir(), key=lambda each: each.name):
        if path.name.startswith("."):  # Such as the "._run.mgf" that macOS leaves beside each file.
            continue
        if is_bruker_run(path) or not path.is_dir():
            yield path
        else:
            inside = list(_walk(path, (*ancestors, real)))
            yield from [path] if _suffix(path) in CONVERTIBLE_SUFFIXES and not any(map(_is_main, inside)) else inside


def _passed_over(folder: Path, entries: list[Path], found: list[Path]) -> Iterator[str]:
    """A file is left unnamed if a run of its name is read, since that is most likely its conversion."""
    read = {_run_name(path) for path in found}
    # A .baf is met only within a Bruker folder that also holds its exported peak list.
    unread = [path.relative_to(folder) for path in entries if _run_name(path) not in read and _suffix(path) != ".baf"]
    for suffixes, advice in _ADVICE.items():
        if names := [str(path) for path in unread if _suffix(path) in suffixes]:
            more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
            verb, which = ("is", "it") if len(names) == 1 else ("are", "one of them")
            yield f"{', '.join(names[:_NAMES_SHOWN])}{more} {verb} not read; to read {which}, {advice}"


def _is_main(path: Path) -> bool:
    return _suffix(path) in _MAIN_SUFFIXES or is_bruker_run(path)


def _suffix(path: Path) -> str:
    return Path(without_compression_suffix(path.name)).suffix.lower()


def _run_name(path: Path) -> str:
    return Path(without_compression_suffix(path.name)).stem.lower()
