"""The names of a job's files."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.io.output import check_output, without_gz
from recursivepeptide.io.results.formats import result_format, table_format


@dataclass(frozen=True)
class JobPaths:
    output: Path
    skipped: Path
    partial: Path
    partial_skipped: Path
    store: Path
    journal: Path
    peptides: Path | None = None
    de_novo: Path | None = None
    pin: Path | None = None

    @classmethod
    def beside(cls, output: Path, peptides: Path | None = None) -> "JobPaths":
        """`out.mztab.gz` has `out.skipped.tsv` beside it, as `out.mztab` has."""
        stem = without_gz(output).stem
        endings = ("skipped.tsv", "partial.mztab", "partial.skipped.tsv", "partial.outcomes", "partial.journal")
        skipped, partial, partial_skipped, store, journal = (output.parent / f"{stem}.{ending}" for ending in endings)
        return cls(output, skipped, partial, partial_skipped, store, journal, peptides)

    def for_config(self, config: Config) -> "JobPaths":
        """With the further files of a search."""
        de_novo = self.output.parent / f"{without_gz(self.output).stem}.de_novo.tsv"
        return replace(self, de_novo=de_novo, pin=config.pin) if config.is_search else self

    def check(self, inputs: Sequence[Path], force: bool, timings: Path | None = None) -> None:
        """Only the files that the user has named need `force`."""
        result_format(self.output)
        if self.peptides:
            table_format(self.peptides)
        taken: set[Path] = set()
        for path in filter(None, (*astuple(self), timings)):
            if path.resolve() in taken:
                raise RpepError(f"{path}: is one of the result files already; choose another name")
            taken.add(path.resolve())
            check_output(path, inputs, force=force or path not in (self.output, self.peptides, self.pin, timings))
