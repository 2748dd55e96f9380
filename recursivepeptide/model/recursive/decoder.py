"""The default decoder: propose a lattice for each spectrum, and recurse over them in batches of like size."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.lattice.graph import Lattice, Problem, Proposer
from recursivepeptide.lattice.paths import best_probability
from recursivepeptide.model.decoder import Decoder, Guess, History, Search
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.recursive.fragmentation import FragmentModel
from recursivepeptide.model.recursive.lattice_batch import LatticeBatch, padded_size
from recursivepeptide.model.recursive.proposal import ProposalHead
from recursivepeptide.model.recursive.recursion import Recursion, Step
from recursivepeptide.model.recursive.scored_lattice import Reading, readings
from recursivepeptide.timing import timed

_ENCODER_BATCH, _FRAGMENT_BATCH = 16, 16
_NODES_IN_BATCH = 1024  # keeps a batch's activations in a core's cache


@dataclass(eq=False)
class _Task:
    """One problem on its way: `lattice` awaits its next step, and is None once there is none to take."""

    propose: Callable[[Lattice | None], Lattice | None]
    first_peak: int
    lattice: Lattice | None = None
    readings: list[Reading] = field(default_factory=list)


class LatticeDecoder(Decoder):
    """Steps that the config gives run in full; the model's own are the most, and settled spectra halt sooner."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.proposal = ProposalHead(architecture)
        self.recursion = Recursion(architecture)
        self.fragments = FragmentModel(architecture.fragment_width) if architecture.fragment_width else None

    def decode(self, encoder: PeakEncoder, problems: Sequence[Problem], search: Search) -> list[list[Guess]]:
        by_step = self._read(encoder, problems, search)
        guesses = iter(self._guess([steps[-1] for steps in by_step if steps], search))
        return [next(guesses) if steps else [] for steps in by_step]

    def trace(self, encoder: PeakEncoder, problem: Problem, search: Search) -> History:
        seen: list[torch.Tensor] = []
        [steps] = self._read(encoder, [problem], search, seen)
        if not steps:
            return History([])
        attention = steps[-1].lattice.suffix, seen[-1][0].float().mean(0).cpu().numpy()
        return History(self._guess(steps, search), attention)

    def _read(
        self, encoder: PeakEncoder, problems: Sequence[Problem], search: Search, seen: list[torch.Tensor] | None = None
    ) -> list[list[Reading]]:
        """Each step's reading of each problem; none where no peptide fits the precursor."""
        proposer, tasks, states, rows = Proposer(self.architecture), [], [], 0
        with timed(search.seconds, "encoder"):
            for some in (problems[i : i + _ENCODER_BATCH] for i in range(0, len(problems), _ENCODER_BATCH)):
                roles = self.proposal(encoder(some))
                for problem, evidence, start in zip(some, roles.by_spectrum(), roles.starts, strict=False):
                    tasks.append(_Task(partial(proposer, problem, *evidence), rows + start))
                states.append(roles.states)
                rows += len(roles.states)
            peak_states = torch.cat(states) if states else torch.empty(0)

        steps, halts = search.config.steps or self.architecture.steps, not search.config.steps
        pending = tasks
        while pending:
            with timed(search.seconds, "proposal"):
                for task in pending:
                    task.lattice = task.propose(self._survivors(task.readings[-1]) if task.readings else None)
            with timed(search.seconds, "recursion"):
                for group, lattices in _like_groups(pending):
                    batch = LatticeBatch(lattices, peak_states.device)
                    x = self.recursion.read(batch, peak_states, [task.first_peak for task in group])
                    left, leaves = steps - len(group[0].readings), partial(self._leaves, halts)
                    for step in self.recursion.recurse(batch, x, left, is_done=leaves, seen=seen):
                        for member, reading in zip(step.members, readings(step), strict=True):
                            group[member].readings.append(reading)
            pending = [
                task
                for task in pending
                if task.lattice and len(task.readings) < steps and self._is_renewed(task.readings[-1], halts)
            ]
        return [task.readings for task in tasks]

    def _survivors(self, reading: Reading) -> Lattice:
        return reading.lattice.narrow(reading.scores, self.architecture.renewal_margin)[0]

    def _is_renewed(self, reading: Reading, halts: bool) -> bool:
        """Whether the next step is taken on new paths. Those of a forced prefix have had their room already."""
        settings = self.architecture
        least = settings.hopeless_probability if halts else 0.0
        return least <= reading.holds < settings.renewal_probability and not reading.lattice.problem.prefix

    def _leaves(self, halts: bool, step: Step) -> NDArray[np.bool_]:
        """The lattices that take no further step as they are."""
        settings = self.architecture

        def is_settled(reading: Reading) -> bool:
            best = best_probability(reading.lattice.size, reading.lattice.edges, reading.scores)
            return best > settings.settled_probability or reading.holds < settings.hopeless_probability

        return np.array([self._is_renewed(each, halts) or (halts and is_settled(each)) for each in readings(step)])

    def _guess(self, of: Sequence[Reading], search: Search) -> list[list[Guess]]:
        """Where answers are close, the fragment model has a say."""
        with timed(search.seconds, "search"):
            lists = [reading.shortlist(search.config) for reading in of]
        if self.fragments is not None and self.fragments.trust:
            with timed(search.seconds, "fragments"):
                least = 0.0 if search.config.steps else self.architecture.hopeless_probability
                contenders = [each.contenders(search.config.beams) for each in lists]
                close = [i for i, peptides in enumerate(contenders) if len(peptides) > 1 and of[i].holds >= least]
                for some in (close[i : i + _FRAGMENT_BATCH] for i in range(0, len(close), _FRAGMENT_BATCH)):
                    problems = [of[i].lattice.problem for i in some]
                    found = self.fragments.log_odds(problems, [contenders[i] for i in some])
                    for i, log_odds in zip(some, found, strict=True):
                        lists[i] = lists[i].given(log_odds)
        with timed(search.seconds, "search"):
            return [each.guesses(search.config.top_match) for each in lists]


def _like_groups(tasks: Sequence[_Task]) -> Iterator[tuple[Sequence[_Task], Sequence[Lattice]]]:
    """Batches of one padded size, and as many steps behind them."""
    alike: dict[tuple[int, int], list[tuple[_Task, Lattice]]] = defaultdict(list)
    for task in tasks:
        if task.lattice:
            alike[padded_size(task.lattice), len(task.readings)].append((task, task.lattice))
    for (size, _), entries in alike.items():
        batches = -(-len(entries) * size // _NODES_IN_BATCH)
        for part in range(min(batches, len(entries))):
            group, lattices = zip(*entries[part::batches], strict=True)
            yield group, lattices
