"""A peptide's b and y ions, matched to the peaks of a spectrum."""

from dataclasses import dataclass

import numpy as np

from recursivepeptide.chemistry.fragments import Fragment, fragment_ions
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.tolerance import MassAccuracy
from recursivepeptide.io.peaks.spectrum import Spectrum


@dataclass(frozen=True)
class Ion:
    """`peak` is the index of the strongest peak within the tolerance, once the run's offset is allowed for."""

    fragment: Fragment
    peak: int | None


def match_ions(peptide: Peptide, charge: int, spectrum: Spectrum, accuracy: MassAccuracy) -> list[Ion]:
    # Fragments that keep every proton are common only at charge 2; looking for more finds mostly noise.
    fragments = fragment_ions(peptide, "by", max_charge=min(charge, 2) if charge < 4 else 3, losses=True)
    ions = []
    for fragment in fragments:
        expected_mz = fragment.mz * (1 + accuracy.fragment_offset_ppm * 1e-6)
        window_da = accuracy.fragment.daltons(expected_mz)
        first, last = spectrum.mz.searchsorted([expected_mz - window_da, expected_mz + window_da])
        ions.append(Ion(fragment, int(first + np.argmax(spectrum.intensity[first:last])) if last > first else None))
    return ions
