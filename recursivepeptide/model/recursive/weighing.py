"""One more step of the recursion, on a lattice of given peptides: what the spectrum says of each, and no more."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.lattice.from_peptides import join_peptides
from recursivepeptide.lattice.graph import Lattice, describe_lattice
from recursivepeptide.lattice.hypotheses import list_hypotheses
from recursivepeptide.lattice.rivals import EVIDENCE, sum_edges, sum_ions
from recursivepeptide.model.decoder import DecodingContext
from recursivepeptide.model.recursive.decoder import LatticeDecoder
from recursivepeptide.model.recursive.encoded import EncodedSpectrum, like_groups
from recursivepeptide.model.recursive.scored_lattice import scored_lattices
from recursivepeptide.timing import timed


@dataclass(frozen=True, eq=False)
class Rivals:
    """Peptides for one spectrum, as tokens from the N-terminus padded with -1."""

    encoded: EncodedSpectrum
    peptides: NDArray[np.int64]
    isotope_errors: NDArray[np.int64]


def weigh(decoder: LatticeDecoder, contests: Sequence[Rivals], context: DecodingContext) -> list[NDArray[np.void]]:
    """A row of EVIDENCE for each peptide. The spectra must have been encoded together."""
    evidence = [np.zeros(len(rivals.peptides), EVIDENCE) for rivals in contests]
    with timed(context.seconds, "guided step"):
        joined = [_lattice_of(rivals) for rivals in contests]
        lattices = [lattice for lattice, _ in joined]
        for group in like_groups(lattices):
            batch, x = decoder.batch([contests[i].encoded for i in group], [lattices[i] for i in group])
            [step] = decoder.recursion.recurse(batch, x, 1)
            for i, scored in zip(group, scored_lattices(step), strict=True):
                lattice, paths = joined[i]
                evidence[i]["holds"] = scored.holds_logit
                sum_edges(paths, scored.scores, scored.edge_logits, evidence[i])
                sum_ions(paths, lattice.edges, lattice.matched, lattice.prepared.peaks.height, evidence[i])
    with timed(context.seconds, "fragments"):
        peptides = [[codes[codes >= 0][::-1] for codes in rivals.peptides] for rivals in contests]
        found = decoder.fragment_log_odds([rivals.encoded.prepared for rivals in contests], peptides)
        for own, log_odds in zip(evidence, found, strict=True):
            own["fragments"] = log_odds
    return evidence


def _lattice_of(rivals: Rivals) -> tuple[Lattice, NDArray[np.int64]]:
    encoded, prepared = rivals.encoded, rivals.encoded.prepared
    constraints, tokens = prepared.constraints, prepared.alphabet.table
    known = list_hypotheses(prepared.peaks, constraints, prepared.isotopes, encoded.ion_chances)
    graph, paths = join_peptides(constraints, tokens, known, rivals.peptides, rivals.isotope_errors)
    lattice = describe_lattice(prepared, graph, encoded.weights, encoded.cleavage_score)
    assert lattice, "every peptide is a path"
    return lattice, paths
