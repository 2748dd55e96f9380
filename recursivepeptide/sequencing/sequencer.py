"""Spectra in, PSMs out, in one process."""

from collections.abc import Sequence
from dataclasses import replace

import torch

from recursivepeptide.chemistry.labels import LabelError
from recursivepeptide.chemistry.masses import ISOTOPE_STEP, neutral_mass
from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import alphabet_for
from recursivepeptide.features.constraints import MAX_PEPTIDE_DA, MIN_PEPTIDE_DA
from recursivepeptide.features.prefix import encode_prefix, resolve
from recursivepeptide.hardware import resolve_device
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum
from recursivepeptide.io.results.psm import Psm
from recursivepeptide.lattice.graph import Problem, pose_problem
from recursivepeptide.model.decoder import Search
from recursivepeptide.model.files import BUNDLED_MODEL
from recursivepeptide.model.network import Network
from recursivepeptide.model.storage import load_network
from recursivepeptide.run.tolerances import estimate_accuracy
from recursivepeptide.sequencing.calibrated import Candidate, Scorer
from recursivepeptide.sequencing.contradiction import given_free_answer
from recursivepeptide.timing import timed

MIN_PEAKS = 3
_AT_ONCE = 512
_BAD_PREFIX = "unusable forced prefix"


class Sequencer:
    def __init__(self, config: Config, network: Network | None = None) -> None:
        """`network` stands in for the config's model file."""
        self._config = config
        self.network = network or load_network(config.model or BUNDLED_MODEL).to(resolve_device(config.device))
        self._alphabet = alphabet_for(config)
        self.seconds: dict[str, float] = {}
        self.search = Search(config, self.seconds)
        self.scorer = Scorer(self.network)

    def estimate_accuracy(self, spectra: Sequence[Spectrum]) -> MassAccuracy:
        def survey(sample: Sequence[Spectrum], accuracy: MassAccuracy) -> list[Psm | None]:
            return [None if isinstance(outcome, Skipped) else outcome[0] for outcome in self.sequence(sample, accuracy)]

        # A forced prefix must not change the answers of other spectra.
        spectra = [replace(spectrum, forced_prefix=None) for spectrum in spectra]
        return estimate_accuracy(spectra, self._config.precursor_tolerance, self._config.fragment_tolerance, survey)

    def sequence(self, spectra: Sequence[Spectrum], accuracy: MassAccuracy) -> list[list[Psm] | Skipped]:
        found = self.find_candidates(spectra, accuracy)
        with timed(self.seconds, "search"):
            return [
                outcome if isinstance(outcome, Skipped) else [to_psm(spectrum, candidate) for candidate in outcome]
                for spectrum, outcome in zip(spectra, found, strict=True)
            ]

    @torch.inference_mode()
    def find_candidates(self, spectra: Sequence[Spectrum], accuracy: MassAccuracy) -> list[list[Candidate] | Skipped]:
        outcomes: list[list[Candidate] | Skipped] = []
        for first in range(0, len(spectra), _AT_ONCE):
            some = spectra[first : first + _AT_ONCE]
            with timed(self.seconds, "peaks"):
                posed = [self.pose(spectrum, accuracy) for spectrum in some]
            usable = [problem for each in posed if not isinstance(each, Skipped) for problem in each]
            guesses = iter(self.network.decoder.decode(self.network.encoder, usable, self.search))
            with timed(self.seconds, "search"):
                for spectrum, problems in zip(some, posed, strict=True):
                    if isinstance(problems, Skipped):
                        outcomes.append(problems)
                        continue
                    found = [each for problem in problems for each in self.scorer.candidates(problem, next(guesses))]
                    found.sort(key=lambda candidate: -candidate.score)
                    outcomes.append(found[: self._config.top_match] or _no_fit(spectrum))
        return self.check_prefixes(spectra, outcomes, accuracy)

    def check_prefixes(
        self, spectra: Sequence[Spectrum], outcomes: Sequence[list[Candidate] | Skipped], accuracy: MassAccuracy
    ) -> list[list[Candidate] | Skipped]:
        """Lower the scores of answers whose forced prefix the spectrum, read freely, speaks against."""
        checked = list(outcomes)
        forced = {i: spectrum.forced_prefix for i, spectrum in enumerate(spectra) if spectrum.forced_prefix}
        if forced:
            freely = self.find_candidates([replace(spectra[i], forced_prefix=None) for i in forced], accuracy)
            for (i, prefix), free in zip(forced.items(), freely, strict=True):
                if isinstance(found := outcomes[i], list) and found and isinstance(free, list):
                    checked[i] = given_free_answer(found, len(resolve(encode_prefix(prefix, self._alphabet))), free[0])
        return checked

    def pose(self, spectrum: Spectrum, accuracy: MassAccuracy) -> list[Problem] | Skipped:
        """One problem for each charge that is worth trying."""
        charges = spectrum.charges or _plausible_charges(spectrum)
        masses = {charge: neutral_mass(spectrum.precursor_mz, charge) for charge in charges}
        settings = (accuracy, self._alphabet, self._config.isotope_errors, self.network.architecture)
        if spectrum.forced_prefix and not self.network.architecture.takes_prefixes:
            return _skip(spectrum, _BAD_PREFIX, f"the {self.network.architecture.decoder} decoder takes none")
        try:
            problems = [
                pose_problem(spectrum, z, *settings) for z in charges if MIN_PEPTIDE_DA <= masses[z] <= MAX_PEPTIDE_DA
            ]
        except LabelError as error:
            return _skip(spectrum, _BAD_PREFIX, str(error))
        if not problems:
            detail = f"{masses[charges[0]]:.1f} Da is outside {MIN_PEPTIDE_DA:g} to {MAX_PEPTIDE_DA:g} Da"
            return _skip(spectrum, "precursor mass out of range", detail)
        usable = [problem for problem in problems if len(problem.peaks.mz) >= MIN_PEAKS]
        return usable or _skip(spectrum, "too few peaks", f"under {MIN_PEAKS} that could be fragments")


def to_psm(spectrum: Spectrum, candidate: Candidate) -> Psm:
    calculated = candidate.peptide.mz(candidate.charge)
    observed = spectrum.precursor_mz - candidate.isotope_error * ISOTOPE_STEP / candidate.charge
    return Psm(
        peptide=candidate.peptide,
        score=candidate.score,
        residue_scores=tuple(candidate.residue_scores.tolist()),
        residue_entropies=tuple(candidate.residue_entropies.tolist()),
        charge=candidate.charge,
        precursor_mz=spectrum.precursor_mz,
        precursor_error_ppm=(observed - calculated) / calculated * 1e6,
        isotope_error=candidate.isotope_error,
        native_id=spectrum.native_id,
        title=spectrum.title,
        scan_number=spectrum.scan_number,
        retention_time=spectrum.retention_time,
        raw_trace=candidate.raw_trace,
        forced_prefix=spectrum.forced_prefix,
    )


def _plausible_charges(spectrum: Spectrum) -> tuple[int, ...]:
    """A singly charged precursor has no fragment above its own m/z."""
    above = spectrum.intensity[spectrum.mz > spectrum.precursor_mz + 5].sum()
    return (2, 3, 1) if above < 0.1 * spectrum.intensity.sum() else (2, 3, 4)


def _no_fit(spectrum: Spectrum) -> Skipped:
    detail = f"with the forced prefix {spectrum.forced_prefix}" if spectrum.forced_prefix else ""
    return _skip(spectrum, "no peptide fits the precursor", detail)


def _skip(spectrum: Spectrum, reason: str, detail: str = "") -> Skipped:
    return Skipped(spectrum.native_id, spectrum.title, reason, detail)
