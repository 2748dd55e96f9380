import gzip
import random

import pytest

from recursivepeptide.proteins import mapping as protein_mapping
from recursivepeptide.proteins.mapping import ProteinMatch, map_peptides


@pytest.mark.parametrize("block_residues", [1, 500, 10**6])
def test_agrees_with_a_plain_search(tmp_path, monkeypatch, block_residues):
    monkeypatch.setattr(protein_mapping, "_BLOCK_RESIDUES", block_residues)
    draw = random.Random(0)
    proteins = ["".join(draw.choices("AILKY", k=draw.randint(1, 90))) for _ in range(40)]
    path = tmp_path / "db.fasta"
    path.write_text("".join(f">{n}\n{protein}\n" for n, protein in enumerate(proteins)))
    joined = "".join(proteins).replace("I", "L")
    peptides = [joined[start:][: draw.randint(1, 20)] for start in range(0, len(joined), 5)]
    peptides += [peptide[:-1] + "W" for peptide in peptides]

    found = map_peptides(peptides, [path])
    for peptide in peptides:
        starts = [(str(n), protein.replace("I", "L").find(peptide) + 1) for n, protein in enumerate(proteins)]
        assert [(m.accession, m.start) for m in found.get(peptide, [])] == [pair for pair in starts if pair[1]]


def test_several_files_stops_and_shared_accessions(tmp_path):
    first, second = tmp_path / "a.fasta", tmp_path / "b.fasta.gz"
    first.write_text(">P1\nMK*PEPTJDEK*AA\n")
    second.write_bytes(gzip.compress(b">P1\nPEPTIDEK\n>P2\nRPEPTIDEKS\n"))
    assert map_peptides(["PEPTLDEK", "MKPEPT"], [first, second]) == {
        "PEPTLDEK": [
            ProteinMatch("P1", "a.fasta", 4, 11, "-", "-", "PEPTJDEK"),
            ProteinMatch("P2", "b.fasta.gz", 2, 9, "R", "S", "PEPTIDEK"),
        ]
    }
    assert map_peptides([], [first]) == {}
