"""A spectrum's lattice, and the steps that build it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.alphabet import TokenTable
from recursivepeptide.features.constraints import MassConstraints
from recursivepeptide.features.ions import match_ions
from recursivepeptide.features.peaks import Peaks
from recursivepeptide.features.prefix import resolve
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.jit import kernel
from recursivepeptide.lattice import evidence
from recursivepeptide.lattice.forced import spell_out, with_heavy_token
from recursivepeptide.lattice.grid import REACHED, new_workspace, to_moves
from recursivepeptide.lattice.hypotheses import MASS, list_hypotheses
from recursivepeptide.lattice.paths import marginals, narrow
from recursivepeptide.lattice.proposal import HYPOTHESIS, NOTHING_EARLIER, Earlier, join_nodes, propose_nodes

_MARGIN_PER_DOUBLING = 2.0
SIZE_MULTIPLE = 8  # lattices are padded to this in a batch
_GRID_SLACK_DA = 0.008  # a cell's mass is rounded, and a path's roundings add up


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes are suffix masses and edges are residues, so each path from first node to last is a peptide.

    `matched` (nodes, ions) holds each ion's peak, `earned` the part of that peak's weight that the proposal
    gave it, and `scores` the edge scores from which the next step starts. `tried` holds the nodes of all the
    `proposals` that the spectrum has had, this one included.
    """

    prepared: PreparedSpectrum
    tried: NDArray[np.int64]
    proposals: int
    hypotheses: NDArray[np.float64]
    nodes: NDArray[np.int64]
    suffix: NDArray[np.float64]
    edges: NDArray[np.int64]
    scores: NDArray[np.float64]
    matched: NDArray[np.int64]
    earned: NDArray[np.float64]
    internal: NDArray[np.int64]
    node_features: NDArray[np.float32]
    edge_features: NDArray[np.float32]

    @property
    def size(self) -> int:
        return len(self.nodes)

    def narrow(self, scores: NDArray[np.float64], margin: float) -> tuple["Lattice", NDArray[np.int64]]:
        """The part whose paths score within `margin` of the best, carrying those scores; and which nodes it kept."""
        nodes, kept, edges, internal = narrow(self.size, self.edges, self.internal, scores, margin)
        part = replace(
            self,
            nodes=self.nodes[nodes],
            suffix=self.suffix[nodes],
            edges=edges,
            scores=scores[kept],
            matched=self.matched[nodes],
            earned=self.earned[nodes],
            internal=internal,
            node_features=self.node_features[nodes],
            edge_features=self.edge_features[kept],
        )
        return part, nodes


class Proposer:
    """Owns the grids' memory, so one serves one thread."""

    def __init__(self, architecture: Architecture) -> None:
        self._architecture = architecture
        self._workspace = new_workspace()

    def __call__(
        self,
        prepared: PreparedSpectrum,
        weights: NDArray[np.float32],
        ion_chances: NDArray[np.float32],
        cleavage_score: float,
        survivors: Lattice | None = None,
    ) -> Lattice | None:
        """None if no peptide has the precursor's mass.

        The encoder gives each peak's `weights` as each proposing ion, and its chances of being each main ion.
        The `survivors` of the spectrum's last lattice stay, and are joined by the best paths not yet tried.
        """
        constraints, settings = prepared.constraints, self._architecture
        tokens, forced = prepared.alphabet.table, resolve(prepared.prefix)
        earlier, proposals = NOTHING_EARLIER, 1
        if survivors:
            earlier = Earlier(survivors.nodes[1:-1], survivors.suffix[1:-1], survivors.tried)
            proposals += survivors.proposals
        hypotheses, *graph = _connect(
            prepared.peaks,
            constraints._replace(fragment_da=constraints.fragment_da + _GRID_SLACK_DA),
            with_heavy_token(tokens, forced) if forced else tokens,
            prepared.isotopes,
            weights,
            ion_chances,
            cleavage_score,
            self._room(constraints.precursor_mass, len(earlier.suffix)),
            settings.proposal_margin + _MARGIN_PER_DOUBLING * math.log2(proposals),
            earlier,
            *self._workspace,
        )
        nodes, suffix, edges = spell_out(tokens, forced, hypotheses, *graph) if forced else graph
        exists, *parts = _describe(
            prepared.peaks, constraints, tokens, hypotheses, nodes, suffix, edges, weights, cleavage_score
        )
        tried = np.concatenate([earlier.tried, nodes[1:-1]])
        return Lattice(prepared, tried, proposals, hypotheses, nodes, suffix, edges, *parts) if exists else None

    def _room(self, precursor_mass: float, kept: int) -> int:
        """Rounded, so that a full lattice needs no padding."""
        settings = self._architecture
        fresh = min(settings.max_nodes, max(24, precursor_mass / 1000 * settings.nodes_per_kilodalton))
        return min(settings.max_nodes + kept, SIZE_MULTIPLE * round((fresh + kept) / SIZE_MULTIPLE))


@kernel
def _connect(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    isotopes: NDArray[np.int64],
    weights: NDArray[np.float32],
    ion_chances: NDArray[np.float32],
    cleavage_score: float,
    max_nodes: int,
    margin: float,
    earlier: Earlier,
    tables: NDArray[np.int16],
    offsets: NDArray[np.int64],
) -> tuple:
    hypotheses = list_hypotheses(peaks, constraints, isotopes, ion_chances)
    moves = to_moves(tokens, constraints.low_resolution)
    nodes, suffix = propose_nodes(
        peaks,
        constraints,
        moves,
        tokens.mass,
        hypotheses,
        weights,
        cleavage_score,
        max_nodes,
        margin,
        earlier,
        tables,
        offsets,
    )
    return hypotheses, nodes, suffix, join_nodes(constraints, moves, tokens, hypotheses, nodes, suffix)


@kernel
def _describe(
    peaks: Peaks,
    constraints: MassConstraints,
    tokens: TokenTable,
    hypotheses: NDArray[np.float64],
    nodes: NDArray[np.int64],
    suffix: NDArray[np.float64],
    edges: NDArray[np.int64],
    weights: NDArray[np.float32],
    cleavage_score: float,
) -> tuple:
    total = np.empty(len(nodes))
    for node in range(len(nodes)):
        total[node] = hypotheses[nodes[node, HYPOTHESIS], MASS]
    matched, error = match_ions(peaks, constraints, suffix, total)
    earned = evidence.ion_closeness(peaks, constraints, matched, error)
    node_scores = evidence.proposal_node_scores(matched, earned, weights, cleavage_score)
    scores = evidence.proposal_edge_scores(constraints, tokens, hypotheses, nodes, suffix, edges, node_scores)
    log_partition, of_nodes, _ = marginals(len(nodes), edges, scores)
    shift, spread = evidence.fit_mass_drift(peaks, constraints, matched, error, of_nodes)
    node_features, pull = evidence.describe_nodes(
        peaks, constraints, hypotheses, nodes, suffix, matched, error, node_scores, shift, spread
    )
    edge_features = evidence.describe_edges(peaks, constraints, tokens, hypotheses, nodes, suffix, edges, pull, spread)
    internal = evidence.match_internal_fragments(peaks, constraints, nodes, suffix)
    return log_partition > REACHED, scores, matched, earned, internal, node_features, edge_features
