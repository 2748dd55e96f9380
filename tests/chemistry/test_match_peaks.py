import numpy as np
import pytest

from recursivepeptide.chemistry.fragments import match_peaks


@pytest.mark.parametrize("seed", range(5))
def test_each_ion_gets_exactly_the_peaks_within_its_window(seed):
    """Whole numbers, so that many peaks lie on the very edge of a window."""
    rng = np.random.default_rng(seed)
    peaks = np.sort(rng.integers(100, 200, 10 * seed)).astype(float)
    ions, windows = rng.integers(90, 210, (20, 3)).astype(float), rng.integers(0, 4, (20, 3)).astype(float)
    found = match_peaks(peaks, ions, windows)
    for at in np.ndindex(ions.shape):
        expected = np.flatnonzero(np.abs(peaks - ions[at]) <= windows[at])
        assert list(range(found.first[at], found.stop[at])) == expected.tolist()
