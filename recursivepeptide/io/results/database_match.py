"""A database peptide that may explain a spectrum, as the pass over the spectra leaves it for the rescoring."""

from dataclasses import dataclass

from recursivepeptide.chemistry.peptide import Peptide

# What is known of a candidate, which is never whether it is a decoy. A lead is over the spectrum's other candidates.
CUES = (
    "plain_score",
    "plain_lead",
    "fragments",
    "fragments_by_residue",
    "support",
    "support_lead",
    "edges_by_residue",
    "weakest_edge",
    "holds",
    "bare_cleavages",
    "explained",
    "path_behind",
    "fragments_behind",
    "explained_behind",
    "over_de_novo",
    "is_first",
    "earlier",
    "first_logit",
    "shared_cleavages",
    "length",
    "isotope_error",
    "precursor_error",
    "modification_prior",
    "missed_cleavages",
    "specific_ends",
)


@dataclass(frozen=True)
class DatabaseMatch:
    """`cues` are in the order of CUES."""

    peptide: Peptide
    charge: int
    isotope_error: int
    cues: tuple[float, ...]
