"""The lines of an mzTab 1.0.0 file (Summary, Identification).

PDV takes the first line that is not `MTD` as the header, and the last `ms_run[n]-*` key as the file name. So there is
no blank or `COM` line, and the locations come last.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from recursivepeptide import __version__
from recursivepeptide.chemistry.modifications import Modification, ModificationRule
from recursivepeptide.chemistry.proforma import to_gapped_sequence, to_il_notation, to_proforma
from recursivepeptide.config.config import TRAINING_SECTIONS, Config
from recursivepeptide.io.cells import NULL, harmless_cell, plain_cell
from recursivepeptide.io.results.psm import Psm

SCORE = "search_engine_score[1]"
PROFORMA = "opt_global_cv_MS:1003169_proforma_peptidoform_sequence"
SCAN_NUMBER = "opt_global_cv_MS:1003057_scan_number"
COLUMNS = (
    "PSH",
    "sequence",
    "PSM_ID",
    "accession",
    "unique",
    "database",
    "database_version",
    "search_engine",
    SCORE,
    "modifications",
    "retention_time",
    "charge",
    "exp_mass_to_charge",
    "calc_mass_to_charge",
    "spectra_ref",
    "pre",
    "post",
    "start",
    "end",
    "opt_global_aa_scores",
    PROFORMA,
    "opt_global_il_notation",
    "opt_global_gapped_sequence",
    "opt_global_q_value",
    "opt_global_precursor_error_ppm",
    "opt_global_isotope_error",
    "opt_global_spectrum_title",
    SCAN_NUMBER,
    "opt_global_aa_entropies",
    "opt_global_rank",
    "opt_global_protein_spelling",
    "opt_global_raw_trace",
    "opt_global_forced_prefix",
)
COLUMN_INDEX: dict[str, int] = {name: index for index, name in enumerate(COLUMNS)}
SCORE_DECIMALS = 5
MIN_SURE_RESIDUE_SCORE = 0.5

RunSettings = Mapping[int, Mapping[str, str]]

_SOFTWARE = f"[, , rpep, {__version__}]"
_NO_MODIFICATIONS = {
    "fixed_mod": "[MS, MS:1002453, No fixed modifications searched, ]",
    "variable_mod": "[MS, MS:1002454, No variable modifications searched, ]",
}


def header(config: Config, model_sha256: str, sources: Sequence[Path | None], run_settings: RunSettings) -> str:
    """The metadata and the column names. `run_settings` is keyed by the index of a run in `sources`."""
    settings = _settings(config, model_sha256, run_settings)
    metadata = [
        ("mzTab-version", "1.0.0"),
        ("mzTab-mode", "Summary"),
        ("mzTab-type", "Identification"),
        ("description", "De novo peptide sequences from rpep"),
        ("software[1]", _SOFTWARE),
        *((f"software[1]-setting[{n}]", f"{key} = {value}") for n, (key, value) in enumerate(settings, 1)),
        ("psm_search_engine_score[1]", "[MS, MS:1002357, PSM-level probability, ]"),
        *_modification_metadata("fixed_mod", config.fixed_mod),
        *_modification_metadata("variable_mod", config.variable_mod),
        *((f"ms_run[{n}]-location", file_uri(path) if path else NULL) for n, path in enumerate(sources, 1)),
    ]
    return "".join(f"MTD\t{key}\t{plain_cell(value)}\n" for key, value in metadata) + "\t".join(COLUMNS) + "\n"


def file_uri(path: Path) -> str:
    """A link keeps its own name, because viewers go by its extension."""
    return (path.parent.resolve() / path.name).as_uri()


def _settings(config: Config, model_sha256: str, run_settings: RunSettings) -> Iterator[tuple[str, str]]:
    unset = {"model": "bundled", "steps": "the model's", "threads": "all cores"}
    for key, value in config.model_dump(mode="json", exclude={"format_version", *TRAINING_SECTIONS}).items():
        if isinstance(value, list):
            value = ",".join(map(str, value)) or "none"
        yield key, unset.get(key, "none") if value is None else str(value)
    yield "model_sha256", model_sha256
    for index, settings in sorted(run_settings.items()):
        yield from ((f"run_{index + 1}_{key}", value) for key, value in settings.items())


def _modification_metadata(kind: str, rules: Sequence[ModificationRule]) -> Iterator[tuple[str, str]]:
    if not rules:
        yield f"{kind}[1]", _NO_MODIFICATIONS[kind]
    sites = [(rule, site) for rule in rules for site in list(rule.residues) or [f"{rule.terminus}-term"]]
    for n, (rule, site) in enumerate(sites, 1):
        accession = _accession(rule.modification)
        yield f"{kind}[{n}]", f"[{accession.partition(':')[0]}, {accession}, {rule.modification}, ]"
        yield f"{kind}[{n}]-site", site
        yield f"{kind}[{n}]-position", f"Any {rule.terminus}-term" if rule.terminus else "Anywhere"


def _accession(modification: Modification) -> str:
    return f"UNIMOD:{modification.unimod}" if modification.unimod else f"CHEMMOD:{modification}"


def spectra_ref(run_index: int, native_id: str) -> str:
    return f"ms_run[{run_index + 1}]:{plain_cell(native_id)}"


def psm_row(psm: Psm, run_index: int, rank: int, entropy_threshold: float) -> str:
    """A PSM line as far as one spectrum can tell it: no q-value, no protein, and an empty PSM_ID for `with_id`."""
    peptide = psm.peptide
    # Rounded as written, so that the gaps follow from the columns that the user sees.
    scores = [round(score, 4) for score in psm.residue_scores]
    entropies = [round(entropy, 3) + 0.0 for entropy in psm.residue_entropies]
    sureness = [0.0 if bits > entropy_threshold else score for score, bits in zip(scores, entropies, strict=True)]
    cells = {
        "PSH": "PSM",
        "sequence": peptide.sequence.replace("I", "L"),
        "PSM_ID": "",
        "search_engine": _SOFTWARE,
        SCORE: f"{psm.score:.{SCORE_DECIMALS}f}",
        "modifications": ",".join(f"{at}-{_accession(shift)}" for at, shift in peptide.modifications) or NULL,
        "retention_time": NULL if psm.retention_time is None else _decimal(psm.retention_time),
        "charge": str(psm.charge),
        "exp_mass_to_charge": _decimal(psm.precursor_mz),
        "calc_mass_to_charge": _decimal(peptide.mz(psm.charge)),
        "spectra_ref": spectra_ref(run_index, psm.native_id),
        "opt_global_aa_scores": ",".join(f"{score:.4f}" for score in scores),
        PROFORMA: to_proforma(peptide),
        "opt_global_il_notation": to_il_notation(peptide),
        "opt_global_gapped_sequence": to_gapped_sequence(peptide, sureness, MIN_SURE_RESIDUE_SCORE),
        "opt_global_precursor_error_ppm": f"{psm.precursor_error_ppm:.3f}",
        "opt_global_isotope_error": str(psm.isotope_error),
        "opt_global_spectrum_title": harmless_cell(psm.title),
        SCAN_NUMBER: NULL if psm.scan_number is None else str(psm.scan_number),
        "opt_global_aa_entropies": ",".join(f"{bits:.3f}" for bits in entropies),
        "opt_global_rank": str(rank),
        "opt_global_raw_trace": psm.raw_trace or NULL,
        "opt_global_forced_prefix": harmless_cell(psm.forced_prefix),
    }
    return "\t".join([cells.get(name, NULL) for name in COLUMNS]) + "\n"


def with_id(row: str, psm_id: int) -> str:
    return row.replace("\t\t", f"\t{psm_id}\t", 1)


def _decimal(value: float) -> str:
    """mzTab forbids scientific notation."""
    text = f"{value:.8f}".rstrip("0")
    return text + "0" if text.endswith(".") else text
