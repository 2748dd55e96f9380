"""A peptide with its modifications."""

from dataclasses import dataclass

from recursivepeptide.chemistry.masses import RESIDUE_MASSES, WATER, mass_to_mz
from recursivepeptide.chemistry.modifications import Modification


@dataclass(frozen=True)
class Peptide:
    """Bare residues and (position, modification) pairs in position order.

    Positions are mzTab's: 0 is the N-terminus, 1 to n are the residues and n + 1 is the C-terminus.
    """

    sequence: str
    modifications: tuple[tuple[int, Modification], ...] = ()

    def residue_masses(self) -> list[float]:
        """One mass for each residue; a terminal modification counts with the residue beside it."""
        masses = list(map(RESIDUE_MASSES.__getitem__, self.sequence))
        for position, modification in self.modifications:
            masses[min(max(position - 1, 0), len(masses) - 1)] += modification.mass
        return masses

    @property
    def mass(self) -> float:
        return sum(self.residue_masses()) + WATER

    def mz(self, charge: int) -> float:
        return mass_to_mz(self.mass, charge)
