"""A script written against release 0.1.0. It uses public names only, passes on that release, and must always pass."""

import csv
import json
from pathlib import Path

import pytest

import recursivepeptide as rp

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "example.mgf"
SETTINGS = """--model --config --steps --beams --top-match --precursor-tolerance --fragment-tolerance --isotope-errors
    --fixed-mod --variable-mod --max-variable-mods --enzyme --fasta --min-score --entropy-threshold --threads
    --device"""
FLAGS = {
    "sequence": f"--output --prefixes --force --resume --timings {SETTINGS}",
    "evaluate": f"--predictions --limit --seed --json --plots --force {SETTINGS}",
    "annotate": "--output --max-q-value --precursor-tolerance --force",
    "report": "--output --spectrum --peptide --max-rows --max-spectra --max-traces --model --rerun --force",
    "configure": "--output --force",
    "embed": "--output --model --config --fragment-tolerance --threads --device --force",
    "simulate": """--output --count --stage --seed --intensity-model --fasta --config --fixed-mod --variable-mod
        --max-variable-mods --enzyme --force""",
    "train": "--config --validation --output --resume --force --model --leave-out --threads --device",
    "pretrain": "--method --config --output --resume --force --threads --device",
    "probe": "--identified --model --config --fragment-tolerance --threads --device",
}
CONFIG = """
format_version: 1
model: null
steps: null
beams: 8
mass_control: true
top_match: 2
precursor_tolerance: 20ppm
fragment_tolerance: 20ppm
isotope_errors: [0, 1, 2]
fixed_mod: [Carbamidomethyl@C]
variable_mod: [Oxidation@M, Acetyl@N-term, +25.9803@N-term]
max_variable_mods: 3
enzyme: trypsin
fasta: []
threads: 1
device: cpu
min_score: 0.0
entropy_threshold: 1.0
"""
MZTAB_COLUMNS = """PSH sequence PSM_ID accession unique database database_version search_engine search_engine_score[1]
    modifications retention_time charge exp_mass_to_charge calc_mass_to_charge spectra_ref pre post start end
    opt_global_aa_scores opt_global_cv_MS:1003169_proforma_peptidoform_sequence opt_global_il_notation
    opt_global_gapped_sequence opt_global_q_value opt_global_precursor_error_ppm opt_global_isotope_error
    opt_global_spectrum_title opt_global_cv_MS:1003057_scan_number opt_global_aa_entropies opt_global_rank
    opt_global_protein_spelling opt_global_raw_trace opt_global_forced_prefix"""
TABLE_COLUMNS = """peptidoform spectrum_id run score qvalue rank precursor_mz retention_time meta:sequence meta:charge
    meta:calc_mass_to_charge meta:precursor_error_ppm meta:isotope_error meta:gapped_sequence meta:il_notation
    meta:aa_scores meta:aa_entropies meta:spectra_ref meta:title meta:scan_number meta:raw_trace meta:forced_prefix
    meta:unique protein_list meta:database meta:pre meta:post meta:start meta:end meta:protein_spelling"""
ATTRIBUTES = {
    "Results": "outcomes psms skipped accuracy source model_sha256",
    "Psm": """peptide score residue_scores residue_entropies charge precursor_mz precursor_error_ppm isotope_error
        native_id title scan_number retention_time raw_trace forced_prefix""",
    "Peptide": "sequence modifications mass mz residue_masses",
    "Spectrum": "mz intensity precursor_mz charges native_id title scan_number retention_time forced_prefix",
    "Skipped": "native_id title reason detail",
}
SPECTRA = 16


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader((line for line in file if not line.startswith("MTD")), delimiter="\t"))


def starts_with(row, columns):
    return list(row)[: len(columns.split())] == columns.split()


@pytest.fixture(scope="module")
def folder(tmp_path_factory, rpep):
    """The example's first spectra and one with no peaks, sequenced into out.mztab."""
    folder = tmp_path_factory.mktemp("script")
    blocks = EXAMPLE.read_text().split("END IONS\n")[:SPECTRA]
    (folder / "run.mgf").write_text("END IONS\n".join([*blocks, "BEGIN IONS\nPEPMASS=500\n", ""]))
    (folder / "config.yaml").write_text(CONFIG)
    options = ["-c", folder / "config.yaml", "--mass-control", "true", "--timings", folder / "timings.json", "--resume"]
    done = rpep("sequence", folder / "run.mgf", "-o", folder / "out.mztab", *options)
    assert done.exit_code == 0, done.stderr
    (folder / "log").write_text(done.stderr)
    return folder


@pytest.mark.parametrize("command", FLAGS)
def test_commands_and_flags(rpep, command):
    assert set(FLAGS[command].split()) <= set(rpep(command, "--help").stdout.split())


def test_files_columns_and_last_line(folder):
    rows, (skipped,) = read_rows(folder / "out.mztab"), read_rows(folder / "out.skipped.tsv")
    assert starts_with(rows[0], MZTAB_COLUMNS) and starts_with(skipped, "spectra_ref title reason detail")
    best = [row["spectra_ref"] for row in rows if row["opt_global_rank"] == "1"]
    assert [*best, skipped["spectra_ref"]] == [f"ms_run[1]:index={i}" for i in range(SPECTRA + 1)]
    closing = (folder / "log").read_text().splitlines()[-1]
    assert closing.startswith(f"{SPECTRA + 1} spectra read, {SPECTRA} answered, 1 skipped")
    assert closing.endswith(" spectra/s")
    assert json.loads((folder / "timings.json").read_text())["writing"] >= 0


def test_commands_that_read_a_result(folder, rpep):
    mgf, mztab = folder / "run.mgf", folder / "out.mztab"
    for command in (
        ["evaluate", mgf, "--predictions", mztab, "--json", folder / "figures.json"],
        ["annotate", mgf, mztab, "-o", folder / "labelled.mgf", "--max-q-value", 1],
        ["report", mztab, mgf, "-o", folder / "report.html", "--max-traces", 0],
    ):
        done = rpep(*command)
        assert done.exit_code == 0, done.stderr
    assert "peptide_recall" in (folder / "figures.json").read_text()
    assert "SEQ=" in (folder / "labelled.mgf").read_text()
    assert read_rows(mztab)[0]["sequence"] in (folder / "report.html").read_text(encoding="utf-8")


def test_python_names(folder):
    model = rp.load_model(None, config=folder / "config.yaml", beams=8)
    results = model.sequence_file(folder / "run.mgf")
    first, psm = next(rp.read_spectra(folder / "run.mgf")), results.psms[0]
    for item in (results, psm, psm.peptide, first, results.skipped[0]):
        assert isinstance(item, getattr(rp, type(item).__name__))
        assert all(hasattr(item, name) for name in ATTRIBUTES[type(item).__name__].split())
    assert isinstance(model, rp.Model) and str(results.accuracy.fragment) == "20ppm"

    made = rp.make_spectrum(first.mz, first.intensity, first.precursor_mz, first.charges, native_id="x", title="t")
    alone = model.sequence_arrays(first.mz, first.intensity, first.precursor_mz, charge=first.charges[0])
    assert model.sequence([made]).psms[0].peptide == alone[0].peptide == psm.peptide

    rp.write_mztab(results, folder / "api.mztab")
    assert read_rows(folder / "api.mztab") == read_rows(folder / "out.mztab")
    rebuilt = rp.Results(results.outcomes, results.accuracy, results.source, results.config, results.model_sha256)
    rp.write_mztab(rebuilt, folder / "rebuilt.mztab")
    assert read_rows(folder / "rebuilt.mztab") == read_rows(folder / "out.mztab")
    rp.write_mztab(results, str(folder / "api.tsv"), force=True)
    row = read_rows(folder / "api.tsv")[0]
    assert starts_with(row, TABLE_COLUMNS) and row["peptidoform"] == f"{rp.to_proforma(psm.peptide)}/{psm.charge}"
    with pytest.raises(rp.RpepError):
        rp.write_mztab(results, folder / "api.mztab")
