import importlib.util
import random
import re
from dataclasses import replace

import pytest

from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.evaluation.metrics import Prediction, Recall, Tally, is_right, right_residues


@pytest.mark.parametrize(
    ("predicted", "true", "marks"),
    [
        ("PEPTLDEK", "PEPTIDEK", "++++++++"),
        ("AQFR", "AKM[Oxidation]R", "++++"),
        ("EPPTLDEK", "PEPTLDEK", "--++++++"),
        ("AGGSK", "ANSK", "+--++"),
        ("AWSK", "AGSK", "+-++"),
        ("[Acetyl]-AEK", "AEK", "-++"),
        ("AEK", "AEKR", "+++"),
    ],
)
def test_residues_match_by_mass_from_either_end(predicted, true, marks):
    predicted, true = parse_label(predicted), parse_label(true)
    assert right_residues(predicted, true) == [mark == "+" for mark in marks]
    assert is_right(predicted, true) == (marks == "+" * len(true.sequence))


def test_figures_of_a_worked_example():
    true, wrong, longer = parse_label("ACDK"), parse_label("CADK"), parse_label("ACDEFK")
    first, second = Tally(), Tally(left_out=1)
    first.add(true, 2, Prediction(true, 0.95, [1.0] * 4))
    first.add(true, 2, Prediction(wrong, 0.5, [0.25, 0.25, 1.0, 1.0]))
    second.add(true, 3, Prediction(true, 0.5))
    second.add(longer, 3, None)
    figures = Tally.pool([first, second]).figures()
    assert (figures.spectra, figures.answered, figures.left_out) == (4, 3, 1)
    assert (figures.peptide_recall, figures.peptide_precision) == (2 / 4, 2 / 3)
    assert (figures.aa_recall, figures.aa_precision) == (10 / 18, 10 / 12)
    assert figures.precision_coverage_area == pytest.approx(1 / 4 + 2 / 3 * 2 / 4)
    assert figures.recall_at_90_precision == 1 / 4
    assert figures.peptide_calibration_error == pytest.approx(0.05 / 3)
    assert figures.aa_calibration_error == pytest.approx(0.5 / 8)
    assert figures.by_length == {4: Recall(3, 2 / 3), 6: Recall(1, 0)}
    assert figures.by_charge == {2: Recall(2, 0.5), 3: Recall(2, 0.5)}


def test_no_answers_give_zeros_and_no_calibration():
    tally = Tally()
    tally.add(parse_label("ACDK"), 2, None)
    figures = tally.figures()
    assert (figures.peptide_precision, figures.precision_coverage_area, figures.aa_calibration_error) == (0, 0, None)


def test_the_command_agrees_with_the_independent_scorer(data_dir, tmp_path, write_mztab, evaluate):
    script = data_dir.parent / "tools" / "score.py"
    if not script.exists():
        pytest.skip("there is no tools/score.py beside RPEP_DATA")
    spec = importlib.util.spec_from_file_location("score", script)
    calibration = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(calibration)

    files = [data_dir / "dev" / f"{name}.mgf" for name in ("massivekb", "casanovo_sample", "phospho")]
    runs = [calibration.read_labels(file) for file in files]
    draw, rows = random.Random(0), []
    for run, labels in enumerate(runs, start=1):
        for index, label in enumerate(labels):
            for _ in range(draw.choice([0, 1, 1, 1, 2])):
                peptide, score = parse_label(label), round(draw.random(), 2)
                if draw.random() > score:
                    letters, at = list(peptide.sequence), draw.randrange(len(peptide.sequence) - 1)
                    letters[at : at + 2] = draw.choice([letters[at : at + 2][::-1], "GGA", "WK"])
                    peptide = replace(peptide, sequence="".join(letters))
                residue_scores = ",".join(f"{draw.random():.2f}" for _ in peptide.sequence)
                rows.append((f"ms_run[{run}]:index={index}", score, "A", to_proforma(peptide), residue_scores))
    columns = ("sequence", calibration.PROFORMA_COLUMN, "opt_global_aa_scores")
    mztab = write_mztab(tmp_path / "out.mztab", [file.resolve() for file in files], rows, columns)

    starts = (0, len(runs[0]), len(runs[0]) + len(runs[1]))
    expected = calibration.score([label for run in runs for label in run], calibration.read_rows(mztab), starts)
    figures, result = evaluate(*files, "--predictions", mztab)
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=1e-9)
    assert 0 < expected["recall_at_90_precision"] < expected["peptide_recall"] < 1
    assert re.search(rf"pooled .* {expected['peptide_recall']:.3f} ", result.stdout)
