"""A flat table, one row for each answer, in the TSV dialect of psm_utils."""

from collections.abc import Sequence
from pathlib import Path

from recursivepeptide.io.cells import NULL, harmless_cell
from recursivepeptide.io.results.mztab_writer import COLUMN_INDEX, PROFORMA, SCAN_NUMBER, SCORE

_COPIED = {
    "score": SCORE,
    "qvalue": "opt_global_q_value",
    "rank": "opt_global_rank",
    "precursor_mz": "exp_mass_to_charge",
    "retention_time": "retention_time",
    "meta:sequence": "sequence",
    "meta:charge": "charge",
    "meta:calc_mass_to_charge": "calc_mass_to_charge",
    "meta:precursor_error_ppm": "opt_global_precursor_error_ppm",
    "meta:isotope_error": "opt_global_isotope_error",
    "meta:gapped_sequence": "opt_global_gapped_sequence",
    "meta:il_notation": "opt_global_il_notation",
    "meta:aa_scores": "opt_global_aa_scores",
    "meta:aa_entropies": "opt_global_aa_entropies",
    "meta:spectra_ref": "spectra_ref",
    "meta:title": "opt_global_spectrum_title",
    "meta:scan_number": SCAN_NUMBER,
    "meta:raw_trace": "opt_global_raw_trace",
    "meta:forced_prefix": "opt_global_forced_prefix",
    "meta:unique": "unique",
}
_BY_PROTEIN = {
    "meta:database": "database",
    "meta:pre": "pre",
    "meta:post": "post",
    "meta:start": "start",
    "meta:end": "end",
    "meta:protein_spelling": "opt_global_protein_spelling",
}
TABLE_HEADER = "\t".join(["peptidoform", "spectrum_id", "run", *_COPIED, "protein_list", *_BY_PROTEIN]) + "\n"


def run_names(sources: Sequence[Path | None]) -> dict[str, str]:
    """By `ms_run[n]`: the file's name without its extensions, or its path where two would be alike."""
    names = [Path(path.stem if path.suffix.lower() == ".gz" else path.name).stem if path else None for path in sources]
    return {
        f"ms_run[{n}]": harmless_cell(name if names.count(name) == 1 else str(path))
        for n, (name, path) in enumerate(zip(names, sources, strict=True), 1)
    }


def table_row(mztab_rows: Sequence[Sequence[str]], names: dict[str, str]) -> str:
    """`mztab_rows` are the cells of one answer's mzTab rows, which differ only in their protein."""

    def column(name: str) -> list[str]:
        return [row[COLUMN_INDEX[name]] for row in mztab_rows]

    first = mztab_rows[0]
    run, _, native_id = first[COLUMN_INDEX["spectra_ref"]].partition(":")
    accessions = column("accession")
    cells = [
        f"{first[COLUMN_INDEX[PROFORMA]]}/{first[COLUMN_INDEX['charge']]}",
        harmless_cell(native_id),
        names[run],
        *(first[COLUMN_INDEX[name]] for name in _COPIED.values()),
        NULL if accessions == [NULL] else repr(accessions),
        *(harmless_cell(";".join(column(name))) for name in _BY_PROTEIN.values()),
    ]
    return "\t".join("" if cell == NULL else cell for cell in cells) + "\n"
