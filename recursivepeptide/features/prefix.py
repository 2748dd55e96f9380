"""N-terminal residues that the user dictates, written like `[Acetyl]-PEL<reflect>`."""

from collections.abc import Iterable

from recursivepeptide.chemistry.labels import LabelError, parse_label
from recursivepeptide.chemistry.masses import RESIDUE_MASSES
from recursivepeptide.features.alphabet import INNER, N_TERMINAL, SPECIAL, Alphabet

REFLECT = "<reflect>"
_ROUNDING_DA = 0.005


def encode_prefix(text: str, alphabet: Alphabet) -> tuple[int, ...]:
    """Tokens from the N-terminus, with SPECIAL for each reflection. Fixed modifications may be left unwritten."""
    codes: list[int] = []
    for number, piece in enumerate(text.split(REFLECT)):
        if number and (not codes or codes[-1] == SPECIAL):
            raise LabelError(f"{REFLECT} must follow a residue")
        codes += [SPECIAL] * (number > 0)
        if not piece.strip():
            continue
        peptide = parse_label(piece)
        for letter, mass in zip(peptide.sequence.replace("I", "L"), peptide.residue_masses(), strict=True):
            codes.append(_find_token(alphabet, INNER if resolve(codes) else N_TERMINAL, letter, mass))
    return tuple(codes)


def _find_token(alphabet: Alphabet, place: int, letter: str, mass: float) -> int:
    choices = alphabet.by_site.get((place, letter), [])
    for unwritten in (0.0, *(token_mass - RESIDUE_MASSES[letter] for token_mass, _ in choices[:1])):
        for token_mass, code in choices:
            if abs(mass + unwritten - token_mass) < _ROUNDING_DA:
                return code
    raise LabelError(f"the modifications in force allow no {letter} of {mass:.4f} Da there")


def resolve(raw: Iterable[int]) -> list[int]:
    """Each reflection takes back the residue before it."""
    kept: list[int] = []
    for code in raw:
        kept = kept[:-1] if code == SPECIAL else [*kept, code]
    return kept


def spell_trace(raw: Iterable[int], alphabet: Alphabet) -> str:
    return "".join(REFLECT if code == SPECIAL else alphabet.tokens[code].spelling for code in raw)
