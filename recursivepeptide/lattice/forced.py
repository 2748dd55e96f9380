"""A lattice whose every path starts with a forced prefix.

The proposal takes the whole prefix for one heavy N-terminal token. That token's edges are then spelled out residue by
residue, so that the network judges the forced cleavages as it does the others.
"""

from collections.abc import Sequence

import numpy as np

from recursivepeptide.features.alphabet import N_TERMINAL, TokenTable
from recursivepeptide.lattice.hypotheses import MASS
from recursivepeptide.lattice.structure import HYPOTHESIS, SOURCE, TARGET, Graph


def with_heavy_token(tokens: TokenTable, prefix: Sequence[int]) -> TokenTable:
    """As far as the proposal reads a table: masses, priors and bounds."""
    first = tokens.bounds[N_TERMINAL]
    mass = np.append(tokens.mass[:first], tokens.mass[list(prefix)].sum())
    bounds = np.append(tokens.bounds[:-1], first + 1)
    return tokens._replace(mass=mass, prior=np.append(tokens.prior[:first], 0.0), bounds=bounds)


def spell_out(tokens: TokenTable, prefix: Sequence[int], graph: Graph) -> Graph:
    """The graph with a chain of new nodes for each hypothesis that reaches the N-terminus."""
    hypotheses, nodes, suffix, edges = graph
    sink = len(nodes) - 1
    heavy = edges[:, TARGET] == sink
    reached = np.unique(nodes[edges[heavy, SOURCE], HYPOTHESIS])
    # New nodes lie level by level, the level being the number of forced residues that are still to come.
    links = [(level, h) for level in range(len(prefix) - 1, 0, -1) for h in reached.tolist()]
    number = {link: sink + i for i, link in enumerate(links)} | {(0, h): sink + len(links) for h in reached.tolist()}
    prefix_masses = np.cumsum(tokens.mass[list(prefix)])

    chain = np.zeros((len(links), 3), np.int64)
    chain[:, HYPOTHESIS] = [h for _, h in links]
    chain_suffix = [hypotheses[h, MASS] - prefix_masses[level - 1] for level, h in links]
    entries = [(i, number[len(prefix) - 1, nodes[i, HYPOTHESIS]], prefix[-1]) for i in edges[heavy, SOURCE]]
    steps = [(number[level, h], number[level - 1, h], prefix[level - 1]) for level, h in links]
    spelled = np.concatenate([edges[~heavy], np.array(entries + steps, np.int64).reshape(-1, 3)])
    return Graph(
        hypotheses,
        np.concatenate([nodes[:-1], chain, nodes[-1:]]),
        np.concatenate([suffix[:-1], chain_suffix, suffix[-1:]]),
        spelled[np.argsort(spelled[:, SOURCE], kind="stable")],
    )
