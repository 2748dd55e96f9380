from dataclasses import replace

import numpy as np
import pytest
from pyteomics import mass

from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.features.sites import _GROUPS, ABSENT, UNKNOWN, describe_sites, peak_levels

IONS = [ion for group in _GROUPS for ion in group]
Y, Y2, B, B2 = range(4)


def random_sequence(seed):
    rng = np.random.default_rng(seed)
    return "".join(rng.choice(list(RESIDUES.replace("C", "")), rng.integers(7, 16))) + "K"


@pytest.mark.parametrize("seed", range(8))
def test_ions_are_sought_where_pyteomics_puts_them(prepare_ladder, seed):
    sequence = random_sequence(seed)
    prepared, codes = prepare_ladder(sequence)
    mz = describe_sites(prepared, [codes]).mz[::-1]
    a, c, y_water = (IONS.index(ion) for ion in [_GROUPS[2][0], _GROUPS[4][2], _GROUPS[2][6]])
    for cut in range(1, len(sequence)):
        prefix, suffix = sequence[:cut], sequence[cut:]
        expected = {Y: (suffix, "y", 1), Y2: (suffix, "y", 2), B: (prefix, "b", 1), B2: (prefix, "b", 2)}
        expected |= {a: (prefix, "a", 1), c: (prefix, "c", 1), y_water: (suffix, "y-H2O", 1)}
        if len(suffix) > 3:
            expected[IONS.index((3, 1, 0.0))] = (suffix[:3], "b", 1)
        for ion, (part, kind, charge) in expected.items():
            assert mz[cut - 1, ion] == pytest.approx(mass.fast_mass(part, kind, charge), abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_each_peak_of_a_ladder_is_claimed_once(prepare_ladder, seed):
    prepared, codes = prepare_ladder(random_sequence(seed))
    found = describe_sites(prepared, [codes]).found
    assert sorted(found[found >= 0]) == list(range(len(prepared.peaks.mz)))


def test_a_missing_ion_is_absent_and_an_impossible_one_unknown(prepare_ladder):
    prepared, codes = prepare_ladder("LAS[Phospho]EDVFTK", missing=(4,), variable_mod=["Phospho@STY"])
    found = describe_sites(prepared, [codes]).found[::-1]
    assert found[3, [Y, B]].tolist() == [ABSENT, ABSENT] and (found[4, [Y, B]] >= 0).all()
    assert (found[:, IONS.index((-1, 3, 0.0))] == UNKNOWN).all()  # a 2+ precursor has no 3+ fragment
    assert found[:, IONS.index(_GROUPS[2][3])].tolist() == [UNKNOWN] * 2 + [ABSENT] * 6  # b ions that hold the site
    assert found[-2:, IONS.index((2, 1, 0.0))].tolist() == [UNKNOWN] * 2  # these would reach the C-terminus
    assert found[-1, Y2] == UNKNOWN  # below the scan


def test_features_tell_of_earlier_sites_and_not_of_their_own(prepare_ladder):
    prepared, codes = prepare_ladder("LASEDVFTK")
    whole = describe_sites(prepared, [codes])
    mz = prepared.peaks.mz.copy()
    mz[whole.found[3, Y]] += 0.2
    without = describe_sites(replace(prepared, peaks=prepared.peaks._replace(mz=mz)), [codes])
    assert without.found[3, Y] == ABSENT
    assert (whole.features != without.features).any(1).tolist() == [False] * 4 + [True] * 4


def test_peptides_are_described_alike_alone_and_together(prepare_ladder):
    prepared, codes = prepare_ladder("LASEDVFTK")
    both, alone = (describe_sites(prepared, each) for each in ([codes[2:], codes], [codes]))
    assert both.peptide.tolist() == [0] * 6 + [1] * 8
    assert all(np.array_equal(a[6:], b) for a, b in zip(both[1:], alone[1:], strict=True))
    assert alone.window[0].tolist() == [*codes[3::-1], -1, -1, -1, codes[0], codes[-1]]


def test_levels_follow_rank(prepare_ladder):
    peaks = prepare_ladder("LASEDVFTK")[0].peaks
    assert peak_levels(peaks)[peaks.by_intensity].tolist() == [0] * 4 + [1] * 6 + [2] * 6
