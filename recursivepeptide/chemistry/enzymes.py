"""Proteases, by where they cut."""

import difflib
import re
from dataclasses import dataclass, replace

from recursivepeptide.errors import RpepError


@dataclass(frozen=True)
class Enzyme:
    """It cuts `after` some residues unless the next is one of `blocked_by`, and `before` others.

    One with neither kind of site is not specific: a peptide may start and end anywhere.
    """

    after: str = ""
    before: str = ""
    blocked_by: str = ""

    @property
    def is_specific(self) -> bool:
        return bool(self.after or self.before)

    def cuts_between(self, left: str, right: str) -> bool:
        """Whether the bond between these two residues is one of its sites."""
        return (left in self.after and right not in self.blocked_by) or right in self.before

    def cleavage_sites(self, protein: str) -> list[int]:
        """The index of the residue that follows each site, in order. The protein's own ends are none."""
        return [i for i in range(1, len(protein)) if self.cuts_between(protein[i - 1], protein[i])]


_PLAIN = {
    "trypsin": Enzyme(after="KR", blocked_by="P"),
    "lys-c": Enzyme(after="K", blocked_by="P"),
    "arg-c": Enzyme(after="R", blocked_by="P"),
    "glu-c": Enzyme(after="DE", blocked_by="P"),
    "chymotrypsin": Enzyme(after="FLMWY", blocked_by="P"),
    "pepsin": Enzyme(after="FLWY", blocked_by="P"),
    "elastase": Enzyme(after="AILV", blocked_by="P"),
    "asp-n": Enzyme(before="D"),
    "lys-n": Enzyme(before="K"),
    "none": Enzyme(),
}
# As in search engines, a name that ends in /p also cuts before proline.
ENZYMES = _PLAIN | {f"{name}/p": replace(enzyme, blocked_by="") for name, enzyme in _PLAIN.items() if enzyme.blocked_by}

_ALIASES = {
    "trypsin": "tryptic tryp",
    "trypsin/p": "stricttrypsin trypsin/lys-c lys-c/trypsin",
    "arg-c": "clostripain",
    "glu-c": "v8 v8-de",
    "chymotrypsin": "chymo",
    "pepsin": "pepsin-a",
    "elastase": "leukocyte-elastase",
    "none": "nonspecific unspecific unspecific-cleavage no-enzyme no-cleavage",
}


def _key(name: str) -> str:
    return re.sub(r"[\s_/+-]", "", name).lower()


_NAME_BY_KEY = {_key(alias): name for name in ENZYMES for alias in (name, *_ALIASES.get(name, "").split())}


def enzyme_name(text: str) -> str:
    """The key of `ENZYMES` for a name as people type it, such as `LysC`, `Trypsin/P` or `nonspecific`."""
    if name := _NAME_BY_KEY.get(_key(text)):
        return name
    near = difflib.get_close_matches(_key(text), _NAME_BY_KEY, n=1, cutoff=0.75)
    advice = f"did you mean {_NAME_BY_KEY[near[0]]}?" if near else f"give one of {', '.join(_PLAIN)}"
    raise RpepError(f"unknown enzyme {text!r}; {advice}")
