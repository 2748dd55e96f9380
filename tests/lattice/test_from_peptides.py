import numpy as np
import pytest

from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.features.alphabet import RESIDUES
from recursivepeptide.lattice.from_peptides import join_peptides
from recursivepeptide.lattice.hypotheses import ISOTOPE, MASS
from recursivepeptide.lattice.structure import HYPOTHESIS, SOURCE, TARGET, TOKEN


@pytest.mark.parametrize("seed", range(10))
def test_each_peptide_is_a_path_through_its_own_masses(build, seed):
    rng = np.random.default_rng(seed)
    middle = "".join(rng.choice(list(RESIDUES.replace("C", "")), rng.integers(3, 12)))
    sequences = [f"N{middle}DK", f"GG{middle}DK", f"N{''.join(rng.permutation(list(middle)))}KD", f"N{middle}NK"]
    lattice, _, _ = build(sequences[0])
    alphabet, isotopes = lattice.prepared.alphabet, np.array([0, 0, 0, 1])
    codes = [alphabet.encode(parse_label(sequence)) for sequence in sequences]
    padded = np.array([np.pad(own[::-1], (0, len(codes[1]) - len(own)), constant_values=-1) for own in codes])
    graph, paths = join_peptides(lattice.prepared.constraints, alphabet.table, lattice.hypotheses, padded, isotopes)

    assert (np.diff(graph.edges[:, SOURCE]) >= 0).all() and (graph.edges[:, SOURCE] < graph.edges[:, TARGET]).all()
    assert len(np.unique(graph.edges, axis=0)) == len(graph.edges)
    for own, path, isotope in zip(codes, paths, isotopes, strict=True):
        edges, masses = graph.edges[path[path >= 0]], np.cumsum(alphabet.table.mass[own])
        assert edges[:, TOKEN].tolist() == own.tolist()
        assert edges[:, SOURCE].tolist() == [0, *edges[:-1, TARGET]] and edges[-1, TARGET] == len(graph.nodes) - 1
        assert graph.suffix[edges[:-1, TARGET]] == pytest.approx(masses[:-1], abs=0.006)
        hypotheses = graph.hypotheses[graph.nodes[edges[:-1, TARGET], HYPOTHESIS]]
        assert hypotheses[:, MASS] == pytest.approx(masses[-1], abs=0.01) and (hypotheses[:, ISOTOPE] == isotope).all()
    # GG for N shares every edge but those at the N-terminus.
    assert paths[0, : len(middle) + 2].tolist() == paths[1, : len(middle) + 2].tolist()
