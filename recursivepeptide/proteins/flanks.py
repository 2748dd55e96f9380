"""The ways to spell the protein beside a seed so that it has the mass that the answer has there.

An edit changes one residue of the unmodified protein: a variable modification, or a substitution. All edits but the
last are tried in turn, and the last is looked up by the mass that is still missing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.features.alphabet import INNER
from recursivepeptide.jit import IMPOSSIBLE, helper, inlined, kernel
from recursivepeptide.proteins.alignment import BREAK, letter_at
from recursivepeptide.proteins.cleavages import support_at
from recursivepeptide.proteins.seeds import LookUpInputs, outward, terminus
from recursivepeptide.proteins.spelling import MAX_LENGTH

_KEPT = 4
_LARGEST_SUBSTITUTION_DA = 130.0
_MOST_MODS = 3  # on one side of the seed
_SHIFT_COST = 1.0
_UNEDITED_BONUS = 100.0  # the protein as it stands is always among those kept


class Flank(NamedTuple):
    """It starts at `origin` and runs outward on that `side`; `rest_da` is the mass of the rest of the peptide.

    The answer may have taken the precursor for the wrong isotope peak, so the flank may be `lightest` to `heaviest`
    isotope steps from its mass.
    """

    origin: int
    side: int
    mass_da: float
    rest_da: float
    substitutions: int
    lightest: int
    heaviest: int


class Spellings(NamedTuple):
    """The best few, with their tokens outward from the seed. An unused row scores IMPOSSIBLE."""

    codes: NDArray[np.int64]
    length: NDArray[np.int64]
    score: NDArray[np.float64]


@kernel
def new_spellings() -> Spellings:
    """The last row is left to the caller."""
    return Spellings(np.empty((_KEPT + 1, MAX_LENGTH), np.int64), np.zeros(_KEPT + 1, np.int64), np.empty(_KEPT + 1))


@helper
def spell_flank(inputs: LookUpInputs, flank: Flank, codes: NDArray[np.int64], found: Spellings) -> None:
    """Fill `found`. `codes` is room to work in."""
    speller = inputs.speller
    found.score[:] = IMPOSSIBLE
    if flank.mass_da < inputs.slack_da:
        found.length[0], found.score[0] = 0, 0.0
        return
    reach_da = _LARGEST_SUBSTITUTION_DA * flank.substitutions + 2.5
    inner_da = 0.0
    for last in range(MAX_LENGTH // 2):
        letter = letter_at(inputs.words.text, flank.origin + outward(flank.side) * last)
        if letter == BREAK:
            break
        codes[last] = speller.first[terminus(flank.side), letter]
        missing_da = flank.mass_da - inner_da - speller.mass[codes[last]]
        if missing_da < -reach_da - speller.largest_loss_da:
            break
        if missing_da < reach_da + _MOST_MODS * speller.largest_gain_da:
            for shift in range(flank.lightest, flank.heaviest + 1):
                _edit(inputs, flank, codes[: last + 1], missing_da + shift * ISOTOPE_STEP, shift, found)
        codes[last] = speller.first[INNER, letter]
        inner_da += speller.mass[codes[last]]


@inlined
def _place(flank: Flank, codes: NDArray[np.int64], k: int) -> int:
    return terminus(flank.side) if k == len(codes) - 1 else INNER


@inlined
def _edit(
    inputs: LookUpInputs, flank: Flank, codes: NDArray[np.int64], missing_da: float, shift: int, found: Spellings
) -> None:
    """Up to three edits of which the first two are modifications, or two substitutions."""
    speller, cost = inputs.speller, _SHIFT_COST * abs(shift)
    if abs(missing_da) < inputs.slack_da:
        _keep(inputs, flank, codes, cost - _UNEDITED_BONUS, found)
    substitutes = flank.substitutions > 0
    _close(inputs, flank, codes, missing_da, 0, substitutes, cost, found)
    for i in range(len(codes)):
        plain, place = codes[i], _place(flank, codes, i)
        for modified in range(plain + 1, speller.first[place, speller.letter[plain] + 1]):
            codes[i] = modified
            left_da = missing_da - speller.mass[modified] + speller.mass[plain]
            _close(inputs, flank, codes, left_da, 0, substitutes and not shift, cost, found)
            for j in range(0 if shift else i):
                other = codes[j]
                for second in range(other + 1, speller.first[INNER, speller.letter[other] + 1]):
                    codes[j] = second
                    still_da = left_da - speller.mass[second] + speller.mass[other]
                    _close(inputs, flank, codes, still_da, 0, False, cost, found)
                codes[j] = other
        if flank.substitutions > 1 and not shift:
            for letter in range(BREAK):
                if letter != speller.letter[plain]:
                    codes[i] = speller.first[place, letter]
                    left_da = missing_da - speller.mass[codes[i]] + speller.mass[plain]
                    if abs(left_da) < _LARGEST_SUBSTITUTION_DA:
                        _close(inputs, flank, codes, left_da, i + 1, True, cost, found)
        codes[i] = plain


@inlined
def _close(
    inputs: LookUpInputs,
    flank: Flank,
    codes: NDArray[np.int64],
    missing_da: float,
    start: int,
    substitutes: bool,
    cost: float,
    found: Spellings,
) -> None:
    """Keep each edit from `start` on, of a residue that is not yet modified, which supplies the missing mass."""
    speller = inputs.speller
    for k in range(start, len(codes)):
        plain, place = codes[k], _place(flank, codes, k)
        wanted_da = speller.mass[plain] + missing_da
        lightest, heaviest = int(wanted_da - inputs.slack_da + 0.5), int(wanted_da + inputs.slack_da + 0.5)
        if speller.variable_mods[plain] or lightest < 0 or heaviest >= speller.at.shape[1] - 1:
            continue
        for at in range(speller.at[place, lightest], speller.at[place, heaviest + 1]):
            code = speller.by_mass[at]
            if code != plain and abs(speller.mass[code] - wanted_da) < inputs.slack_da:
                is_modification = speller.letter[code] == speller.letter[plain]
                if is_modification or (substitutes and not speller.variable_mods[code]):
                    codes[k] = code
                    _keep(inputs, flank, codes, cost, found)
                    codes[k] = plain


@helper
def _keep(inputs: LookUpInputs, flank: Flank, codes: NDArray[np.int64], cost: float, found: Spellings) -> None:
    score = score_flank(inputs, flank, codes) - cost
    worst = 0
    for row in range(_KEPT):
        if found.length[row] == len(codes) and found.score[row] > IMPOSSIBLE / 2:
            differences = 0
            for k in range(len(codes)):
                differences += found.codes[row, k] != codes[k]
            if not differences:
                return
        worst = row if found.score[row] < found.score[worst] else worst
    if score > found.score[worst]:
        found.length[worst], found.score[worst] = len(codes), score
        for k in range(len(codes)):
            found.codes[worst, k] = codes[k]


@inlined
def score_flank(inputs: LookUpInputs, flank: Flank, codes: NDArray[np.int64]) -> float:
    """Its cleavages' support, its residues' priors and their alignment."""
    speller, near_da, far_da = inputs.speller, 0.0, flank.rest_da
    for code in codes:
        near_da += speller.mass[code]
    score, letter = 0.0, 0
    for k in range(len(codes)):
        letter = letter if letter == BREAK else letter_at(inputs.words.text, flank.origin + outward(flank.side) * k)
        score += support_at(inputs.support, flank.side, near_da, far_da) + speller.prior[codes[k]]
        score += inputs.log_odds[letter, speller.letter[codes[k]]]
        near_da, far_da = near_da - speller.mass[codes[k]], far_da + speller.mass[codes[k]]
    return score
