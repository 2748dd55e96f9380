"""The public Python API. Import these names from `recursivepeptide`; every other module is private."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.config.config import Config
from recursivepeptide.config.validation import override_config
from recursivepeptide.config.yaml_file import load_config
from recursivepeptide.errors import RpepError
from recursivepeptide.io.peaks import files as peak_files
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum, make_spectrum
from recursivepeptide.io.results.psm import Psm
from recursivepeptide.io.results.result_files import JobMetadata, write_results
from recursivepeptide.model.files import BUNDLED_MODEL, describe_model
from recursivepeptide.pipeline.engine import Record
from recursivepeptide.pipeline.partial import JobPaths
from recursivepeptide.pipeline.runner import RunInput, Runner
from recursivepeptide.run.finishing import finish_outcomes
from recursivepeptide.run.survey import Survey

__all__ = [
    "Model",
    "Peptide",
    "Psm",
    "Results",
    "RpepError",
    "Skipped",
    "Spectrum",
    "load_model",
    "make_spectrum",
    "read_spectra",
    "to_proforma",
    "write_mztab",
]

StrPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Results:
    """The answers for one run. `outcomes` has an item for each spectrum, in order: its PSMs, best first, or why not.

    `accuracy` is what the run was sequenced with, and None if it held no spectra.
    """

    outcomes: Sequence[list[Psm] | Skipped]
    accuracy: MassAccuracy | None
    source: Path | None
    config: Config
    model_sha256: str
    _survey: Survey | None = field(default=None, repr=False)

    @property
    def adopted_tag(self) -> str | None:
        """The name of the TMT or iTRAQ tag that the run showed, if it was added to the fixed modifications."""
        return self._survey.tag if self._survey else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the sample does not seem to fit the settings."""
        return self._survey.warnings if self._survey else ()

    @property
    def psms(self) -> list[Psm]:
        """The best answer of each spectrum that has one."""
        return [outcome[0] for outcome in self.outcomes if not isinstance(outcome, Skipped)]

    @property
    def skipped(self) -> list[Skipped]:
        return [outcome for outcome in self.outcomes if isinstance(outcome, Skipped)]


class Model:
    """A model file with the settings to run it by. Made by `load_model`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sha256 = describe_model(config.model or BUNDLED_MODEL).sha256
        self._runner = Runner(config)

    def sequence_file(self, path: StrPath) -> Results:
        """Raises `RpepError` for a file that is not a peak list, or is cut short."""
        source = Path(path)
        peak_files.check_peak_file(source)
        return self._sequence(peak_files.read_records(source), source.absolute())

    def sequence(self, spectra: Iterable[Spectrum | Skipped]) -> Results:
        """Give the spectra of one run together: an `auto` tolerance is estimated once for each call."""
        return self._sequence(spectra, None)

    def sequence_arrays(
        self, mz: ArrayLike, intensity: ArrayLike, precursor_mz: float, charge: int | None = None
    ) -> list[Psm]:
        """One spectrum's answers, best first. Raises `RpepError` with the reason if there is none."""
        spectrum = make_spectrum(mz, intensity, precursor_mz, [charge or 0])
        (outcome,) = self.sequence([spectrum]).outcomes
        if isinstance(outcome, Skipped):
            raise RpepError(": ".join(filter(None, ("the spectrum has no answer", outcome.reason, outcome.detail))))
        return outcome

    def _sequence(self, records: Iterable[Record], source: Path | None) -> Results:
        with self._runner as runner:
            chunks = list(runner.sequence_runs([RunInput(records, str(source or "spectra"))]))
        outcomes = [outcome for chunk in chunks for outcome in chunk.outcomes]
        survey = chunks[-1].survey if chunks else None
        return Results(outcomes, survey.mass_accuracy if survey else None, source, self._config, self._sha256, survey)


def load_model(path: StrPath | None = None, *, config: StrPath | None = None, **settings: Any) -> Model:
    """`path` defaults to the bundled weights. `settings` are config keys, and win over the YAML file `config`.

    `threads` defaults to 1, because more start worker processes, which need `if __name__ == "__main__"` in a script.
    """
    given = settings if path is None else {**settings, "model": Path(path)}
    base = Config() if config is None else load_config(Path(config))
    return Model(override_config(base.model_copy(update={"threads": base.threads or 1}), given))


def read_spectra(path: StrPath) -> Iterator[Spectrum | Skipped]:
    """Stream a peak file: one item for each MS2 spectrum."""
    return peak_files.read_spectra(Path(path))


def write_mztab(results: Results, path: StrPath, *, force: bool = False) -> None:
    """Write what `rpep sequence -o path` would, the skipped list included. A `.tsv` name gives the flat table."""
    config, paths = results.config, JobPaths.beside(Path(path))
    paths.check([*filter(None, [results.source]), *config.fasta, config.model or BUNDLED_MODEL], force)
    settings = {0: dict(results._survey.settings())} if results._survey else {}
    outcomes = finish_outcomes(lambda: ((0, outcome) for outcome in results.outcomes), config.fasta, {})
    write_results(
        paths.output, paths.skipped, outcomes, JobMetadata(config, results.model_sha256, [results.source], settings)
    )
