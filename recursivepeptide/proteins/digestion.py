"""Where an enzyme cuts the proteins of an index, and which peptides a digest holds."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.enzymes import ENZYMES, Enzyme
from recursivepeptide.config.config import Config
from recursivepeptide.jit import helper, inlined
from recursivepeptide.proteins.alignment import BREAK, LETTER_OF_BYTE
from recursivepeptide.proteins.spelling import MAX_LENGTH

_METHIONINE = ord("M")


class Digestion(NamedTuple):
    """`cuts[left, right]` is by ASCII code. A peptide needs `specific_ends` of its two ends to be cuts.

    The enzyme's residue is in the peptide at one end. `is_told_at_start` says that at the start, and not at the end,
    only the protein can tell whether the enzyme cut there.
    """

    cuts: NDArray[np.bool_]
    is_specific: bool
    is_told_at_start: bool
    specific_ends: int
    missed_cleavages: int
    shortest: int
    longest: int


@functools.cache
def any_stretch(enzyme: Enzyme) -> Digestion:
    """The digestion that rules out no peptide."""
    letters = [chr(code) for code in range(128)]
    cuts = np.array([[enzyme.cuts_between(left, right) for right in letters] for left in letters])
    return Digestion(cuts, enzyme.is_specific, bool(enzyme.after), 0, MAX_LENGTH, 1, MAX_LENGTH)


def digestion_for(config: Config) -> Digestion:
    """That of a search. Missed cleavages are limited only where an end must be a cut."""
    enzyme = ENZYMES[config.enzyme]
    ends = ("none", "semi", "full").index(config.digestion) if enzyme.is_specific else 0
    missed = config.missed_cleavages if ends else MAX_LENGTH
    return any_stretch(enzyme)._replace(
        specific_ends=ends, missed_cleavages=missed, shortest=config.min_length, longest=config.max_length
    )


@inlined
def is_cut(digestion: Digestion, text: NDArray[np.uint8], position: int) -> bool:
    """Whether a peptide may start at this position: at a site, at either end of a protein, or after its first M."""
    if not 0 < position < len(text):
        return True
    left, right = text[position - 1], text[position]
    if LETTER_OF_BYTE[left] == BREAK or LETTER_OF_BYTE[right] == BREAK or digestion.cuts[left, right]:
        return True
    return left == _METHIONINE and LETTER_OF_BYTE[text[position - 2]] == BREAK


@helper
def count_missed(digestion: Digestion, text: NDArray[np.uint8], start: int, length: int) -> int:
    missed = 0
    for position in range(max(start, 0) + 1, min(start + length, len(text))):
        missed += digestion.cuts[text[position - 1], text[position]]
    return missed


@helper
def is_in_digest(digestion: Digestion, text: NDArray[np.uint8], start: int, length: int) -> bool:
    ends = int(is_cut(digestion, text, start)) + int(is_cut(digestion, text, start + length))
    return (
        digestion.shortest <= length <= digestion.longest
        and ends >= digestion.specific_ends
        and count_missed(digestion, text, start, length) <= digestion.missed_cleavages
    )
