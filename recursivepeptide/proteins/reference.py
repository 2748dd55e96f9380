"""The FASTA files of a reference, checked and indexed."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from recursivepeptide.errors import RpepError
from recursivepeptide.io.fasta import Protein, read_fasta
from recursivepeptide.proteins.decoys import is_decoy
from recursivepeptide.proteins.index import ProteinIndex

# The index takes five bytes for each residue. Swiss-Prot fits.
MAX_RESIDUES, MAX_BYTES = 250_000_000, 400_000_000

logger = logging.getLogger(__name__)


def index_reference(paths: Sequence[Path]) -> ProteinIndex:
    index = ProteinIndex.temporary(distinct_proteins(paths, map(_without_decoys, paths)))
    if not index.residues:
        raise RpepError(f"{paths[0]}: holds no standard residue")
    logger.info("Reference: %d distinct proteins, %d residues", len(index), index.residues)
    return index


def distinct_proteins(paths: Sequence[Path], by_path: Iterable[Iterable[Protein]]) -> Iterator[tuple[str, str]]:
    """Accession and sequence, under the first name of each sequence. Refuses files that are past the limits."""
    sizes = {path: path.stat().st_size for path in paths if path.is_file()}
    if sum(sizes.values()) > MAX_BYTES:
        raise _too_large(max(sizes, key=sizes.__getitem__), f"{MAX_BYTES // 10**6} MB of FASTA")
    seen, residues = set(), 0
    for path, proteins in zip(paths, by_path, strict=True):
        for protein in proteins:
            residues += len(protein.sequence)
            if residues > MAX_RESIDUES:
                raise _too_large(path, f"{MAX_RESIDUES // 10**6} million residues")
            if protein.sequence not in seen:
                seen.add(protein.sequence)
                yield protein.accession, protein.sequence


def _too_large(path: Path, limit: str) -> RpepError:
    return RpepError(f"{path}: the proteins are over the limit of {limit}; keep only the organisms nearest the sample")


def _without_decoys(path: Path) -> Iterator[Protein]:
    targets = decoys = 0
    for protein in read_fasta(path):
        if is_decoy(protein.accession):
            decoys += 1
        else:
            targets += 1
            yield protein
    if not targets:
        raise RpepError(f"{path}: all of its {decoys} proteins are decoys; a reference needs real ones")
    if decoys:
        logger.warning("%s: %d of its %d proteins are decoys, and are left out", path, decoys, decoys + targets)
