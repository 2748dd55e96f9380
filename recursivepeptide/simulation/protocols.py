"""The modifications that a sample carries and its search allows. Training meets many, so any other is no surprise."""

import functools
import random
from dataclasses import dataclass

from numpy.random import Generator

from recursivepeptide.chemistry.modifications import (
    DEFAULT_FIXED,
    DEFAULT_VARIABLE,
    TABLE,
    Modification,
    ModificationRule,
    parse_rule,
)
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.features.alphabet import site_choices

# Never trained on, so that a shift in this range measures how well an unseen modification is read.
UNSEEN_SHIFTS_DA = (69.5, 72.5)
_PROTOCOLS = 700
# The share of sites that carry a variable modification, by Unimod name and site. "n" is the N-terminus.
_OCCUPANCY = {
    ("Oxidation", "M"): 0.25, ("Deamidated", "N"): 0.1, ("Deamidated", "Q"): 0.03, ("Deamidated", "NG"): 0.5,
    ("Phospho", "S"): 0.35, ("Phospho", "T"): 0.12, ("Phospho", "Y"): 0.08, ("Phospho", "SP"): 0.7,
    ("Acetyl", "n"): 0.012, ("Acetyl", "nA"): 0.08, ("Acetyl", "nS"): 0.06, ("Acetyl", "nM"): 0.12,
    ("Carbamyl", "n"): 0.015, ("Ammonia-loss", "n"): 0.002, ("Ammonia-loss", "nQ"): 0.25,
    ("Ammonia-loss", "nC"): 0.25, ("+25.9803", "n"): 0.002,
}  # fmt: skip
_OTHER_OCCUPANCY = 0.5


@dataclass(frozen=True)
class Protocol:
    fixed: tuple[ModificationRule, ...]
    variable: tuple[ModificationRule, ...]
    max_variable_mods: int = 3


def _rules(*texts: str) -> tuple[ModificationRule, ...]:
    return tuple(map(parse_rule, texts))


USUAL = Protocol(_rules(*DEFAULT_FIXED), _rules(*DEFAULT_VARIABLE))


def draw_protocol(rng: Generator) -> Protocol:
    return _protocol(int(rng.integers(_PROTOCOLS)))


@functools.cache
def _protocol(number: int) -> Protocol:
    """One of a fixed number, because each needs an alphabet that is slow to build."""
    rng = random.Random(number)
    fixed = USUAL.fixed if rng.random() < 0.92 else rng.choice([(), (), (_random_rule(rng, "C"),)])
    variable = USUAL.variable[: rng.choices((len(USUAL.variable), 2, 1, 0), (88, 5, 4, 3))[0]]
    if rng.random() < 0.04:
        tag = rng.choice(("TMT6plex", "TMTpro", "Dimethyl", "iTRAQ4plex"))
        fixed, variable = fixed + _rules(f"{tag}@K", f"{tag}@N-term"), variable[:1]
    elif rng.random() < 0.02:
        heavy = _rules("Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R")
        fixed, variable = (fixed + heavy, variable) if rng.random() < 0.5 else (fixed, variable + heavy)
    if rng.random() < 0.1:
        variable += _rules("Deamidated@NQ")
    if rng.random() < 0.07:
        variable += _rules("Phospho@STY")
    if rng.random() < 0.11:
        variable += (_random_rule(rng, rng.choice(["K"] * 8 + list("RSTYNDEWMHP") + ["ST", "KR", "n", "n", "c"])),)
    return Protocol(fixed, variable)


def _random_rule(rng: random.Random, site: str) -> ModificationRule:
    known = [e.modification for e in TABLE if site[0] in e.sites and e.modification.mass > 1]
    while True:
        nominal = rng.randint(2, 130) if rng.random() < 0.7 else rng.choice([-18, -17, -2, *range(130, 330, 7)])
        mass = nominal * 1.0004 + rng.gauss(0, 0.02)
        loss = mass + rng.choice((0, 18.0106)) if nominal > 30 and rng.random() < 0.2 else 0.0
        modification = rng.choice(known) if known and rng.random() < 0.4 else Modification(mass, neutral_loss=loss)
        if not UNSEEN_SHIFTS_DA[0] < modification.mass < UNSEEN_SHIFTS_DA[1]:
            break
    if site in "nc":
        return ModificationRule(modification, terminus="N" if site == "n" else "C")
    return ModificationRule(modification, site)


def modify(
    rng: Generator,
    sequence: str,
    protocol: Protocol,
    kept: tuple[tuple[int, Modification], ...] = (),
    vary: bool = True,
) -> Peptide:
    """The fixed modifications and, with `vary`, a draw of the variable ones, on each site that `kept` leaves free."""
    taken = {position for position, _ in kept}
    modifications, room = list(kept), protocol.max_variable_mods - len(kept)
    choices = _choices(protocol)
    sites = [(0, "N", sequence[0]), *((i, None, letter) for i, letter in enumerate(sequence, 1))]
    sites.append((len(sequence) + 1, "C", sequence[-1]))
    sites = [site for site in sites if site[1:] in choices and site[0] not in taken]
    for k in rng.permutation(len(sites)) if len(sites) > room else range(len(sites)):
        position, terminus, letter = sites[k]
        chosen, *others = choices[terminus, letter]
        site = "n" + letter if terminus == "N" else "c" if terminus else sequence[position - 1 : position + 1]
        for option in others if vary and room > 0 else ():
            name = str(option[-1])
            if rng.random() < _OCCUPANCY.get((name, site), _OCCUPANCY.get((name, site[0]), _OTHER_OCCUPANCY)):
                chosen, room = option, room - 1
                break
        modifications += [(position, modification) for modification in chosen]
    return Peptide(sequence, tuple(sorted(modifications, key=lambda pair: pair[0])))


@functools.lru_cache(maxsize=2048)
def _choices(protocol: Protocol) -> dict[tuple[str | None, str], list[tuple[Modification, ...]]]:
    """For the sites that any rule touches: the fixed modifications first, then each variable alternative."""
    table = {
        (terminus, letter): [mods for mods, _ in site_choices(letter, terminus, protocol.fixed, protocol.variable)]
        for terminus in (None, "N", "C")
        for letter in "ACDEFGHKLMNPQRSTVWY"
    }
    return {site: options for site, options in table.items() if options != [()]}
