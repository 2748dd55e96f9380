import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.masses import WATER
from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.ions import MAIN_IONS
from recursivepeptide.lattice.graph import Proposer
from recursivepeptide.lattice.hypotheses import ISOTOPE, MASS
from recursivepeptide.lattice.paths import best_completions
from recursivepeptide.lattice.truth import locate_truth, proposal_loss

seeded = settings(derandomize=True, deadline=None, max_examples=60)
sequences = st.lists(st.sampled_from("GASPVTLNDQKEMHFRYW"), min_size=6, max_size=24).map("".join)


@seeded
@given(sequences, st.integers(0, 2))
def test_a_whole_ladder_is_proposed_at_any_allowed_isotope(build, sequence, isotope):
    lattice, codes, _ = build(sequence, isotope=isotope)
    truth = locate_truth(lattice, codes)
    assert truth.proposed
    first = lattice.edges[truth.edges.argmax(), 1]
    assert lattice.hypotheses[lattice.nodes[first, 0], ISOTOPE] == isotope


@seeded
@given(sequences, st.integers(0, 1000))
def test_every_edge_spans_its_residue_and_runs_forward(build, sequence, seed):
    noise = np.random.default_rng(seed).uniform(100, 1200, 40)
    lattice, _, _ = build(sequence, missing=(2, 4), noise=noise)
    source, target, token = lattice.edges.T
    assert (source < target).all() and (np.diff(source) >= 0).all()
    inner = target < lattice.size - 1
    spanned = lattice.suffix[target] - lattice.suffix[source]
    assert np.abs(spanned - lattice.prepared.alphabet.table.mass[token])[inner].max() < 0.035
    assert len({(i, t, lattice.nodes[j, 0]) for i, j, t in lattice.edges.tolist()}) == len(lattice.edges)


def test_a_cleavage_with_no_peak_gives_both_orders(build):
    lattice, codes, _ = build("ELVYFSDK", missing=(4,))
    assert locate_truth(lattice, codes).proposed
    assert locate_truth(lattice, lattice.prepared.alphabet.encode(parse_label("ELVFYSDK"))).proposed
    assert not locate_truth(lattice, lattice.prepared.alphabet.encode(parse_label("LEVFYDSK"))).proposed


@pytest.mark.parametrize("sequence", ["GASK", "PVTR", "DGAK"])
def test_the_grid_finds_the_best_of_all_peptides(build, sequence):
    """With no peak to go by, the best peptide is the one of the right mass with the best prior."""
    lattice, _, _ = build(sequence, missing=(1, 2, 3), noise=(51.0, 52.0, 53.0), isotope_errors=(0,), variable_mod=())
    table, target = lattice.prepared.alphabet.table, parse_label(sequence).mass - WATER
    last, inner, first = (range(*table.bounds[place : place + 2]) for place in range(3))
    middles = [middle for count in range(5) for middle in itertools.combinations_with_replacement(inner, count)]
    mass = np.array([table.mass[list(middle)].sum() for middle in middles])
    score = np.array([table.prior[list(middle)].sum() - len(middle) - 1 for middle in middles])
    best = max(
        (score + table.prior[c] + table.prior[n])[np.abs(mass + table.mass[c] + table.mass[n] - target) < 1e-3].max(
            initial=-99
        )
        for c, n in itertools.product(last, first)
    )
    found = best_completions(lattice.size, lattice.edges, lattice.scores)[0]
    assert found == pytest.approx(best + np.log(0.9), abs=0.1)  # 0.9 is the prior of no isotope error


@pytest.mark.parametrize(
    ("label", "rules"),
    [
        ("[Acetyl]-AEPC[Carbamidomethyl]M[Oxidation]LDEK", {}),
        ("ALS[Phospho]DEFS[Phospho]K", {"variable_mod": ["Phospho@STY"]}),
        ("[TMTpro]-ALSDK[TMTpro]EFK[TMTpro]", {"fixed_mod": ["TMTpro@K", "TMTpro@N-term"]}),
        ("ALSDK[+71.037]EFR", {"variable_mod": ["+71.037@K"]}),
        ("ALSCDEFL-[Amidated]", {"fixed_mod": [], "variable_mod": ["Amidated@C-term"]}),
    ],
)
def test_modified_peptides_are_proposed_and_spelled_back(build, label, rules):
    lattice, codes, _ = build(label, **rules)
    assert locate_truth(lattice, codes).proposed
    assert lattice.prepared.alphabet.decode(codes) == parse_label(label)


def test_a_peptide_that_the_rules_do_not_allow_has_no_tokens(build):
    assert build("ALS[Phospho]DEFK")[1] is None


def test_complementary_ions_correct_a_precursor_that_is_off(build):
    wide = MassAccuracy(Tolerance(50.0, "ppm"), Tolerance(15.0, "ppm"), precursor_spread_ppm=2.0)
    lattice, codes, _ = build("ELVYFSDATK", accuracy=wide, error_da=0.04)
    assert lattice.hypotheses[0, MASS] == pytest.approx(parse_label("ELVYFSDATK").mass - WATER, abs=0.002)
    assert locate_truth(lattice, codes).proposed


@pytest.mark.parametrize("error_da", [-1.7, 0.3, 2.2])
def test_low_resolution_with_a_precursor_that_is_daltons_off(build, error_da):
    trap = MassAccuracy(Tolerance(2.5, "Da"), Tolerance(0.5, "Da"))
    lattice, codes, _ = build("ELVYFSDATK", accuracy=trap, error_da=error_da)
    assert locate_truth(lattice, codes).proposed


def test_the_lattice_keeps_to_its_room(build):
    lattice, _, _ = build("ELVYFSDATNQMK", missing=range(2, 11), architecture=Architecture(max_nodes=30))
    assert 24 < lattice.size <= 30


def test_no_lattice_where_no_peptide_has_the_mass(build):
    tight = MassAccuracy(Tolerance(5.0, "ppm"), Tolerance(20.0, "ppm"))
    assert build("GASK", accuracy=tight, error_da=0.45, isotope_errors=(0,))[0] is None


def test_the_proposal_loss_favours_the_true_ions(build):
    wide = Architecture(proposal_margin=12)  # so that rivals which skip a true ion are proposed
    lattice, codes, weights = build("ELVYFSDK", missing=(4,), noise=(300.11, 555.27), architecture=wide)
    gradient, is_ion = np.zeros_like(weights), np.zeros((len(weights), 4), np.float32)
    loss, _ = proposal_loss(lattice, codes, locate_truth(lattice, codes), weights, -1.0, gradient, is_ion)
    assert loss > np.log(2)  # the two orders of YF cannot be told apart
    assert is_ion[:, :2].sum(axis=0).tolist() == [6, 6]
    assert (gradient[:, :2][is_ion[:, :2] == 1] <= 1e-6).all() and gradient[:, :2][is_ion[:, :2] == 1].min() < -1e-4
    assert (gradient[:, :2][is_ion[:, :2] == 0] >= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_renewed_lattice_keeps_the_survivors_and_adds_untried_nodes(build, seed):
    rng, small = np.random.default_rng(seed), Architecture(max_nodes=32)
    first, _, weights = build("LASEDVFTQGHMK", (2, 3, 4, 7, 8), noise=rng.uniform(100, 1200, 60), architecture=small)
    evidence = (first.prepared, weights, np.full((len(weights), MAIN_IONS), 0.5, np.float32), -1.0)

    def inner(lattice):
        return set(map(tuple, lattice.nodes[1:-1].tolist()))

    def residues(lattice):
        return {(*lattice.suffix[[i, j]].round(), t) for i, j, t in lattice.edges.tolist()}

    lattice, tried = first, inner(first)
    for proposals in (2, 3):
        survivors, _ = lattice.narrow(rng.normal(0, 3, len(lattice.edges)), 1.0)
        lattice = Proposer(small)(*evidence, survivors)
        assert residues(survivors) <= residues(lattice)
        assert len(inner(lattice) - tried) >= 8
        assert lattice.size <= survivors.size + 32 and lattice.proposals == proposals
        tried |= inner(lattice)
