import importlib
import json
import runpy
import sys
import zipfile
from dataclasses import asdict
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "benchmarks"
# casanovo_speed.py runs in an environment that has Casanovo.
SCRIPTS = sorted(
    path.name
    for path in FOLDER.glob("*.py")
    if '"__main__"' in path.read_text(encoding="utf-8") and path.name != "casanovo_speed.py"
)


@pytest.fixture
def scored_runs(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("scored_runs")


@pytest.fixture
def script(monkeypatch):
    """Runs a script in this process, and gives what it exits with."""

    def run(name, *arguments):
        monkeypatch.syspath_prepend(FOLDER)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(FOLDER / name), run_name="__main__")
        return ended.value.code

    return run


@pytest.mark.parametrize("name", SCRIPTS)
def test_every_script_starts(script, capsys, name):
    assert script(name, "--help") == 0
    assert f"benchmarks/{name}" in capsys.readouterr().out


def test_accuracy_on_a_named_archive_gives_the_figures_of_evaluate(script, rpep, capfd, example_mgf, tmp_path):
    """Under a fixed modification that the sample lacks, so that an option which is not passed on shows."""
    options = ["--fixed-mod", "TMT6plex@K"]
    with zipfile.ZipFile(tmp_path / "labelled.zip", "w") as archive:
        archive.write(example_mgf, "example.mgf")
    assert script("accuracy.py", archive.filename, "--parts", "recall", f"--options={' '.join(options)}") == 0
    [pooled] = [line for line in capfd.readouterr().out.splitlines() if line.startswith("| Pooled")]

    assert rpep("evaluate", example_mgf, "--json", tmp_path / "figures.json", "--threads", 1, *options).exit_code == 0
    figures = json.loads((tmp_path / "figures.json").read_text())
    expected = [figures[key] for key in ("spectra", "answered", "peptide_recall", "aa_recall")]
    assert [float(cell) for cell in pooled.split("|")[2:6]] == pytest.approx(expected, abs=0.00051)
    assert 0 < figures["peptide_recall"] < 0.5


def test_accuracy_names_a_file_that_it_cannot_use(script, tmp_path):
    assert script("accuracy.py", tmp_path / "absent.mgf") == f"{tmp_path / 'absent.mgf'}: not found"


def test_a_training_benchmark_needs_something_to_judge_by(script, capsys, example_mgf):
    assert script("ablations.py", example_mgf) == 2
    assert "need --validation" in capsys.readouterr().err


@pytest.mark.parametrize("version", ["4.2.0", "5.0.0"])
def test_casanovos_own_results_are_scored_alike_here_and_by_evaluate(scored_runs, rpep, data_dir, tmp_path, version):
    peaks = data_dir / "dev" / "casanovo_sample.mgf"
    mztab = data_dir / "peers" / f"casanovo_sample.casanovo-{version}.mztab"
    assert rpep("evaluate", peaks, "--predictions", mztab, "--json", tmp_path / "figures.json").exit_code == 0
    evaluated = json.loads((tmp_path / "figures.json").read_text())
    scored = asdict(scored_runs.score(scored_runs.read_outcomes(peaks, mztab)))
    assert scored["peptide_recall"] == 63 / 128
    assert all(scored[key] == evaluated[key] for key in ("answered", "peptide_recall", "aa_recall"))
