import numpy as np
import pytest

from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import alphabet_for
from recursivepeptide.features.prepared import prepare_spectrum
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.run.tolerances import FALLBACK


@pytest.fixture(scope="session")
def ladder():
    """The problem of a peptide's bare b and y ladder, and its tokens from the C-terminus."""

    def prepare(label, isotope=0, **settings):
        peptide, config = parse_label(label), Config(**settings)
        mz = np.sort([ion.mz for ion in fragment_ions(peptide)])
        spectrum = Spectrum(mz, np.linspace(1, 2, len(mz)), peptide.mz(2) + isotope * ISOTOPE_STEP / 2)
        prepared = prepare_spectrum(
            spectrum, 2, FALLBACK, alphabet_for(config), config.isotope_errors, config.architecture
        )
        return prepared, prepared.alphabet.encode(peptide)

    return prepare
