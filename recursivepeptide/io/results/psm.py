"""A peptide-spectrum match: one answer for one spectrum."""

from dataclasses import dataclass

from recursivepeptide.chemistry.peptide import Peptide


@dataclass(frozen=True)
class Psm:
    """`score` is the probability that the whole peptide is right (I = L).

    `residue_scores` and `residue_entropies` (bits) have one value for each residue. `precursor_error_ppm` is
    observed minus calculated, after `isotope_error` steps are taken off and before any run offset is. `raw_trace`
    is what a reflection decoder wrote, with the residues that it took back.
    """

    peptide: Peptide
    score: float
    residue_scores: tuple[float, ...]
    residue_entropies: tuple[float, ...]
    charge: int
    precursor_mz: float
    precursor_error_ppm: float
    isotope_error: int
    native_id: str
    title: str | None = None
    scan_number: int | None = None
    retention_time: float | None = None
    raw_trace: str | None = None
    forced_prefix: str | None = None
