"""The arrays that make up a lattice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Columns of a node: its mass hypothesis, its grid row, and its mass defect in grid columns.
HYPOTHESIS, ROW, DEFECT = range(3)
# Columns of an edge: its lighter node, its heavier node, and the residue between them.
SOURCE, TARGET, TOKEN = range(3)
# An internal fragment has a SOURCE and a TARGET too, and then the peak that it would explain.
INTERNAL_PEAK = 2


class Graph(NamedTuple):
    """Node 0 is the C-terminus and the last node the N-terminus; `suffix` is the residue mass up to each node.

    `hypotheses` has the columns of `lattice.hypotheses`. Nodes go up in mass, and edges are in order of source.
    """

    hypotheses: NDArray[np.float64]
    nodes: NDArray[np.int64]
    suffix: NDArray[np.float64]
    edges: NDArray[np.int64]
