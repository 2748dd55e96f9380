"""Ungapped alignments of a peptide to a protein, as log odds that the two are related."""

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import RESIDUE_FREQUENCIES
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.jit import IMPOSSIBLE, inlined

BREAK = len(RESIDUES)  # the letter of whatever is no standard residue, and of the gap between two proteins
LETTER_OF_BYTE = np.full(256, BREAK, np.uint8)
LETTER_OF_BYTE[list(RESIDUES.encode())] = range(BREAK)
LETTER_OF_BYTE[list(b"IJ")] = RESIDUES.index("L")

# Shares of residues that differ. A protein of the reference is taken to be at one of these distances, or unrelated.
DIVERGENCES = (0.004, 0.05, 0.12, 0.25)
TYPICAL = 2  # the divergence by which alignments are chosen

# Henikoff and Henikoff (1992), in half bits.
_BLOSUM62 = """
     G  A  S  P  V  T  C  L  N  D  Q  K  E  M  H  F  R  Y  W
  G  6  0  0 -2 -3 -2 -3 -4  0 -1 -2 -2 -2 -3 -2 -3 -2 -3 -2
  A  0  4  1 -1  0  0  0 -1 -2 -2 -1 -1 -1 -1 -2 -2 -1 -2 -3
  S  0  1  4 -1 -2  1 -1 -2  1  0  0  0  0 -1 -1 -2 -1 -2 -3
  P -2 -1 -1  7 -2 -1 -3 -3 -2 -1 -1 -1 -1 -2 -2 -4 -2 -3 -4
  V -3  0 -2 -2  4  0 -1  1 -3 -3 -2 -2 -2  1 -3 -1 -3 -1 -3
  T -2  0  1 -1  0  5 -1 -1  0 -1 -1 -1 -1 -1 -2 -2 -1 -2 -2
  C -3  0 -1 -3 -1 -1  9 -1 -3 -3 -3 -3 -4 -1 -3 -2 -3 -2 -2
  L -4 -1 -2 -3  1 -1 -1  4 -3 -4 -2 -2 -3  2 -3  0 -2 -1 -2
  N  0 -2  1 -2 -3  0 -3 -3  6  1  0  0  0 -2  1 -3  0 -2 -4
  D -1 -2  0 -1 -3 -1 -3 -4  1  6  0 -1  2 -3 -1 -3 -2 -3 -4
  Q -2 -1  0 -1 -2 -1 -3 -2  0  0  5  1  2  0  0 -3  1 -1 -2
  K -2 -1  0 -1 -2 -1 -3 -2  0 -1  1  5  1 -1 -1 -3  2 -2 -3
  E -2 -1  0 -1 -2 -1 -4 -3  0  2  2  1  5 -2  0 -3  0 -2 -3
  M -3 -1 -1 -2  1 -1 -1  2 -2 -3  0 -1 -2  5 -2  0 -1 -1 -1
  H -2 -2 -1 -2 -3 -2 -3 -3  1 -1  0 -1  0 -2  8 -1  0  2 -2
  F -3 -2 -2 -4 -1 -2 -2  0 -3 -3 -3 -3 -3  0 -1  6 -3  3  1
  R -2 -1 -1 -2 -3 -1 -3 -2  0 -2  1  2  0 -1  0 -3  5 -2 -3
  Y -3 -2 -2 -3 -1 -2 -2 -1 -2 -3 -1 -2 -2 -1  2  3 -2  7  2
  W -2 -3 -3 -4 -3 -2 -2 -2 -4 -4 -2 -3 -3 -1 -2  1 -3  2 11
"""
_CONSERVATIVE_SHARE = 0.6  # of substitutions, which follow the matrix; the rest are blind to the residue they replace
_DEAMIDATED_SHARES = {"ND": 0.03, "QE": 0.005}  # these arise in the sample, however close the reference is
_BEYOND_THE_END = -4.0


def substitution_log_odds(divergence: float) -> NDArray[np.float64]:
    """(protein's letter, peptide's letter): how much likelier the second is given the first than by chance."""
    heading, *rows = (line.split() for line in _BLOSUM62.strip().splitlines())
    half_bits = {row[0]: dict(zip(heading, map(float, row[1:]), strict=True)) for row in rows}
    background = np.array([RESIDUE_FREQUENCIES[letter] for letter in RESIDUES])
    background /= background.sum()
    blind = background * (1 - np.eye(BREAK))
    conservative = blind * 2 ** (np.array([[half_bits[old][new] for new in RESIDUES] for old in RESIDUES]) / 2)
    chances = divergence * (
        _CONSERVATIVE_SHARE * conservative / conservative.sum(1, keepdims=True)
        + (1 - _CONSERVATIVE_SHARE) * blind / blind.sum(1, keepdims=True)
    )
    for (old, new), share in ((tuple(pair), share) for pair, share in _DEAMIDATED_SHARES.items()):
        chances[RESIDUES.index(old), RESIDUES.index(new)] += share
    chances += np.diag(1 - chances.sum(1))
    return np.vstack([np.log(chances / background), np.full(BREAK, _BEYOND_THE_END)])


LOG_ODDS = np.stack([substitution_log_odds(divergence) for divergence in DIVERGENCES])


@inlined
def letter_at(text: NDArray[np.uint8], position: int) -> int:
    return LETTER_OF_BYTE[text[position]] if 0 <= position < len(text) else BREAK


@inlined
def align(
    text: NDArray[np.uint8],
    start: int,
    codes: NDArray[np.int64],
    letter_of_code: NDArray[np.int64],
    log_odds: NDArray[np.float64],
) -> float:
    """The log odds of a peptide, laid on the text from `start`.

    No alignment spans two proteins: only its best stretch between breaks counts, and the rest is scored against breaks.
    """
    outside = stretch = 0.0
    best, is_inside = IMPOSSIBLE, False
    for k in range(len(codes)):
        old, new = letter_at(text, start + k), letter_of_code[codes[k]]
        outside += log_odds[BREAK, new]
        if old == BREAK:
            best = max(best, stretch) if is_inside else best
            stretch, is_inside = 0.0, False
        else:
            stretch, is_inside = stretch + log_odds[old, new] - log_odds[BREAK, new], True
    best = max(best, stretch) if is_inside else best
    return outside + (best if best > IMPOSSIBLE / 2 else 0.0)
