"""What a label's tag, such as `[Oxidation]`, `(ph)` or `[243]`, may stand for."""

import re
from functools import lru_cache
from itertools import chain, product
from typing import Literal

from recursivepeptide.chemistry.masses import RESIDUE_MASSES
from recursivepeptide.chemistry.modifications import MAX_SHIFT_DA, Modification, find_modification, usual_modifications
from recursivepeptide.errors import RpepError

NUMBER = r"(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)"
CARBAMYL_AND_AMMONIA_LOSS = Modification(25.979265)
TERMINAL_GROUP_DA = {"N": 1.007825, "C": 17.00274}  # H and OH

_TMT_ZERO = Modification(224.152478)  # Unimod's "TMT". It goes by its mass, since most people mean TMT6plex.
_MAX_STACKED = 4

Terminus = Literal["N", "C"] | None
Meaning = tuple[Modification, ...]


class LabelError(RpepError):
    """A label that cannot be turned into residues and masses."""


def usual_on(residue: str, terminus: Terminus) -> list[Modification]:
    return usual_modifications(residue, terminus) + [CARBAMYL_AND_AMMONIA_LOSS] * (terminus == "N")


@lru_cache(maxsize=4096)
def tag_meanings(tag: str, residue: str, terminus: Terminus, beside: Terminus = None) -> tuple[Meaning, ...]:
    """The commonest first. A tag on a residue may belong to the terminus that it stands `beside`."""
    content = tag[1:-1] if tag[0] in "[(" else tag
    # ProForma separates synonyms with a bar.
    for synonym in content.split("|"):
        spelling = re.sub(r"^(U|Obs):", "", synonym.strip(), flags=re.IGNORECASE)
        if re.fullmatch(rf"[+-]?{NUMBER}(?:[+-]{NUMBER}){{0,{_MAX_STACKED - 1}}}", spelling):
            shifts = [_match_mass(n, residue, terminus, beside) for n in re.findall(rf"[+-]?{NUMBER}", spelling)]
            return tuple(tuple(chain(*parts)) for parts in product(*shifts))
        without_sites = re.sub(r"\s*\([^()]*\)$", "", spelling)  # "Oxidation (M)"
        if found := _match_name(spelling, residue) or _match_name(without_sites, residue):
            return tuple((modification,) for modification in found)
    raise LabelError(f"unknown modification {content!r}")


def _match_name(name: str, residue: str) -> list[Modification]:
    if name == "gl":  # MaxQuant's two letters for both
        name = "GG" if residue == "K" else "pyro-Glu"
    if name.upper() == "TMT":
        return list(filter(None, (find_modification("TMT6plex"), _TMT_ZERO, find_modification("TMTpro"))))
    if name.upper() == "UNIMOD:739":
        return [_TMT_ZERO]
    return list(filter(None, [find_modification(name, residue)]))


def _match_mass(number: str, residue: str, terminus: Terminus, beside: Terminus) -> list[Meaning]:
    """Give a rounded mass back its digits from the table. A mass that matches nothing stays as written."""
    mass = float(number)
    if abs(mass) > MAX_SHIFT_DA:
        raise LabelError(f"shift {number} is beyond {MAX_SHIFT_DA:g} Da")
    if mass == 0:
        return [()]
    # Tools truncate as well as round, and their own tables differ in the fourth decimal.
    tolerance_da = min(0.5, max(10.0 ** -len(number.partition(".")[2]), 5e-4))
    usual = usual_on(residue, terminus)
    terminal = usual_on(residue, beside) if beside else []
    readings: list[tuple[float, list[Meaning]]] = [(mass, [(m,) for m in usual + terminal])]
    if number[0] not in "+-":
        # The Trans-Proteomic Pipeline gives the whole residue's mass, mostly as an integer: M[147], n[43].
        whole = mass - (TERMINAL_GROUP_DA[terminus] if terminus else RESIDUE_MASSES[residue])
        readings.insert(1 if "." in number else 0, (whole, [(), *readings[0][1]]))
    if "." in number:
        # Tide adds the N-terminal shift to the first residue's own: M[58.0055].
        commonest = [m for m in usual if m.name in ("Oxidation", "Deamidated", "Carbamidomethyl", "Phospho")]
        readings.append((mass, [(a, b) for a in terminal for b in commonest]))
    for shift, candidates in readings:
        # Of modifications with nearly one mass, the table lists the commoner first.
        by_mass: dict[float, Meaning] = {}
        for candidate in candidates:
            if abs((total := sum(m.mass for m in candidate)) - shift) <= tolerance_da:
                by_mass.setdefault(round(total, 5), candidate)
        if by_mass:
            return list(by_mass.values())
    return [(Modification(mass),)]
