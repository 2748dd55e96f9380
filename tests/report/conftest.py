import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from recursivepeptide.chemistry.fragments import fragment_ions
from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.tolerance import MassAccuracy, Tolerance
from recursivepeptide.cli.main import main
from recursivepeptide.config.validation import make_config
from recursivepeptide.io.peaks.spectrum import Skipped
from recursivepeptide.io.results.psm import Psm
from recursivepeptide.io.results.result_files import JobMetadata, write_results
from recursivepeptide.model.files import BUNDLED_MODEL, describe_model
from recursivepeptide.run.finishing import finish_outcomes
from recursivepeptide.run.survey import Survey

HOSTILE = "=</script><!--<img src=x onerror=window.hacked=1>$title"
LABELS = ["LVNELTEFAK", "[Acetyl]-SAM[Oxidation]PLER", "AEFVEVTK", "YLC[Carbamidomethyl]DNQDTLSSK", *["GASPVTK"] * 26]
OFFSET_PPM = 30.0


@dataclass(frozen=True)
class Run:
    mztab: Path
    mgf: Path
    hostile: str = HOSTILE

    def report(self, *options, peaks=None):
        """Runs the command, and returns its result."""
        files = [self.mztab, *(peaks or [self.mgf]), "-o", self.page]
        return CliRunner().invoke(main, ["report", *map(str, [*files, *options])], catch_exceptions=False)

    def data(self, *options, peaks=None):
        """What the command embeds in the page."""
        result = self.report(*options, "--force", peaks=peaks)
        assert result.exit_code == 0, result.output
        text = self.page.read_text(encoding="utf-8")
        return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', text)[1])

    @property
    def page(self):
        return self.mztab.with_name("report.html")


def write_run(folder):
    """Thirty answers of falling score, on spectra that hold their b and y ions 30 ppm high, and one skipped."""
    mgf, mztab, fasta = folder / "<b onclick=x>run.mgf", folder / "<i>out.mztab", folder / "proteins.fasta"
    fasta.write_text(">P1\nMKIVNELTEFAKG\n><svg/onload=window.hacked=1>\nLVNELTEFAK\n")
    blocks, outcomes = [], []
    for i, label in enumerate(LABELS):
        peptide, title, score = parse_label(label), HOSTILE if i == 2 else f"spectrum {i}", 0.99 - 0.03 * i
        peaks = sorted([ion.mz * (1 + OFFSET_PPM * 1e-6) for ion in fragment_ions(peptide)] + [333.7])
        lines = [f"TITLE={title}", f"PEPMASS={peptide.mz(2)}", "CHARGE=2+", f"SCANS={100 + i}"]
        blocks += ["BEGIN IONS", *lines, *(f"{mz:.5f} {100 + 7 * k}" for k, mz in enumerate(peaks)), "END IONS"]
        scores = tuple(np.linspace(0.3, 1, len(peptide.sequence)))
        psm = Psm(peptide, score, scores, scores, 2, peptide.mz(2), 0.0, 0, f"index={i}", title, 100 + i)
        outcomes.append((0, [psm]))
    mgf.write_text("\n".join([*blocks, "BEGIN IONS", "PEPMASS=500", "END IONS", ""]))
    accuracy = MassAccuracy(Tolerance(20, "ppm"), Tolerance(10, "ppm"), fragment_offset_ppm=OFFSET_PPM)
    config = make_config({"fasta": fasta, "steps": 3})
    outcomes.append((0, Skipped("index=30", None, "no peaks")))
    job = JobMetadata(config, describe_model(BUNDLED_MODEL).sha256, [mgf], {0: dict(Survey(accuracy).settings())})
    write_results(mztab, mztab.with_suffix(".skipped.tsv"), finish_outcomes(lambda: outcomes, config, {}), job)
    return Run(mztab, mgf)


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path)


@pytest.fixture(scope="module")
def shared_run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("report"))
