import numpy as np
import pytest

from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.features.alphabet import get_alphabet
from recursivepeptide.features.ions import MAIN_IONS, PROPOSING_IONS
from recursivepeptide.features.prepared import prepare_spectrum
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.lattice.graph import Proposer

EXACT = MassAccuracy(Tolerance(20.0, "ppm"), Tolerance(20.0, "ppm"))


def _build(label, missing=(), isotope=0, accuracy=EXACT, error_da=0.0, noise=(), architecture=None, **settings):
    """The lattice of a bare b and y ladder, less the `missing` cleavages, with fixed weights for the encoder's."""
    peptide, config, architecture = parse_label(label), Config(**settings), architecture or Architecture()
    count = len(peptide.sequence)
    ions = [i for i in fragment_ions(peptide) if (i.length if i.series == "b" else count - i.length) not in missing]
    mz = np.sort([*(ion.mz for ion in ions), *noise])
    spectrum = Spectrum(mz, np.linspace(1, 2, len(mz)), peptide.mz(2) + (isotope * ISOTOPE_STEP + error_da) / 2)
    alphabet = get_alphabet(config.fixed_mod, config.variable_mod, config.enzyme)
    prepared = prepare_spectrum(spectrum, 2, accuracy, alphabet, config.isotope_errors, architecture)
    weights = np.zeros((len(prepared.peaks.mz), PROPOSING_IONS), np.float32)
    weights[:, :2] = 4.0
    lattice = Proposer(architecture)(prepared, weights, np.full((len(weights), MAIN_IONS), 0.5, np.float32), -1.0)
    return lattice, alphabet.encode(peptide), weights


def _all_paths(edges, size, node=0):
    if node == size - 1:
        return [()]
    leaving = np.flatnonzero(edges[:, 0] == node)
    return [(int(e), *rest) for e in leaving for rest in _all_paths(edges, size, edges[e, 1])]


@pytest.fixture(scope="session")
def build():
    return _build


@pytest.fixture(scope="session")
def all_paths():
    """Every path from the first node to the last, as edge numbers, by brute force."""
    return _all_paths
