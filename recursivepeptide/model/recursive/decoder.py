"""The default decoder: propose a lattice for each spectrum, and recurse over them in batches of like size."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.features.prepared import PreparedSpectrum
from recursivepeptide.lattice.graph import Lattice, Proposer
from recursivepeptide.lattice.paths import best_probability
from recursivepeptide.model.decoder import DecodedPeptide, Decoder, DecodingContext, History
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.recursive.fragmentation import FragmentModel
from recursivepeptide.model.recursive.lattice_batch import LatticeBatch, padded_size
from recursivepeptide.model.recursive.proposal import ProposalHead
from recursivepeptide.model.recursive.recursion import Recursion, Step
from recursivepeptide.model.recursive.scored_lattice import ScoredLattice, scored_lattices
from recursivepeptide.timing import timed

_ENCODER_BATCH, _FRAGMENT_BATCH = 16, 16
_NODES_IN_BATCH = 1024  # keeps a batch's activations in a core's cache


@dataclass(eq=False)
class _Task:
    """One spectrum on its way: `lattice` awaits its next step, and is None once there is none to take."""

    propose: Callable[[Lattice | None], Lattice | None]
    first_peak: int
    lattice: Lattice | None = None
    scored_lattices: list[ScoredLattice] = field(default_factory=list)


class LatticeDecoder(Decoder):
    """Steps that the config gives run in full; the model's own are the most, and settled spectra halt sooner."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.proposal = ProposalHead(architecture)
        self.recursion = Recursion(architecture)
        self.fragments = FragmentModel(architecture.fragment_width) if architecture.fragment_width else None

    def decode(
        self, encoder: PeakEncoder, prepared_spectra: Sequence[PreparedSpectrum], context: DecodingContext
    ) -> list[list[DecodedPeptide]]:
        by_step = self._read(encoder, prepared_spectra, context)
        decoded_peptides = iter(self._decode_best([steps[-1] for steps in by_step if steps], context))
        return [next(decoded_peptides) if steps else [] for steps in by_step]

    def trace(self, encoder: PeakEncoder, prepared: PreparedSpectrum, context: DecodingContext) -> History:
        seen: list[torch.Tensor] = []
        [steps] = self._read(encoder, [prepared], context, seen)
        if not steps:
            return History([])
        attention = steps[-1].lattice.suffix, seen[-1][0].float().mean(0).cpu().numpy()
        return History(self._decode_best(steps, context), attention)

    def _read(
        self,
        encoder: PeakEncoder,
        prepared_spectra: Sequence[PreparedSpectrum],
        context: DecodingContext,
        seen: list[torch.Tensor] | None = None,
    ) -> list[list[ScoredLattice]]:
        """Each step's scored lattice for each spectrum; none where no peptide fits the precursor."""
        proposer, tasks, states, rows = Proposer(self.architecture), [], [], 0
        with timed(context.seconds, "encoder"):
            for some in (
                prepared_spectra[i : i + _ENCODER_BATCH] for i in range(0, len(prepared_spectra), _ENCODER_BATCH)
            ):
                roles = self.proposal(encoder(some))
                for prepared, evidence, start in zip(some, roles.by_spectrum(), roles.starts, strict=False):
                    tasks.append(_Task(partial(proposer, prepared, *evidence), rows + start))
                states.append(roles.states)
                rows += len(roles.states)
            peak_states = torch.cat(states) if states else torch.empty(0)

        steps, halts = context.config.steps or self.architecture.steps, not context.config.steps
        pending = tasks
        while pending:
            with timed(context.seconds, "proposal"):
                for task in pending:
                    task.lattice = task.propose(
                        self._survivors(task.scored_lattices[-1]) if task.scored_lattices else None
                    )
            with timed(context.seconds, "recursion"):
                for group, lattices in _like_groups(pending):
                    batch = LatticeBatch(lattices, peak_states.device)
                    x = self.recursion.read(batch, peak_states, [task.first_peak for task in group])
                    left, leaves = steps - len(group[0].scored_lattices), partial(self._leaves, halts)
                    for step in self.recursion.recurse(batch, x, left, is_done=leaves, seen=seen):
                        for member, scored in zip(step.members, scored_lattices(step), strict=True):
                            group[member].scored_lattices.append(scored)
            pending = [
                task
                for task in pending
                if task.lattice
                and len(task.scored_lattices) < steps
                and self._is_renewed(task.scored_lattices[-1], halts)
            ]
        return [task.scored_lattices for task in tasks]

    def _survivors(self, scored: ScoredLattice) -> Lattice:
        return scored.lattice.narrow(scored.scores, self.architecture.renewal_margin)[0]

    def _is_renewed(self, scored: ScoredLattice, halts: bool) -> bool:
        """Whether the next step is taken on new paths. Those of a forced prefix have had their room already."""
        settings = self.architecture
        least = settings.hopeless_probability if halts else 0.0
        return least <= scored.holds < settings.renewal_probability and not scored.lattice.prepared.prefix

    def _leaves(self, halts: bool, step: Step) -> NDArray[np.bool_]:
        """The lattices that take no further step as they are."""
        settings = self.architecture

        def is_settled(scored: ScoredLattice) -> bool:
            best = best_probability(scored.lattice.size, scored.lattice.edges, scored.scores)
            return best > settings.settled_probability or scored.holds < settings.hopeless_probability

        return np.array(
            [self._is_renewed(each, halts) or (halts and is_settled(each)) for each in scored_lattices(step)]
        )

    def _decode_best(self, of: Sequence[ScoredLattice], context: DecodingContext) -> list[list[DecodedPeptide]]:
        """Where answers are close, the fragment model has a say."""
        with timed(context.seconds, "search"):
            lists = [scored.rank_peptides(context.config) for scored in of]
        if self.fragments is not None and self.fragments.trust:
            with timed(context.seconds, "fragments"):
                least = 0.0 if context.config.steps else self.architecture.hopeless_probability
                contenders = [each.contenders(context.config.beams) for each in lists]
                close = [i for i, peptides in enumerate(contenders) if len(peptides) > 1 and of[i].holds >= least]
                for some in (close[i : i + _FRAGMENT_BATCH] for i in range(0, len(close), _FRAGMENT_BATCH)):
                    prepared_spectra = [of[i].lattice.prepared for i in some]
                    found = self.fragments.log_odds(prepared_spectra, [contenders[i] for i in some])
                    for i, log_odds in zip(some, found, strict=True):
                        lists[i] = lists[i].given(log_odds)
        with timed(context.seconds, "search"):
            return [each.decoded_peptides(context.config.top_match) for each in lists]


def _like_groups(tasks: Sequence[_Task]) -> Iterator[tuple[Sequence[_Task], Sequence[Lattice]]]:
    """Batches of one padded size, and as many steps behind them."""
    alike: dict[tuple[int, int], list[tuple[_Task, Lattice]]] = defaultdict(list)
    for task in tasks:
        if task.lattice:
            alike[padded_size(task.lattice), len(task.scored_lattices)].append((task, task.lattice))
    for (size, _), entries in alike.items():
        batches = -(-len(entries) * size // _NODES_IN_BATCH)
        for part in range(min(batches, len(entries))):
            group, lattices = zip(*entries[part::batches], strict=True)
            yield group, lattices
