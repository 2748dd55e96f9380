import json
import logging
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.cli.main import main


@pytest.fixture
def write_mgf():
    """Each spectrum is a label, or (label, the peptide that gives its precursor and peaks). Scans start at 10."""

    def write(path, spectra):
        lines = []
        for index, item in enumerate(spectra):
            label, truth = (item, item) if isinstance(item, str) else item
            peptide = parse_label(truth)
            lines += ["BEGIN IONS", f"TITLE=spectrum {index}", f"PEPMASS={peptide.mz(2)}", "CHARGE=2+"]
            lines += [f"SCANS={index + 10}", *([f"SEQ={label}"] if label else [])]
            lines += [*(f"{ion.mz:.5f} 100" for ion in fragment_ions(peptide)), "END IONS"]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n")
        return path

    return write


@pytest.fixture
def write_mztab():
    """Each row is a spectra_ref, a score and then a cell for each of `columns`."""

    def write(path, runs, rows, columns=("sequence",)):
        lines = [["MTD", "mzTab-version", "1.0.0"]]
        lines += [["MTD", f"ms_run[{number}]-location", run.as_uri()] for number, run in enumerate(runs, start=1)]
        lines += [["PSH", "spectra_ref", "search_engine_score[1]", *columns], *(["PSM", *row] for row in rows)]
        path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
        return path

    return write


@pytest.fixture
def rpep(monkeypatch):
    logger = logging.getLogger("recursivepeptide")
    for attribute in ("handlers", "propagate"):  # The command replaces these.
        monkeypatch.setattr(logger, attribute, getattr(logger, attribute))
    return lambda *args: CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)


@pytest.fixture
def evaluate(rpep, tmp_path):
    def run(*args):
        result = rpep("evaluate", *args, "--json", tmp_path / "figures.json", "--force")
        assert result.exit_code == 0, result.output
        return json.loads((tmp_path / "figures.json").read_text()), result

    return run


@pytest.fixture
def warnings(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("recursivepeptide"), "propagate", True)
    return caplog


@pytest.fixture(scope="session")
def cases():
    """Small tables that imitate real programs'. `run1.mgf` is computed ladders, and `labelled/` has their peptides."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def run1_labels(cases):
    return labels_by_scan(cases / "labelled" / "run1.mgf")


@pytest.fixture
def annotate_run1(cases, tmp_path, rpep):
    """Labels by scan, and the log. `results` is a path, or the text of a file."""

    def run(results, *options, peaks=cases / "run1.mgf"):
        if isinstance(results, str):
            (tmp_path / "results.txt").write_text(results, encoding="utf-8")
            results = tmp_path / "results.txt"
        result = rpep("annotate", peaks, results, "-o", tmp_path / "out.mgf", "--force", *options)
        return labels_by_scan(tmp_path / "out.mgf") if result.exit_code == 0 else {}, result.stderr

    return run


def labels_by_scan(path):
    """As the file spells them. A spectrum with no scan number goes by its title."""
    blocks = [dict(re.findall(r"(?m)^(\w+)=(.*)", block)) for block in path.read_text().split("BEGIN IONS")[1:]]
    return {int(block["SCANS"]) if "SCANS" in block else block.get("TITLE"): block["SEQ"] for block in blocks}
