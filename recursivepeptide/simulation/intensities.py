"""The built-in intensity model, and the lesser ions that go with any model's b and y ions.

The tables were fitted to HCD spectra of tryptic peptides. Their columns follow RESIDUES:
G A S P V T C L N D Q K E M H F R Y W.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.chemistry.masses import AMMONIA, CARBON_MONOXIDE, PROTON, WATER
from recursivepeptide.chemistry.peptide import Peptide
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.jit import helper, kernel

# fmt: off
# Log effect of the residue on the left and on the right of a cleavage.
_B_LEFT = np.array([-.3, .1, -.4, -.7, .1, -.3, -.3, 0, .1, .2, .2, .6, .1, -.1, .3, -.1, -.3, -.2, 0])
_B_RIGHT = np.array([-.3, .1, -.1, 0, .6, -.1, 0, .6, -.1, -.5, -.1, -.1, -.1, .4, -.9, .3, -.3, .3, .2])
_Y_LEFT = np.array([-.8, 0, -.4, -.6, .5, -.1, -.1, .5, -.2, .3, .2, .2, .1, .2, .1, .2, -.6, .2, .3])
_Y_RIGHT = np.array([.4, 0, .2, 1.1, -.2, 0, .1, -.1, -.2, -.2, -.4, -.4, -.3, -.2, .3, .1, -.4, 0, .1])
# Intensity against the parent ion: a ions by their last residue, losses from y by its first, from b by content.
_A_ION = np.array([.4, .5, .5, .7, 1.4, .45, .4, 1.5, .15, .17, .25, .04, .6, 1.7, .9, 2.8, .08, 2.8, 2.0])
_Y_WATER = np.array([.04, .04, .06, .05, .02, .06, .03, .03, .02, .06, .25, .06, .35, .03, .08, .03, .02, .03, .04])
_Y_AMMONIA = np.array([.04, .06, .03, .05, .03, .03, .09, .04, .24, .05, .75, .08, .04, .05, .04, .04, .16, .04, .1])
_B_WATER = np.array([.01, 0, .24, 0, 0, .3, 0, 0, 0, .04, .06, .01, .19, 0, 0, 0, 0, 0, 0])
_B_AMMONIA = np.array([0, 0, 0, 0, 0, 0, .03, 0, .18, 0, .19, .05, 0, 0, 0, 0, .3, 0, .35])
# Immonium ions, in percent of the b and y ion current.
_IMMONIUM = np.array([0, 0, .8, 7, 6, 1.5, 3.5, 10, .8, .6, 2.5, .8, 2, 3, 11, 14, .1, 13, 11])
_INTERNAL_BY_LENGTH = np.array([0, 0, 1.9, 1.1, .55, .33, .24, .17]) / 100
_ACYL_POSITION = np.array([-3.15, -.54, -.58, -.65, -.57])
_Y_POSITION = np.array([.2, .84, .34, .29, .09])
# fmt: on
_P, _K, _H, _R = map(RESIDUES.index, "PKHR")
_CLEAVAGE_IONS, _LONGEST_INTERNAL = 21, 7
_METHANESULFENIC_ACID = 63.998


class Chain(NamedTuple):
    """A peptide for kernels: each residue's place in RESIDUES, its mass and its neutral loss."""

    residues: NDArray[np.int64]
    masses: NDArray[np.float64]
    losses: NDArray[np.float64]
    terminal_shift: float


class Fragmentation(NamedTuple):
    """How one spectrum departs from the typical. `tilt` favours heavy fragments; `resonant` is ion-trap CID."""

    b_level: float = 1.0
    loss_level: float = 1.0
    internal_level: float = 1.0
    immonium_level: float = 1.0
    doubly_charged_level: float = 1.0
    tilt: float = 0.0
    resonant: bool = False


def to_chain(peptide: Peptide) -> Chain:
    count = len(peptide.sequence)
    losses, terminal_shift = np.zeros(count), 0.0
    for position, modification in peptide.modifications:
        losses[min(max(position - 1, 0), count - 1)] = modification.neutral_loss
        terminal_shift += modification.mass * (position == 0)
    return Chain(encode_residues(peptide.sequence), np.array(peptide.residue_masses()), losses, terminal_shift)


def encode_residues(sequence: str) -> NDArray[np.int64]:
    return np.array([RESIDUES.index(letter) for letter in sequence.replace("I", "L")], dtype=np.int64)


def builtin_model(sequence: str, charge: int) -> NDArray[np.float64]:
    """Shares of the ion current, (cleavages, 4): b, y, b++ and y++ of each cleavage from the N-terminus."""
    return main_ion_shares(encode_residues(sequence), charge)


@helper
def _protons_held(residues: NDArray[np.int64]) -> float:
    held = 0.0
    for residue in residues:
        held += 1.0 if residue in (_R, _K) else 0.8 if residue == _H else 0.04
    return held


@kernel
def main_ion_shares(residues: NDArray[np.int64], charge: int) -> NDArray[np.float64]:
    count = len(residues)
    out = np.empty((count - 1, 4))
    for i in range(count - 1):
        left, right, along = residues[i], residues[i + 1], min(i / count, 0.9)
        b = 1.14 - 0.8 * math.log(count) + _B_LEFT[left] + _B_RIGHT[right] + (_ACYL_POSITION[i] if i < 5 else 0.0)
        b += -11.95 * min(along, 0.55) + 11.22 * min(along, 0.55) ** 2 + (charge > 2) * (1.3 * along - 0.44)
        y = -1.18 - 1.21 * math.log(count) + _Y_LEFT[left] + _Y_RIGHT[right] + (_Y_POSITION[i] if i < 5 else 0.0)
        y += (
            5.01 * along
            - 3.81 * along**2
            + (charge > 2) * (1.21 * along - 0.62)
            - (i == 0)
            - 0.4 * (0 < count - i - 2 < 3)
        )
        # A fragment keeps two protons when it is long and basic, and the precursor had some to spare.
        for series, log_share, part in ((0, b, residues[: i + 1]), (1, y, residues[i + 1 :])):
            pull = 1.6 * _protons_held(part) + 3.0 * len(part) / count + 1.5 * min(charge, 4) - 10.3
            doubly = 1 / (1 + math.exp(-pull)) if charge > 1 and len(part) > 1 else 0.0
            out[i, series], out[i, series + 2] = math.exp(log_share) * (1 - doubly), math.exp(log_share) * doubly
    return out / out.sum()


@kernel
def expected_ions(chain: Chain, charge: int, shares: NDArray[np.float64], style: Fragmentation) -> NDArray[np.float64]:
    """(ions, 3) of m/z, intensity and charge. Peptides of one length list the same ions in the same order."""
    residues, masses = chain.residues, chain.masses
    count, total = len(residues), masses.sum() + WATER
    ions = np.zeros(((_CLEAVAGE_IONS + 3 * _LONGEST_INTERNAL + 1) * count + 12, 3))
    # An acylated or tagged N-terminus can form b1, and a tag holds a proton.
    b1_share = 0.08 if chain.terminal_shift > 20 and abs(chain.terminal_shift - 43.006) > 0.01 else 0.0
    b_level = style.b_level * (2.0 if chain.terminal_shift > 20 else 1.0)
    prefix, b_water, b_ammonia = 0.0, 0.03, 0.02
    for i in range(count - 1):
        prefix += masses[i]
        b_water, b_ammonia = b_water + _B_WATER[residues[i]], b_ammonia + _B_AMMONIA[residues[i]]
        for series in range(2):
            mass = total - prefix if series else prefix
            losses = chain.losses[i + 1 :] if series else chain.losses[: i + 1]
            single, double = shares[i, series] + 3e-4, (shares[i, series + 2] + 1e-4) * style.doubly_charged_level
            if series:
                first, is_y1 = residues[i + 1], i == count - 2
                water = 0.9 if is_y1 and first == _K else _Y_WATER[first]
                ammonia = 0.45 if is_y1 and first == _K else _Y_AMMONIA[first] + 0.04 * (residues[-1] == _R)
                single *= 1.5 if is_y1 else 1.0
            else:
                water, ammonia = min(b_water, 0.7) * (1.6 if _B_WATER[residues[i]] > 0.2 else 1.0), min(b_ammonia, 0.6)
                single = b_level * (single + b1_share * (i == 0))
                double *= b_level
            if style.resonant:
                size = mass / total
                single = 0.3 * single**0.7 * (0.3 + size if series else 0.5 + 6 * size**2) * (i > 0 or series > 0)
                double = 2.0 * double + (0.25 * size * single if charge > 2 else 0.0)
            held = _protons_held(residues[i + 1 :] if series else residues[: i + 1])
            triple = double * min(1.5, 0.12 * (charge - 2) * held**2 * mass / total) if charge > 2 else 0.0
            loss = losses.max()
            shed = 0.0 if not loss else 0.15 if abs(loss - _METHANESULFENIC_ACID) < 0.01 else 0.5
            shed = 1 - (1 - shed) ** (style.loss_level * (1.0 if series else 1.5))
            at = i * _CLEAVAGE_IONS + 10 * series
            for z, level in ((1, single), (2, double if charge > 1 else 0.0)):
                extra = style.loss_level * (1.0 if z == 1 else 2.0)
                _put(ions, at, mass, z, level * (1 - shed))
                _put(ions, at + 1, mass - WATER, z, level * water * extra)
                _put(ions, at + 2, mass - AMMONIA, z, level * ammonia * extra)
                _put(ions, at + 3, mass - loss, z, level * shed)
                at += 4
            _put(ions, at, mass, 3, triple)
            _put(ions, at + 1, mass - WATER - (loss if loss else WATER), 1, single * (0.25 * shed + 0.2 * water**2))
            if not series:
                by_length = 1.0 if i == 1 else 0.05 if i == 2 else 0.3
                a_level = single * _A_ION[residues[i]] * by_length * style.loss_level
                _put(ions, at + 12, mass - CARBON_MONOXIDE, 1, a_level * (0.3 if style.resonant else 1.0))

    at = count * _CLEAVAGE_IONS
    beam_type = 0.02 if style.resonant else 1.0
    for i in range(count):
        immonium = (_IMMONIUM[residues[i]] * (2.5 if i == 0 else 0.8) / 100) * style.immonium_level * beam_type
        _put(ions, at, masses[i] - CARBON_MONOXIDE, 1, immonium)
        at += 1
        mass, water = masses[i], 0.05 + _B_WATER[residues[i]]
        for length in range(2, _LONGEST_INTERNAL + 1):
            if i > 0 and i + length < count:
                last = residues[i + length - 1]
                mass, water = mass + masses[i + length - 1], water + _B_WATER[last]
                start = _Y_RIGHT[residues[i]] * (1.0 + 0.1 * length) + 0.5 * _Y_LEFT[residues[i - 1]] + _B_LEFT[last]
                level = _INTERNAL_BY_LENGTH[length] * math.exp(start) * style.internal_level * beam_type
                _put(ions, at, mass, 1, level)
                _put(ions, at + 1, mass - CARBON_MONOXIDE, 1, level * _A_ION[last] * (0.7 if length == 2 else 0.2))
                _put(ions, at + 2, mass - WATER, 1, level * min(water, 0.6))
            at += 3

    loss = chain.losses.max()
    precursor_level = (0.12 if style.resonant else 0.01) * style.loss_level
    _put(ions, at, total, charge, 0.0 if style.resonant else 0.05)
    _put(ions, at + 1, total - WATER, charge, precursor_level)
    _put(ions, at + 2, total - AMMONIA, charge, 0.5 * precursor_level)
    _put(ions, at + 3, total - loss, charge, 3 * precursor_level * (loss > 0))
    _put(ions, at + 4, total - loss - WATER, charge, precursor_level * (loss > 0))
    _put(ions, at + 5, total - chain.terminal_shift, charge, 0.2 * (abs(chain.terminal_shift - 43.006) < 0.01))
    _put(ions, at + 6, masses[-1], 1, 0.08 * beam_type * (residues[-1] == _K))
    for k in range(len(ions)):
        ions[k, 1] *= math.exp(style.tilt * (min(ions[k, 0], 1600.0) - 600) / 1000)
    return ions


@helper
def _put(ions: NDArray[np.float64], row: int, mass: float, charge: int, intensity: float) -> None:
    ions[row, 0], ions[row, 1], ions[row, 2] = mass / charge + PROTON, intensity, charge
