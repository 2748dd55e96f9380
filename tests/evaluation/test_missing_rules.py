import shlex
from pathlib import Path

import pytest

from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.config.config import Config
from recursivepeptide.evaluation.metrics import Prediction
from recursivepeptide.evaluation.missing_rules import MissingRules
from recursivepeptide.evaluation.sources import Source

TAGGED = "[TMT6plex]-AEK[TMT6plex]"


def check(*runs):
    """Each run is its labels, and the one answer that all of them get."""
    missing = MissingRules(Config())
    for number, (labels, answer) in enumerate(runs):
        for label in labels:
            missing.add(Source(Path(str(number))), parse_label(label), Prediction(parse_label(answer), 1))
    missing.warn()


@pytest.mark.parametrize(
    ("labels", "answer", "flags"),
    [
        (["AS[Phospho]Y[Phospho]K", "ASYK"], "AEK", "--add-variable-mod Phospho@SY"),
        (["[Glu->pyro-Glu]-EK"], "AEK", "--add-variable-mod 'Glu->pyro-Glu@N-term:E'"),
        ([TAGGED] * 3, "AEK", "--add-fixed-mod TMT6plex@K,TMT6plex@N-term"),
        (["AC[Methylthio]K"] * 3, "AEK", "--fixed-mod Methylthio@C"),
        (["[TMT]-AC[Methylthio]K[TMT]"] * 3, TAGGED, "--fixed-mod Methylthio@C,TMT6plex@K,TMT6plex@N-term"),
    ],
)
def test_the_flags_are_given(warnings, labels, answer, flags):
    check((labels, answer))
    assert [message.partition("; use ")[2] for message in warnings.messages] == [flags]


def test_what_is_allowed_or_adopted_is_not_warned_of(warnings):
    check((["[Gln->pyro-Glu]-QM[Oxidation]C[Carbamidomethyl]K", "K[Acetyl]AR"], "AEK"), ([TAGGED], TAGGED))
    assert not warnings.messages


def test_a_tag_is_adopted_for_its_own_run_alone(warnings):
    check(([TAGGED], TAGGED), ([TAGGED, "AEK"], "AEK"))
    assert "1 of 3 labels carry" in warnings.text
    assert "(TMT6plex@K in 1, TMT6plex@N-term in 1)" in warnings.text


def test_following_the_warning_ends_it_and_raises_recall(cases, evaluate):
    labelled = cases / "labelled" / "run1.mgf"
    before, result = evaluate(labelled, "--threads", 1)
    (warning,) = (line for line in result.stderr.splitlines() if "do not allow" in line)
    assert warning.startswith("Warning: 4 of 6 labels")
    after, result = evaluate(labelled, "--threads", 1, *shlex.split(warning.partition("; use ")[2]))
    assert "do not allow" not in result.stderr
    assert before["peptide_recall"] <= 0.5 < after["peptide_recall"]


def test_predictions_are_not_checked_against_the_settings(cases, evaluate):
    _, result = evaluate(cases / "labelled" / "run1.mgf", "--predictions", cases / "excel_saved.mztab")
    assert "do not allow" not in result.stderr
