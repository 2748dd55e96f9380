"""What a sample of a run's spectra tells of the whole run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.psm import Psm
from recursivepeptide.run.tolerances import estimate_accuracy

if TYPE_CHECKING:
    from recursivepeptide.sequencing.sequencer import Sequencer


@dataclass(frozen=True)
class Survey:
    """What a run is sequenced with, beyond the config. An unfinished job keeps it as JSON."""

    mass_accuracy: MassAccuracy

    def settings(self) -> Iterator[tuple[str, str]]:
        """Names and values for the metadata of a result, which puts `run_N_` before each name."""
        accuracy = self.mass_accuracy
        yield "precursor_tolerance", str(accuracy.precursor)
        yield "precursor_offset_ppm", f"{accuracy.precursor_offset_ppm:.2f}"
        yield "fragment_tolerance", str(accuracy.fragment)
        yield "fragment_offset_ppm", f"{accuracy.fragment_offset_ppm:.2f}"
        yield "precursor_spread_ppm", str(accuracy.precursor_spread_ppm or "none")
        yield "isotope_share", str(accuracy.isotope_share)


def survey_mass_accuracy(sequencer: "Sequencer", spectra: Sequence[Spectrum]) -> MassAccuracy:
    def best_psms(sample: Sequence[Spectrum], accuracy: MassAccuracy) -> list[Psm | None]:
        return [None if isinstance(each, Skipped) else each[0] for each in sequencer.sequence(sample, accuracy)]

    # A forced prefix must not change the answers of other spectra.
    spectra = [replace(spectrum, forced_prefix=None) for spectrum in spectra]
    config = sequencer.config
    return estimate_accuracy(spectra, config.precursor_tolerance, config.fragment_tolerance, best_psms)
