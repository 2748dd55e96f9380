"""What a sample of a run's spectra tells of the whole run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.psm import Psm
from recursivepeptide.run.tolerances import estimate_accuracy

if TYPE_CHECKING:
    from recursivepeptide.sequencing.sequencer import Sequencer


def survey_mass_accuracy(sequencer: "Sequencer", spectra: Sequence[Spectrum]) -> MassAccuracy:
    def best_psms(sample: Sequence[Spectrum], accuracy: MassAccuracy) -> list[Psm | None]:
        return [None if isinstance(each, Skipped) else each[0] for each in sequencer.sequence(sample, accuracy)]

    # A forced prefix must not change the answers of other spectra.
    spectra = [replace(spectrum, forced_prefix=None) for spectrum in spectra]
    config = sequencer.config
    return estimate_accuracy(spectra, config.precursor_tolerance, config.fragment_tolerance, best_psms)
