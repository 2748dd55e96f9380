"""A table's column that lists a peptide's modifications apart from its sequence."""

import re

from recursivepeptide.io.results.identification import tagged_sequence

_NONE = ("", "-", "0", "unmodified", "none", "null", "na", "n/a", "nan")
_SEPARATOR = re.compile(r"[;,](?![^()]*\))")
_MASS = r"[+-]?[0-9]*\.?[0-9]+"
_POSITION = r"(?P<position>[0-9]{1,4})"
_ITEMS = (
    re.compile(rf"(?P<letter>[A-Z]){_POSITION} ?\((?P<tag>.+)\)"),  # Proteome Discoverer: M4(Oxidation)
    re.compile(rf"{_POSITION}(?P<letter>[A-Z]) ?\((?P<tag>.+)\)"),  # FragPipe: 4M(15.9949)
    re.compile(r"(?P<terminus>[NC])-?term ?(?:\(Prot\w*\))?\((?P<tag>.+)\)", re.I),  # Both: N-Term(Prot)(Acetyl)
    re.compile(rf"{_POSITION}_[SV]_(?P<tag>{_MASS})(?:_(?P<terminus>[nNcC]))?"),  # Comet and Tide: 1_S_229.1629_n
    re.compile(rf"{_POSITION}-(?:CHEMMOD:)?(?P<tag>UNIMOD:[0-9]+|{_MASS})", re.I),  # mzTab: 4-UNIMOD:35
)
_METHIONINE_LOSS = re.compile(r"Met-loss\+?", re.I)


def lists_nothing(modifications: str) -> bool:
    """Carbamidomethylation needs no position: the precursor tells whether the cysteines have it."""
    return modifications.lower() in _NONE or bool(
        re.fullmatch(r"[0-9x ]*carbamidomethyl\w*\W*C?\W*", modifications, re.I)
    )


def apply_modification_list(sequence: str, modifications: str) -> str:
    """ProForma. Raises `ValueError` for a list that gives no positions, or gives those of another peptide."""
    tags = [_place(item, sequence) for item in map(str.strip, _SEPARATOR.split(modifications)) if item]
    if any(_METHIONINE_LOSS.match(tag) for _, tag in tags):
        # Proteome Discoverer keeps a lost first methionine in the sequence, and counts positions from it.
        sequence = sequence[1:]
        tags = [(max(position - 1, 0), rest) for position, tag in tags if (rest := _METHIONINE_LOSS.sub("", tag))]
    return tagged_sequence(sequence, tags)


def _place(item: str, sequence: str) -> tuple[int, str]:
    parts = next((match.groupdict() for pattern in _ITEMS if (match := pattern.fullmatch(item))), None)
    if parts is None:
        raise ValueError(f"the modification {item!r} has no position that can be read")
    tag = parts["tag"]
    if re.fullmatch(_MASS, tag) and tag[0] not in "+-":
        tag = f"+{tag}"
    if terminus := parts.get("terminus"):
        return 0 if terminus.upper() == "N" else len(sequence) + 1, tag
    position = int(parts["position"])
    if parts.get("letter") not in (None, sequence[position - 1 : position]):
        raise ValueError(f"the modification {item!r} is not on a residue of {sequence}")
    return position, tag
