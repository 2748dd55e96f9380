import numpy as np
import pytest

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.ions import MAIN_IONS, PROPOSING_IONS
from recursivepeptide.lattice.graph import Proposer


def _all_paths(edges, size, node=0):
    if node == size - 1:
        return [()]
    leaving = np.flatnonzero(edges[:, 0] == node)
    return [(int(e), *rest) for e in leaving for rest in _all_paths(edges, size, edges[e, 1])]


@pytest.fixture(scope="session")
def build(prepare_ladder):
    """The lattice of a ladder, with fixed weights for the encoder's; the peptide's tokens; and those weights."""

    def propose(*arguments, architecture=None, **settings):
        prepared, codes = prepare_ladder(*arguments, **settings)
        weights = np.zeros((len(prepared.peaks.mz), PROPOSING_IONS), np.float32)
        weights[:, :2] = 4.0
        ion_chances = np.full((len(weights), MAIN_IONS), 0.5, np.float32)
        return Proposer(architecture or Architecture())(prepared, weights, ion_chances, -1.0), codes, weights

    return propose


@pytest.fixture(scope="session")
def all_paths():
    """Every path from the first node to the last, as edge numbers, by brute force."""
    return _all_paths
