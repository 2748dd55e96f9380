import numpy as np
import pytest

from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.features.neighbours import CONTEXT, PEAK

Y1, Y2, B1 = 147.1128, 294.1812, 114.0913  # of LASEDVTFK


def row_at(prepared, mz):
    return prepared.neighbourhood.features[np.abs(prepared.peaks.mz - mz).argmin()]


def test_a_peak_is_told_of_its_isotope_and_of_the_next_rung(prepare_ladder):
    prepared, _ = prepare_ladder("LASEDVTFK", noise=(Y2 + ISOTOPE_STEP,))
    assert row_at(prepared, Y2)[PEAK.mz] == pytest.approx(Y2 / 1000)
    assert row_at(prepared, Y2)[PEAK.partners] > 0.4 and row_at(prepared, Y1)[PEAK.partners] == 0
    assert row_at(prepared, Y2)[PEAK.residue_down] > 0.4
    assert row_at(prepared, B1)[PEAK.residue_up] > 0.4 and row_at(prepared, B1)[PEAK.residue_down] == 0


def test_the_context_gives_the_charge_and_the_range_of_the_peaks(prepare_ladder):
    context = prepare_ladder("LASEDVTFK")[0].neighbourhood.context
    assert context[CONTEXT.charge : CONTEXT.precursor_mass].tolist() == [0, 1, 0, 0, 0]
    assert context[CONTEXT.lowest_mz] == pytest.approx(B1 / 200, abs=1e-5)
    assert context[CONTEXT.has_enzyme] == 1 and context[CONTEXT.low_resolution] == 0
