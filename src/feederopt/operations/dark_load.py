"""What stays off after each outage, for any configuration. A search asks this of many."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.operations.contingency import Outages
from feederopt.operations.outage_topologies import OutageTopologies
from feederopt.physics.jit import Records
from feederopt.physics.topology import Topology
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.safeguards import safeguarded
from feederopt.solvers.restore.capped import MOST_ENUMERATED, CappedRestorer

MOST_SHAPES_KEPT = 16
# Calling a kernel takes as long as an easy outage. So with each line that is asked for, the next ones are
# restored too: one for every so many that are known, which bounds what is wasted if the asking stops.
KNOWN_PER_GUESS = 2

NewRestorer = Callable[[SwitchingProblem], CappedRestorer]


class DarkLoad(NamedTuple):
    """After the best restoration of one outage."""

    dark_kw: float
    within_limits: bool
    is_proven: bool


class Exposed(NamedTuple):
    """The outages of one configuration."""

    lines: list[int]  # the closed lines and transformers
    unreachable_kw: list[float]  # of each: what no switching could reconnect. It takes no power flow
    restored: Callable[[int], DarkLoad]  # by line
    is_spur: list[bool]  # of each: its dark load is the unreachable one, so only its limits are in question


class DarkLoads:
    """In one case, under the study's emergency limits and its cap on a restoration. One for each thread."""

    def __init__(self, problem: SwitchingProblem, new_restorer: NewRestorer = CappedRestorer) -> None:
        self._problem, topology, self._new_restorer = problem.whole, problem.whole.topology, new_restorer
        self._shaping = _shaping_switches(topology)
        self._at_start = topology.switch_is_open(topology.start_ties)
        self._shapes: dict[bytes, _Shape] = {}

    def at(self, ties: Indices, is_thorough: bool = False) -> Exposed:
        """With these edges of the problem open. The thorough answers are those of `contingency`."""
        switch_is_open = self._problem.topology.switch_is_open(ties)
        shape = self._shape_of(switch_is_open)
        lines, topologies = shape.topologies.lines(switch_is_open), shape.topologies
        restored = _Configuration(shape, switch_is_open, lines, is_thorough).restored
        return Exposed(
            lines.tolist(),
            topologies.unreachable_kw[lines].tolist(),
            restored,
            topologies.is_spur[lines].tolist(),
        )

    def cut_off_for_good(self, bus: int) -> Flags:
        """By line: after its outage no switching reaches this bus."""
        only_there = np.arange(len(self._problem.topology.network.buses)) == bus
        return self._shape_of(self._at_start).topologies.unreachable_of(only_there.astype(float)) > 0

    def _shape_of(self, switch_is_open: Flags) -> "_Shape":
        key = switch_is_open[self._shaping].tobytes()
        if (shape := self._shapes.pop(key, None)) is None:
            is_as_at_start = key == self._at_start[self._shaping].tobytes()
            switched = _switched(self._problem, self._at_start if is_as_at_start else switch_is_open)
            shape = _Shape(switched, self._new_restorer)
        self._shapes[key] = shape
        if len(self._shapes) > min(MOST_SHAPES_KEPT, shape.topologies.room):
            del self._shapes[next(iter(self._shapes))]
        return shape


def _shaping_switches(topology: Topology) -> Flags:
    """Those whose state decides how the switches make edges, or which of them may move.

    A tie with two open switches takes two operations to close, but then only one to open. A disconnector that
    has been closed may not be opened. Lines side by side are a double cable while they are in one state.
    """
    network = topology.network
    lines, switches, is_open = network.lines, network.switches, ~network.switches.closed
    pair = np.sort(np.c_[lines.from_bus, lines.to_bus]) @ [len(network.buses), 1]
    pairs, counts = np.unique(pair[lines.follows < 0], return_counts=True)
    by_line = np.isin(pair, pairs[counts > 1]) | (topology.joint >= 0)
    by_line |= np.bincount(switches.line[is_open], minlength=len(lines)) > 1
    return np.asarray(by_line[switches.line] | (is_open & ~switches.breaks_load))


def _switched(problem: SwitchingProblem, switch_is_open: Flags) -> SwitchingProblem:
    """As `contingency` would build it for that state."""
    network = problem.topology.network
    network = replace(network, switches=replace(network.switches, closed=~switch_is_open))
    return rebuilt_on(problem, safeguarded(network, problem.settings.study), may_shed=True)


class _Shape:
    """Shared by the configurations that agree in the shaping switches: in most networks, by all."""

    def __init__(self, problem: SwitchingProblem, new_restorer: NewRestorer) -> None:
        self.topologies, self.cap = OutageTopologies(problem), problem.settings.study.restoration_operations
        self.restorer = lru_cache(self.topologies.room + 1)(new_restorer)


class _Configuration:
    def __init__(self, shape: _Shape, switch_is_open: Flags, lines: Indices, is_thorough: bool) -> None:
        self._shape, self._switch_is_open, self._is_thorough = shape, switch_is_open, is_thorough
        self._topologies, self._known = shape.topologies, dict[int, DarkLoad]()
        # Spurs are guessed apart, since a search may never ask for them.
        plain, is_spur = lines[shape.topologies.is_one_edge[lines]], shape.topologies.is_spur
        self._waiting = {own: iter(plain[is_spur[plain] == own].tolist()) for own in (False, True)}

    def restored(self, line: int) -> DarkLoad:
        cap = self._shape.cap
        if line not in self._known and cap is not None:
            self._enumerate(line)
        if cap is None or (self._is_thorough and cap > MOST_ENUMERATED and not self._known[line].is_proven):
            row = self._outages.restored(line).row
            return DarkLoad(round(row["dark_kw"], 6), row["within_limits"], row["proven"])
        return self._known[line]

    @cached_property
    def _outages(self) -> Outages:
        return Outages(_switched(self._topologies.problem, self._switch_is_open))

    def _enumerate(self, line: int) -> None:
        problem, lines = self._topologies.problem, [line]
        if self._topologies.is_one_edge[line]:
            waiting = self._waiting[self._topologies.is_spur[line]]
            unknown = (own for own in waiting if own != line and own not in self._known)
            lines += islice(unknown, len(self._known) // KNOWN_PER_GUESS)
            removed = problem.topology.edge_of_line[lines][:, None]
        else:
            problem, edges, _ = self._topologies.isolated(line)
            removed = edges[None]
        restorer = self._shape.restorer(problem)
        restorer.switch_to(self._switch_is_open)
        self._note(problem, lines, restorer.restore(removed, self._is_thorough))

    def _note(self, problem: SwitchingProblem, lines: list[int], found: Records) -> None:
        dark_kw, is_within = np.round(found["dark_kw"], 6) + 0.0, found["violation"] == 0
        is_proven = found["is_proven"] | (is_within & (dark_kw <= self._topologies.unreachable_kw[lines]))
        is_within &= not problem.criteria.unavoidable_violation
        answers = map(DarkLoad, dark_kw.tolist(), is_within.tolist(), is_proven.tolist())
        self._known.update(zip(lines, answers, strict=True))
