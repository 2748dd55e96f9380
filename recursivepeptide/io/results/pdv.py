"""ProForma in the spelling that the viewer PDV can import.

PDV looks each tag up as `NAME of SITE` in an old copy of Unimod, and gives up on the whole file at the first that it
lacks. It takes a signed mass anywhere, one tag at the N-terminus, and none at the C-terminus.
"""

from recursivepeptide.chemistry.modifications import Modification
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.chemistry.proforma import to_proforma

_N_TERM = "n"
# Names that have long been in Unimod, with their sites there.
_KNOWN_SITES = {
    "Acetyl": "nK",
    "Ammonia-loss": "nN",
    "Carbamidomethyl": "nCK",
    "Carbamyl": "nK",
    "Deamidated": "NQR",
    "Dimethyl": "nKR",
    "Gln->pyro-Glu": "Q",
    "Glu->pyro-Glu": "E",
    "Label:13C(6)": "KR",
    "Label:13C(6)15N(2)": "K",
    "Label:13C(6)15N(4)": "R",
    "Methyl": "KR",
    "Methylthio": "C",
    "Oxidation": "MWP",
    "Phospho": "STY",
    "Pyro-carbamidomethyl": "C",
    "TMT6plex": "nK",
    "iTRAQ8plex": "nK",
}
# Unimod files these under the first residue, and not under the terminus.
_OF_FIRST_RESIDUE = ("Gln->pyro-Glu", "Glu->pyro-Glu", "Pyro-carbamidomethyl")


def to_pdv_proforma(peptide: Peptide) -> str:
    """Every residue keeps its mass, counting a terminal modification with the residue beside it."""
    letters = peptide.sequence
    if not peptide.modifications:
        return letters
    at_n_term, on_residues = [], []
    for position, modification in peptide.modifications:
        if position == 0 and modification.name not in _OF_FIRST_RESIDUE:
            at_n_term.append(modification)
        else:
            position = min(max(position, 1), len(letters))
            on_residues.append((position, _as_known(modification, letters[position - 1])))
    if len(at_n_term) > 1:
        at_n_term = [Modification(sum(modification.mass for modification in at_n_term))]
    return to_proforma(Peptide(letters, (*((0, _as_known(each, _N_TERM)) for each in at_n_term), *on_residues)))


def _as_known(modification: Modification, site: str) -> Modification:
    return modification if site in _KNOWN_SITES.get(modification.name or "", "") else Modification(modification.mass)
