"""Decoy proteins."""

import re

_DECOY = re.compile(r"(^|\|)(decoy|rev|reversed?|random|shuffled?|xxx)[_:-]|^##|[_-](decoy|reversed)$", re.IGNORECASE)
_ENTRY_NAME = re.compile(r"(sp|tr)\|[A-Z0-9-]+\|")  # what follows is a gene's name, and REV is one


def is_decoy(accession: str) -> bool:
    """By the marks that search engines and database tools put on an accession."""
    found = _DECOY.search(accession)
    name = _ENTRY_NAME.match(accession)
    return bool(found) and not (name and found and found.start() == name.end() - 1)


def reversed_protein(sequence: str) -> str:
    """A first methionine stays first, so that it can be lost as the real protein's is."""
    kept = int(sequence.startswith("M"))
    return sequence[:kept] + sequence[kept:][::-1]
