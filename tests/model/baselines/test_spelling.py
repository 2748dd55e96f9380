import numpy as np
import pytest

from recursivepeptide.chemistry.masses import WATER
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.features.ions import B_ION, Y_ION
from recursivepeptide.jit import IMPOSSIBLE
from recursivepeptide.model.baselines.tokens.lookups import explained_share, total_residue_mass, weigh_candidates
from recursivepeptide.model.baselines.tokens.spelling import can_complete, completion_table, fit_precursor, spelling_of


@pytest.mark.parametrize("from_n_terminus", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_every_step_of_a_true_peptide_can_be_completed_and_finds_its_peaks(prepare_ladder, seed, from_n_terminus):
    rng = np.random.default_rng(seed)
    label = "".join(rng.choice(list(RESIDUES.replace("C", "")), rng.integers(5, 30)))
    prepared, codes = prepare_ladder(label, isotope=seed % 3)
    spelling, table = spelling_of(prepared, from_n_terminus), completion_table(prepared.alphabet, from_n_terminus)
    codes = codes[::-1] if from_n_terminus else codes
    masses = np.cumsum(spelling.mass[codes])
    assert all(can_complete(prepared.constraints, prepared.isotopes, table, mass, 0) for mass in masses[:-1])
    odds, isotope = fit_precursor(prepared.constraints, prepared.isotopes, masses[-1])
    assert odds > -5 and isotope == seed % 3 and total_residue_mass(prepared) == pytest.approx(masses[-1], abs=1e-3)

    where, _, linked = weigh_candidates(prepared.peaks, spelling, masses[-1], np.append(0, masses[:-1]))
    rows = [where.tolist().index([position, code]) for position, code in enumerate(codes)]
    assert np.mean(linked[rows[:-1]][:, [Y_ION, B_ION]] >= 0) > 0.9  # the precursor's window may hide one


def test_masses_that_no_residues_make_are_refused(prepare_ladder):
    prepared, _ = prepare_ladder("SAMPLEK")
    constraints, table = prepared.constraints, completion_table(prepared.alphabet, False)
    total = constraints.precursor_mass - WATER
    assert not any(
        can_complete(constraints, prepared.isotopes, table, total - rest, 3) for rest in (-50, 0, 30, 64, 171.5)
    )
    assert fit_precursor(constraints, prepared.isotopes, total - 1.2) == (IMPOSSIBLE, 1)


@pytest.mark.parametrize(("rest", "needed"), [(131.0405, 0), (147.0354, 1), (2 * 147.0354, 2)])
def test_a_completion_keeps_to_the_modifications_that_are_left(prepare_ladder, rest, needed):
    prepared, _ = prepare_ladder("SAMPLEK")
    constraints, table = (
        prepared.constraints._replace(precursor_tolerance_da=0.001),
        completion_table(prepared.alphabet, True),
    )
    so_far = constraints.precursor_mass - WATER - rest
    assert [can_complete(constraints, np.zeros(1, np.int64), table, so_far, left) for left in range(6)].count(
        False
    ) == needed


def test_the_true_peptide_explains_its_whole_ladder(prepare_ladder):
    prepared, codes = prepare_ladder("SAMPLEK")
    masses = prepared.alphabet.table.mass[codes]
    assert explained_share(prepared.peaks, prepared.constraints, masses) == pytest.approx(1)
    assert explained_share(prepared.peaks, prepared.constraints, masses[::-1].copy()) < 0.2
