from dataclasses import replace

import numpy as np
import pytest

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.lattice.beam import BeamLimits, beam_search, weigh_residues
from recursivepeptide.lattice.check import CHECK, CHECK_FEATURES, SIDE, TOGETHER, Check, check_answer
from recursivepeptide.lattice.hypotheses import OBSERVED
from recursivepeptide.lattice.paths import marginals


@pytest.fixture(params=range(6))
def case(request, build, all_paths):
    """A small lattice with random scores, and all its paths with their probabilities."""
    rng = np.random.default_rng(request.param)
    small = Architecture(max_nodes=24, proposal_margin=30)
    label = ("AM[Oxidation]RYFMK", "QLHDPSER")[request.param % 2]
    lattice, _, _ = build(label, missing=(1, 4), noise=rng.uniform(100, 800, 20), architecture=small)
    scores, paths = rng.normal(0, 1, len(lattice.edges)), all_paths(lattice.edges, lattice.size)
    totals = np.array([scores[list(path)].sum() for path in paths])
    assert len(paths) > 5
    return lattice, scores, paths, totals, np.exp(totals - np.logaddexp.reduce(totals))


@pytest.mark.parametrize(("tolerance_da", "max_mods"), [(1.0, 9), (0.002, 9), (1.0, 0)])
def test_beam_search_gives_the_best_paths_that_meet_the_limits(case, tolerance_da, max_mods):
    lattice, scores, paths, totals, _ = case
    table, edges = lattice.prepared.alphabet.table, lattice.edges

    def is_allowed(path):
        observed = lattice.hypotheses[lattice.nodes[edges[path[0], 1], 0], OBSERVED]
        tokens = edges[path, 2]
        return (
            abs(table.mass[tokens].sum() - observed) <= tolerance_da and table.variable_mods[tokens].sum() <= max_mods
        )

    expected = [paths[k] for k in np.argsort(-totals) if is_allowed(paths[k])]
    found, found_scores = beam_search(table, lattice.graph, scores, BeamLimits(len(paths), tolerance_da, max_mods))
    assert [tuple(path[path >= 0]) for path in found] == expected
    assert found_scores == pytest.approx([scores[list(path)].sum() for path in expected])


def test_a_narrow_beam_is_still_exact(case):
    lattice, scores, paths, totals, _ = case
    table = lattice.prepared.alphabet.table
    found, _ = beam_search(table, lattice.graph, scores, BeamLimits(3, 1.0, 9))
    assert [tuple(path[path >= 0]) for path in found] == [paths[k] for k in np.argsort(-totals)[:3]]


def test_residue_chances_equal_brute_force(case):
    lattice, scores, paths, totals, chances = case
    table, edges, best = lattice.prepared.alphabet.table, lattice.edges, np.array(paths[totals.argmax()])
    found, entropies = weigh_residues(table, lattice.suffix, edges, marginals(lattice.size, edges, scores)[2], best)

    def place(e):
        return round(lattice.suffix[edges[e, 0]]), table.mass_class[edges[e, 2]]

    expected = [sum(p for path, p in zip(paths, chances, strict=True) if place(e) in map(place, path)) for e in best]
    assert found == pytest.approx(expected)
    assert (entropies >= -found * np.log2(found) - 1e-9).all() and entropies.max() > 0.5


def test_the_check_holds_exact_expectations_given_each_node(case):
    lattice, scores, paths, _, chances = case
    size, edges, tokens = lattice.size, lattice.edges, lattice.prepared.alphabet.tokens
    features = np.zeros((size + 3, CHECK_FEATURES), np.float32)
    links, marginal = np.zeros((3, size + 3, size + 3), np.float32), np.zeros(size + 3, np.float32)
    explained = check_answer(replace(lattice, scores=scores), Check(features, links, marginal))

    visits = np.array([np.isin(np.arange(size), [0, *edges[path, 1]]) for path in paths])
    assert marginal[:size] == pytest.approx(chances @ visits, abs=1e-5)
    assert 0 < explained <= 1 and not features[size:].any() and not links[:, size:].any()
    for node in np.flatnonzero(chances @ visits > 1e-3)[1:]:
        given = chances * visits[:, node] / (chances @ visits[:, node])
        assert links[TOGETHER, node, :size] == pytest.approx(given @ visits, abs=1e-3)
        below = [[tokens[edges[e, 2]].letter for e in path if edges[e, 1] <= node] for path in paths]
        entering = [given @ [letters[-1:] == [letter] for letters in below] for letter in RESIDUES]
        assert features[node, : len(RESIDUES)] == pytest.approx(entering, abs=1e-3)
        assert 2 * features[node, CHECK.toward_c + SIDE.counts] == pytest.approx(
            given @ [letters.count("R") for letters in below], abs=1e-3
        )
        rivals = (lattice.matched[:, :4] == lattice.matched[node, 0]).sum(axis=1) * (np.arange(size) != node)
        claim = (given @ visits) @ rivals if lattice.matched[node, 0] >= 0 else 0
        assert features[node, CHECK.claimed_by_main] == pytest.approx(claim, abs=1e-3)
