import itertools

import numpy as np
import pytest

from recursivepeptide.chemistry.masses import ISOTOPE_STEP, WATER
from recursivepeptide.features.alphabet import SPECIAL
from recursivepeptide.model.baselines.tokens.ctc import MASK, best_alignment, emits, frames_needed, reveal
from recursivepeptide.model.baselines.tokens.mass_control import control_mass
from recursivepeptide.model.baselines.tokens.spelling import (
    CLOSING,
    MIDDLE,
    OPENING,
    completion_table,
    fit_precursor,
    spelling_of,
)


def by_the_rule(path):
    return [code for code, _ in itertools.groupby(path) if code != SPECIAL]


def random_log_probs(rng, frames, columns):
    logits = rng.normal(0, 2, (frames, columns))
    return logits - np.log(np.exp(logits).sum(1, keepdims=True))


def score(log_probs, path):
    return log_probs[np.arange(len(path)), list(path)].sum()


def test_repeats_merge_unless_a_blank_lies_between():
    assert np.flatnonzero(emits(np.array([0, 0, 1, 2, SPECIAL, 2]))).tolist() == [0, 2, 3, 5]
    assert np.flatnonzero(emits(np.array([SPECIAL, MASK, 3, 3, SPECIAL]))).tolist() == [2]
    assert frames_needed(np.array([0, 1, 2, 2])) == 5


@pytest.mark.parametrize("seed", range(20))
def test_the_best_alignment_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    codes, log_probs = rng.integers(2, size=rng.integers(1, 4)), random_log_probs(rng, 6, 3)
    paths = [path for path in itertools.product((0, 1, SPECIAL), repeat=6) if by_the_rule(path) == codes.tolist()]
    assert tuple(best_alignment(log_probs, codes)) == max(paths, key=lambda path: score(log_probs, path))


@pytest.mark.parametrize(("accuracy", "factor", "share"), [(0, 0.5, 0.5), (0.6, 0.5, 0.2), (1, 0.5, 0), (0, 0, 0)])
def test_fewer_frames_are_revealed_as_accuracy_grows(accuracy, factor, share):
    aligned = np.arange(10_000) % 7 - 1
    guessed = np.where(np.arange(10_000) < accuracy * 10_000, aligned, 9)
    shown = reveal(np.random.default_rng(0), aligned, guessed, factor)
    assert np.mean(shown != MASK) == pytest.approx(share, abs=0.015)
    assert np.array_equal(shown[shown != MASK], aligned[shown != MASK])


@pytest.fixture(scope="module")
def small(prepare_ladder):
    """Few enough tokens to try every path. GG weighs as much as N, and GA as Q."""
    prepared, _ = prepare_ladder("GGAGK", variable_mod=["Methyl@G"])
    wanted = {OPENING: {"K"}, MIDDLE: {"G", "G[Methyl]", "A", "N", "Q"}, CLOSING: {"G", "N"}}
    whole, tokens = spelling_of(prepared, False), prepared.alphabet.tokens
    kept = [code for code, token in enumerate(tokens) if token.spelling in wanted[whole.role[code]]]
    spelling = whole._replace(mass=whole.mass[kept], role=whole.role[kept], variable_mods=whole.variable_mods[kept])
    fitting = []
    for path in itertools.product([*range(len(kept)), SPECIAL], repeat=6):
        codes = by_the_rule(path)
        if len(codes) > 1 and spelling.role[codes].tolist() == [OPENING, *[MIDDLE] * (len(codes) - 2), CLOSING]:
            mass, constraints = spelling.mass[codes].sum(), prepared.constraints
            errors = [constraints.precursor_mass - isotope * ISOTOPE_STEP - WATER - mass for isotope in (0, 1, 2)]
            if min(map(abs, errors)) <= constraints.precursor_tolerance_da:
                fitting.append(
                    (path, fit_precursor(constraints, spelling.isotopes, mass)[0], spelling.variable_mods[codes].sum())
                )
    assert len(fitting) > 100
    return spelling, completion_table(prepared.alphabet, False), fitting


@pytest.mark.parametrize("cap", [0, 3])
def test_mass_control_finds_the_best_path_that_brute_force_does(small, cap):
    spelling, table, fitting = small
    rng = np.random.default_rng(cap)
    for _ in range(40):
        log_probs = random_log_probs(rng, 6, len(spelling.mass) + 1)
        allowed = {path: score(log_probs, path) + odds for path, odds, mods in fitting if mods <= cap}
        paths, scores = control_mass(spelling, table, log_probs, 16, cap)
        assert scores.max() == pytest.approx(max(allowed.values()))
        assert [allowed[tuple(path)] for path in paths] == pytest.approx(scores)


def test_mass_control_gives_nothing_where_nothing_fits(small):
    spelling, table, _ = small
    log_probs = random_log_probs(np.random.default_rng(0), 6, len(spelling.mass) + 1)
    moved = spelling._replace(
        constraints=spelling.constraints._replace(precursor_mass=spelling.constraints.precursor_mass + 0.4)
    )
    assert len(control_mass(moved, table, log_probs, 8, 3)[0]) == 0
    assert len(control_mass(spelling, table, log_probs[:2], 8, 3)[0]) == 0
