"""What guided a set of answers, so that their figures are never taken for de novo ones."""

from collections.abc import Sequence
from pathlib import Path

from recursivepeptide.config.config import Config
from recursivepeptide.io.results.mztab_reader import read_mztab_settings


def guides_of(config: Config) -> list[str]:
    return ["reference"] * bool(config.reference) + ["consensus"] * config.consensus


def guides_of_result(path: Path) -> list[str]:
    """As the metadata of rpep's own mzTab tell it."""
    settings = read_mztab_settings(path)
    used = {
        "database": "digestion" in settings,
        "reference": settings.get("reference", "none") != "none",
        "consensus": settings.get("consensus") == "True",
    }
    return [name for name, is_used in used.items() if is_used]


def title_of(name: str, guides: Sequence[str]) -> str:
    return f"{name}, guided by {' and '.join(guides)}" if guides else name
