"""What one process does with a chunk of records: parse, sequence, and contain the faults of single spectra."""

from collections.abc import Callable, Sequence
from typing import Protocol

from recursivepeptide.config.config import Config
from recursivepeptide.errors import RpepError
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.psm import Outcome
from recursivepeptide.run.survey import Survey
from recursivepeptide.run.surveyor import survey_spectra
from recursivepeptide.timing import add_seconds, timed

BELOW_MIN_SCORE = "score below the minimum"
SEQUENCING_FAILED = "sequencing failed"


class Unparsed(Protocol):
    def parse(self) -> Spectrum | Skipped: ...


Record = Unparsed | Spectrum | Skipped


class Engine(Protocol):
    @property
    def seconds(self) -> dict[str, float]: ...

    def survey(self, spectra: Sequence[Spectrum]) -> Survey: ...

    def sequence(self, spectra: Sequence[Spectrum], survey: Survey) -> list[Outcome]: ...


EngineFactory = Callable[[Config], Engine]


class ModelEngine:
    def __init__(self, config: Config) -> None:
        # Imported here so that a process which only hands out work never pays for torch.
        from recursivepeptide.sequencing.sequencer import Sequencer

        self._sequencer = Sequencer(config)
        self.seconds = self._sequencer.seconds

    def survey(self, spectra: Sequence[Spectrum]) -> Survey:
        return survey_spectra(self._sequencer, spectra)

    def sequence(self, spectra: Sequence[Spectrum], survey: Survey) -> list[Outcome]:
        sequencer = self._sequencer.with_config(survey.apply_to(self._sequencer.config))
        accuracies = [survey.accuracy_for(spectrum) for spectrum in spectra]
        outcomes = {
            accuracy: iter(
                sequencer.sequence([s for s, own in zip(spectra, accuracies, strict=True) if own == accuracy], accuracy)
            )
            for accuracy in survey.accuracies
        }
        return [next(outcomes[accuracy]) for accuracy in accuracies]


class GuardedEngine:
    def __init__(self, config: Config, make_engine: EngineFactory) -> None:
        self._min_score = config.min_score
        self._seconds: dict[str, float] = {}
        with timed(self._seconds, "loading"):
            self._engine = make_engine(config)

    @property
    def seconds(self) -> dict[str, float]:
        return add_seconds(self._seconds, self._engine.seconds)

    def survey(self, sample: Sequence[Record]) -> Survey:
        spectra = [item for item in self._parse(sample) if isinstance(item, Spectrum)]
        try:
            return self._engine.survey(spectra)
        except RpepError:
            raise
        except Exception:
            return self._engine.survey([item for item in spectra if self._can_survey(item)])

    def sequence(self, records: Sequence[Record], survey: Survey) -> list[Outcome]:
        parsed = self._parse(records)
        answers = iter(self._answer([item for item in parsed if isinstance(item, Spectrum)], survey))
        return [next(answers) if isinstance(item, Spectrum) else item for item in parsed]

    def _parse(self, records: Sequence[Record]) -> list[Spectrum | Skipped]:
        with timed(self._seconds, "parsing"):
            return [parse_record(record) for record in records]

    def _can_survey(self, spectrum: Spectrum) -> bool:
        try:
            self._engine.survey([spectrum])
        except Exception:
            return False
        return True

    def _answer(self, spectra: list[Spectrum], survey: Survey) -> list[Outcome]:
        if not spectra:
            return []
        try:
            outcomes = self._engine.sequence(spectra, survey)
            return [self._keep_good(*pair) for pair in zip(spectra, outcomes, strict=True)]
        except Exception as error:
            if len(spectra) == 1:
                return [Skipped(spectra[0].native_id, spectra[0].title, SEQUENCING_FAILED, repr(error))]
        return [outcome for spectrum in spectra for outcome in self._answer([spectrum], survey)]

    def _keep_good(self, spectrum: Spectrum, outcome: Outcome) -> Outcome:
        if isinstance(outcome, Skipped):
            return outcome
        if not all(0 <= psm.score <= 1 for psm in outcome):
            raise ValueError("the score is not a probability")
        kept = [psm for psm in outcome if psm.score >= self._min_score]
        return kept or Skipped(spectrum.native_id, spectrum.title, BELOW_MIN_SCORE, f"score {outcome[0].score:.5f}")


def parse_record(record: Record) -> Spectrum | Skipped:
    if isinstance(record, Spectrum | Skipped):
        return record
    try:
        return record.parse()
    except Exception as error:
        return Skipped(getattr(record, "native_id", "unknown"), None, "unreadable spectrum", repr(error))
