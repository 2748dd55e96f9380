"""References for labelled spectra, from the sample's own proteins to unrelated ones."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from recursivepeptide.io.fasta import read_fasta
from recursivepeptide.proteins.index import ProteinIndex
from recursivepeptide.proteins.mapping import map_peptides
from recursivepeptide.simulation.relatives import diverge, random_protein

_UNRELATED = 1.0
# For each kind of reference: how far its proteins have diverged, and the share of them at each distance.
KINDS = {
    "mixed": {0.0: 0.2, 0.03: 0.2, 0.08: 0.2, 0.15: 0.15, 0.3: 0.1, _UNRELATED: 0.15},
    "exact": {0.0: 0.95, 0.05: 0.02, _UNRELATED: 0.03},
    "diverged": {0.1: 1.0},
    "distant": {0.0: 0.02, 0.1: 0.1, 0.2: 0.15, 0.35: 0.23, _UNRELATED: 0.5},
    "unrelated": {_UNRELATED: 1.0},
}
_RANDOM_PROTEINS, _RANDOM_LENGTH = 5000, 400
_TRYPTIC_SHARE = 0.95


def build_references(labels: Iterable[str], proteomes: Sequence[Path]) -> dict[str, ProteinIndex]:
    """All are made from the `proteomes`, or from random proteins, and a short protein for each missing label."""
    rng, wanted = np.random.default_rng(0), set(labels)
    proteins = [protein.sequence for path in proteomes for protein in read_fasta(path)]
    proteins = proteins or [random_protein(rng, _RANDOM_LENGTH) for _ in range(_RANDOM_PROTEINS)]
    for label in sorted(wanted - map_peptides(wanted, proteomes).keys()):
        site = "K" if rng.random() < _TRYPTIC_SHARE else ""
        proteins.append(random_protein(rng, 8) + site + label + "A" + random_protein(rng, 8))
    return {kind: ProteinIndex.temporary(_relatives(rng, proteins, shares)) for kind, shares in KINDS.items()}


def _relatives(rng: Generator, proteins: Sequence[str], shares: dict[float, float]) -> Iterator[tuple[str, str]]:
    divergences = rng.choice(list(shares), len(proteins), p=list(shares.values()))
    for sequence, divergence in zip(proteins, divergences.tolist(), strict=True):
        yield "", sequence[::-1] if divergence == _UNRELATED else diverge(rng, sequence, divergence)
