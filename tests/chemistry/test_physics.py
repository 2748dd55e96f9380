"""Masses against published values, against pyteomics, and against each other."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyteomics import mass as reference

from recursivepeptide.chemistry import masses
from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.modifications import TABLE, find_modification
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.proforma import to_proforma

seeded = settings(derandomize=True, max_examples=50, deadline=None, database=None)
sequences = st.text(sorted(masses.RESIDUE_MASSES), min_size=2, max_size=40)
charges = st.integers(1, 6)


@st.composite
def peptides(draw):
    sequence = draw(sequences)
    modifications = st.sampled_from([entry.modification for entry in TABLE])
    placed = draw(st.dictionaries(st.integers(0, len(sequence) + 1), modifications, max_size=4))
    return Peptide(sequence, tuple(sorted(placed.items())))


@pytest.mark.parametrize(
    ("label", "charge", "mz"),
    [
        ("RPPGFSPFR", 1, 1060.5687),  # bradykinin
        ("DRVYIHPF", 1, 1046.5418),  # angiotensin II
        ("YGGFL", 1, 556.2766),  # leucine enkephalin
        ("EGVNDNEEGFFSAR", 2, 785.8421),  # Glu-fibrinopeptide B
        ("RPKPQQFFGLM-[Amidated]", 1, 1347.7354),  # substance P
        ("YIC[Carbamidomethyl]DNQDTISSK", 2, 722.3247),  # from serum albumin
    ],
)
def test_calibrants_have_their_published_mz(label, charge, mz):
    assert parse_label(label).mz(charge) == pytest.approx(mz, abs=1e-4)


def test_glu_fibrinopeptide_has_its_published_y_ions():
    ions = fragment_ions(Peptide("EGVNDNEEGFFSAR"), "y")
    published = [175.1190, 246.1561, 333.1881, 480.2565, 627.3249, 684.3464, 813.3890, 942.4316, 1056.4745]
    assert [ion.mz for ion in ions[:9]] == pytest.approx(published, abs=1e-4)


def test_residues_and_small_molecules_agree_with_their_formulas():
    for letter, mass in masses.RESIDUE_MASSES.items():
        assert mass == pytest.approx(reference.calculate_mass(reference.std_aa_comp[letter]), abs=1e-6)
    for formula, mass in [
        ("H2O", masses.WATER),
        ("NH3", masses.AMMONIA),
        ("CO", masses.CARBON_MONOXIDE),
        ("C[13]C-1", masses.ISOTOPE_STEP),
        ("H3PO4", find_modification("Phospho").neutral_loss),
        ("CH4OS", find_modification("Oxidation").neutral_loss),
    ]:
        assert mass == pytest.approx(reference.calculate_mass(formula=formula), abs=2e-6)


@seeded
@given(sequences, charges)
def test_precursors_and_fragments_agree_with_pyteomics(sequence, charge):
    peptide = Peptide(sequence)
    assert peptide.mz(charge) == pytest.approx(reference.fast_mass(sequence, charge=charge), abs=2e-5)
    for ion in fragment_ions(peptide, "aby", max_charge=2):
        part = sequence[-ion.length :] if ion.series == "y" else sequence[: ion.length]
        assert ion.mz == pytest.approx(reference.fast_mass(part, ion_type=ion.series, charge=ion.charge), abs=2e-5)


@seeded
@given(peptides())
def test_b_plus_y_is_the_precursor(peptide):
    b_ions, y_ions = fragment_ions(peptide, "b"), fragment_ions(peptide, "y")
    assert len(b_ions) == len(peptide.sequence) - 1
    for b, y in zip(b_ions, reversed(y_ions), strict=True):
        assert b.mz + y.mz == pytest.approx(2 * peptide.mz(2), abs=1e-8)


@seeded
@given(peptides(), charges)
def test_mz_turns_back_into_residues_plus_water_plus_shifts(peptide, charge):
    expected = Peptide(peptide.sequence).mass + sum(modification.mass for _, modification in peptide.modifications)
    assert masses.neutral_mass(peptide.mz(charge), charge) == pytest.approx(expected, abs=1e-8)


@seeded
@given(peptides())
def test_proforma_keeps_every_residue_mass(peptide):
    assert parse_label(to_proforma(peptide)).residue_masses() == pytest.approx(peptide.residue_masses())


def test_only_ions_that_carry_the_phosphate_lose_it():
    ions = fragment_ions(parse_label("AS[Phospho]GK"), losses=True)
    by_name = {(ion.series, ion.length, ion.neutral_loss > 0): ion.mz for ion in ions}
    assert {name[:2] for name in by_name if name[2]} == {("b", 2), ("b", 3), ("y", 3)}
    assert by_name["b", 2, False] - by_name["b", 2, True] == pytest.approx(97.9769, abs=1e-4)
