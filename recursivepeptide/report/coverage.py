"""Peptides laid on their proteins, for the coverage maps."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recursivepeptide.io.fasta import Protein, read_fasta
from recursivepeptide.report.entries import MAX_TEXT
from recursivepeptide.report.peptides import ReportedPeptide
from recursivepeptide.report.substitutions import aligned_offset, exact_offsets, with_l


@dataclass(frozen=True)
class CoveredProtein:
    """`protein` is None where no FASTA holds the accession. `offsets` is empty for a peptide that does not fit it."""

    accession: str
    protein: Protein | None
    offsets: Mapping[ReportedPeptide, Sequence[int]]


def peptides_by_protein(peptides: Sequence[ReportedPeptide]) -> dict[str, list[ReportedPeptide]]:
    """Those with the most accepted peptides first. A peptide that is in no protein goes with its nearest one."""
    found = defaultdict(list)
    for peptide in peptides:
        for accession in peptide.best.proteins or filter(None, [peptide.best.nearest_protein]):
            found[accession].append(peptide)
    return dict(sorted(found.items(), key=lambda pair: -sum(peptide.is_accepted for peptide in pair[1])))


def cover_proteins(by_protein: Mapping[str, Sequence[ReportedPeptide]], fasta: Sequence[Path]) -> list[CoveredProtein]:
    proteins = _read_proteins(by_protein, fasta)
    covered = []
    for accession, peptides in by_protein.items():
        protein = proteins.get(accession)
        sequence = with_l(protein.sequence) if protein else ""
        covered.append(CoveredProtein(accession, protein, {each: _offsets(each, sequence) for each in peptides}))
    return covered


def protein_entry(covered: CoveredProtein, numbers: Mapping[ReportedPeptide, int]) -> dict[str, Any]:
    """The counts are of accepted peptides. `placed` has [number, offset] for the peptides that the page `numbers`."""
    accepted = {peptide: offsets for peptide, offsets in covered.offsets.items() if peptide.is_accepted}
    sequence = covered.protein.sequence if covered.protein else ""
    places = {
        at
        for peptide, offsets in accepted.items()
        for offset in offsets
        for at in range(max(offset, 0), min(offset + len(peptide.best.sequence), len(sequence)))
    }
    changes = {change for peptide in accepted if not peptide.best.proteins for change in peptide.best.substitutions}
    return {
        "accession": covered.accession[:MAX_TEXT],
        "description": covered.protein.description[:MAX_TEXT] if covered.protein else "",
        "sequence": sequence,
        "peptides": len(accepted),
        "spectra": sum(peptide.spectra for peptide in accepted),
        "substitutions": sum(not change.is_deamidation for change in changes),
        "coverage": round(100 * len(places) / len(sequence), 1) if sequence else None,
        "placed": [
            [numbers[each], at] for each, offsets in covered.offsets.items() if each in numbers for at in offsets
        ],
    }


def _read_proteins(accessions: Collection[str], fasta: Sequence[Path]) -> dict[str, Protein]:
    found: dict[str, Protein] = {}
    for protein in (protein for path in fasta for protein in read_fasta(path)):
        if protein.accession in accessions:
            found.setdefault(protein.accession, protein)
    return found


def _offsets(peptide: ReportedPeptide, protein: str) -> list[int]:
    answer = peptide.best
    if answer.proteins:
        return list(exact_offsets(answer.sequence, protein))
    offset = aligned_offset(answer.sequence, protein, answer.substitutions)
    return [] if offset is None else [offset]
