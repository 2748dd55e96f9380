"""Another program's answer for a spectrum, and finding the spectrum that it means."""

import re
from dataclasses import dataclass

from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum


@dataclass(frozen=True, slots=True)
class Identification:
    """`run` is the peak file as the results name it, `reference` is like `index=3` and `peptide` is a label.

    Peptide and residue scores stay text until they are wanted, since a benchmark holds millions.
    """

    run: str
    reference: str
    peptide: str
    score: float | None = None
    residue_scores: str = ""
    precursor_mz: float | None = None
    q_value: float | None = None
    rank: float | None = None
    decoy: bool = False


def canonical_reference(reference: str) -> str:
    """Programs differ in whether they write all of a Thermo id or only its scan."""
    return re.sub(r"^controllerType=0 controllerNumber=1 ", "", reference)


def references(spectrum: Spectrum | Skipped) -> list[str]:
    """What results may call a spectrum, the surest first."""
    names = [canonical_reference(spectrum.native_id)]
    if isinstance(spectrum, Spectrum) and spectrum.scan_number is not None:
        names.append(f"scan={spectrum.scan_number}")
    if spectrum.title:
        names.append(f"title={spectrum.title}")
    return names
