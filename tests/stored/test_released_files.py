"""What each release bundled or wrote. Every later release must open these files: add a folder, and edit none.

The results are of `spectra.mgf`, the first 12 spectra of docs/examples/demo.mgf. In release-0.2.0, the model and the
checkpoint are step 200 of its config on the whole demo; `guided.mztab` had its reference and consensus; and
`guided.outcomes` and `search.outcomes` are the stores that an unfinished job keeps.
"""

import csv
import shutil
from pathlib import Path

import pytest

import recursivepeptide as rp
from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.config.yaml_file import load_config
from recursivepeptide.model.files import describe_model
from recursivepeptide.pipeline.store import read_store

FIRST, SECOND = (Path(__file__).with_name(f"release-{version}") for version in ("0.1.0", "0.2.0"))
SPECTRA = Path(__file__).with_name("spectra.mgf")
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SCORE = "search_engine_score[1]"


def test_the_first_weights_give_the_answers_and_scores_that_they_gave(psm_rows):
    model = rp.load_model(FIRST / "bundled.safetensors", precursor_tolerance="20ppm", fragment_tolerance="25ppm")
    psms, rows = model.sequence_file(SPECTRA).psms, psm_rows(FIRST / "result.mztab")
    sure = [(psm, row) for psm, row in zip(psms, rows, strict=True) if float(row[SCORE]) > 0.5]
    assert len(sure) >= 8
    assert [psm.bare_sequence for psm, _ in sure] == [row["sequence"] for _, row in sure]
    assert [psm.score for psm, _ in sure] == pytest.approx([float(row[SCORE]) for _, row in sure], abs=0.01)


@pytest.mark.parametrize("result", [FIRST / "result.mztab", SECOND / "guided.mztab", SECOND / "search.mztab"])
def test_a_result_can_be_scored_and_drawn(rpep, psm_rows, tmp_path, result):
    scored = rpep("evaluate", SPECTRA, "--predictions", result)
    assert scored.exit_code == 0, scored.stderr
    drawn = rpep("report", result, SPECTRA, "-o", tmp_path / "report.html", "--no-rerun")
    assert drawn.exit_code == 0, drawn.stderr
    labelled = rpep("annotate", SPECTRA, result, "-o", tmp_path / "labelled.mgf", "--max-q-value", 1)
    assert labelled.exit_code == 0, labelled.stderr
    answered = {row["spectra_ref"] for row in psm_rows(result)}
    assert (tmp_path / "labelled.mgf").read_text().count("SEQ=") == len(answered)


def test_a_model_with_rankers_guides_its_answers():
    stored = describe_model(SECOND / "lattice.safetensors")
    assert stored.rankers and stored.architecture == load_config(SECOND / "config.yaml").architecture
    model = rp.load_model(SECOND / "lattice.safetensors", reference=EXAMPLES / "demo.fasta", consensus=True)
    assert sum(bool(psm.proteins) for psm in model.sequence_file(SPECTRA).psms) >= 9


def test_the_checkpoint_resumes(rpep, tmp_path):
    shutil.copy(SECOND / "last.ckpt", tmp_path)
    done = rpep("train", EXAMPLES / "demo.mgf", "--config", SECOND / "config.yaml", "--output", tmp_path, "--resume")
    assert done.exit_code == 0, done.stderr
    with (tmp_path / "metrics.csv").open() as file:
        assert [row["step"] for row in csv.DictReader(file)] == ["200", "202"]


@pytest.mark.parametrize(("name", "kept"), [("guided", "shortlist"), ("search", "candidates")])
def test_a_store_of_outcomes_is_read_whole(psm_rows, name, kept):
    best = {psms[0].native_id: psms[0] for _, psms in read_store(SECOND / f"{name}.outcomes")}
    assert len(best) == 12
    for row in psm_rows(SECOND / f"{name}.mztab"):
        psm = best[row["spectra_ref"].partition(":")[2]]
        assert getattr(psm, kept)
        assert to_proforma(psm.unguided_peptide or psm.peptide) == row["opt_global_unguided_sequence"]
