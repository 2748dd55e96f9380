import numpy as np
import pytest

from recursivepeptide.lattice.evidence import EDGE, NODE
from recursivepeptide.lattice.graph import describe_lattice
from recursivepeptide.lattice.hypotheses import MASS
from recursivepeptide.lattice.structure import TARGET, Graph


def single_path(lattice, codes):
    """A graph that owes nothing to the grid."""
    suffix = np.cumsum([0, *lattice.prepared.alphabet.table.mass[codes]])
    edges = np.array([(i, i + 1, code) for i, code in enumerate(codes)])
    return Graph(lattice.hypotheses[:1], np.zeros((len(suffix), 3), np.int64), suffix, edges)


def test_any_graph_is_held_against_the_spectrum(build):
    proposed, codes, weights = build("ELVYFSDK", missing=(3,))
    lattice = describe_lattice(proposed.prepared, single_path(proposed, codes), weights, -1.0)
    nodes, edges = lattice.node_features, lattice.edge_features
    assert nodes[:, NODE.has_main_ion].tolist() == [0, 1, 1, 1, 1, 0, 1, 1, 0]
    assert nodes[:, NODE.suffix_share] == pytest.approx(lattice.suffix / lattice.hypotheses[0, MASS])
    assert nodes[:, NODE.is_c_terminus].argmax() == 0 and nodes[:, NODE.is_n_terminus].argmax() == 8
    # Two ions of weight 4 on top of the -1 of a bare cleavage.
    assert 6 * nodes[1:-1, NODE.proposal_score] == pytest.approx([7, 7, 7, 7, -1, 7, 7], abs=0.01)
    assert edges[:, EDGE.node_fit] == pytest.approx(0, abs=1e-3)


def test_a_graph_that_does_not_reach_the_n_terminus_gives_no_lattice(build):
    lattice, _, weights = build("ELVYFSDK")
    cut = lattice.graph._replace(edges=lattice.edges[lattice.edges[:, TARGET] < lattice.size - 1])
    assert describe_lattice(lattice.prepared, cut, weights, -1.0) is None
