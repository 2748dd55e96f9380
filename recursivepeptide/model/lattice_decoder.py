"""The default decoder: propose a lattice for each spectrum, and recurse over them in batches of like size."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.lattice.graph import Lattice, Problem, Proposer
from recursivepeptide.lattice.paths import best_probability
from recursivepeptide.model.decoder import Decoder, Guess, History, Search
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.fragmentation import FragmentModel
from recursivepeptide.model.lattice_batch import LatticeBatch, padded_size
from recursivepeptide.model.proposal import ProposalHead
from recursivepeptide.model.reading import Reading, readings
from recursivepeptide.model.recursive import Recursion, Step
from recursivepeptide.timing import timed

_ENCODER_BATCH, _FRAGMENT_BATCH = 16, 16
_NODES_IN_BATCH = 1024  # keeps a batch's activations in a core's cache


class LatticeDecoder(Decoder):
    """Steps that the config gives run in full; the model's own are the most, and settled spectra halt sooner."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.proposal = ProposalHead(architecture)
        self.recursion = Recursion(architecture)
        self.fragments = FragmentModel(architecture.fragment_width) if architecture.fragment_width else None

    def decode(self, encoder: PeakEncoder, problems: Sequence[Problem], search: Search) -> list[list[Guess]]:
        last = self._read(encoder, problems, search)
        guesses = iter(self._guess([reading for reading in last if reading], search))
        return [next(guesses) if reading else [] for reading in last]

    def trace(self, encoder: PeakEncoder, problem: Problem, search: Search) -> History:
        roles = self.proposal(encoder([problem]))
        [lattice] = roles.propose(Proposer(self.architecture), [problem])
        if not lattice:
            return History([])
        seen: list[torch.Tensor] = []
        steps = [next(readings(step)) for step in self._recurse([lattice], roles.states, [1], search, seen)]
        attention = steps[-1].lattice.suffix, seen[-1][0].float().mean(0).cpu().numpy()
        return History(self._guess(steps, search), attention)

    def _guess(self, of: Sequence[Reading], search: Search) -> list[list[Guess]]:
        """Where answers are close, the fragment model has a say."""
        with timed(search.seconds, "search"):
            lists = [reading.shortlist(search.config) for reading in of]
        if self.fragments is not None and self.fragments.trust:
            with timed(search.seconds, "fragments"):
                contenders = [each.contenders(search.config.beams) for each in lists]
                close = [i for i, peptides in enumerate(contenders) if len(peptides) > 1]
                for some in (close[i : i + _FRAGMENT_BATCH] for i in range(0, len(close), _FRAGMENT_BATCH)):
                    found = self.fragments.log_odds(
                        [of[i].lattice.problem for i in some], [contenders[i] for i in some]
                    )
                    for i, log_odds in zip(some, found, strict=True):
                        lists[i] = lists[i].given(log_odds)
        with timed(search.seconds, "search"):
            return [each.guesses(search.config.top_match) for each in lists]

    def _read(self, encoder: PeakEncoder, problems: Sequence[Problem], search: Search) -> list[Reading | None]:
        """The last step's reading of each, or None where no peptide fits the precursor."""
        by_size: dict[int, list[tuple[int, Lattice, int]]] = defaultdict(list)
        proposer, states, rows = Proposer(self.architecture), [], 0
        for first in range(0, len(problems), _ENCODER_BATCH):
            some = problems[first : first + _ENCODER_BATCH]
            with timed(search.seconds, "encoder"):
                roles = self.proposal(encoder(some))
            with timed(search.seconds, "proposal"):
                for i, lattice in enumerate(roles.propose(proposer, some)):
                    if lattice:
                        by_size[padded_size(lattice)].append((first + i, lattice, rows + roles.starts[i]))
            states.append(roles.states)
            rows += len(roles.states)

        results: list[Reading | None] = [None] * len(problems)
        with timed(search.seconds, "recursion"):
            peak_states = torch.cat(states) if states else torch.empty(0)
            for size, entries in by_size.items():
                batches = -(-len(entries) * size // _NODES_IN_BATCH)
                for part in range(min(batches, len(entries))):
                    numbers, lattices, peak_starts = zip(*entries[part::batches], strict=True)
                    for step in self._recurse(lattices, peak_states, peak_starts, search):
                        for member, reading in zip(step.members, readings(step), strict=True):
                            results[numbers[member]] = reading
        return results

    def _recurse(
        self,
        lattices: Sequence[Lattice],
        peak_states: torch.Tensor,
        peak_starts: Sequence[int],
        search: Search,
        seen: list[torch.Tensor] | None = None,
    ) -> Iterator[Step]:
        batch, given = LatticeBatch(lattices, peak_states.device), search.config.steps
        x = self.recursion.read(batch, peak_states, peak_starts)
        is_done = None if given else self._is_done
        return self.recursion.recurse(batch, x, given or self.architecture.steps, is_done=is_done, seen=seen)

    def _is_done(self, step: Step) -> NDArray[np.bool_]:
        settings = self.architecture
        pairs = zip(step.batch.lattices, step.batch.split(step.scores), strict=True)
        best = np.array([best_probability(lattice.size, lattice.edges, scores) for lattice, scores in pairs])
        settled = best > settings.settled_probability
        return settled | (step.holds_logits.sigmoid() < settings.hopeless_probability).cpu().numpy()
