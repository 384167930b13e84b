"""Order the close-then-open pairs between two radial states so that the states on the way hold the limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.criteria import Score, clearly_below
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import score_at
from feederopt.problem.splitting import split
from feederopt.solvers.live_state import LiveState

# With more ties left than this, only the few that gained most when last tried are tried first.
ALL_AT_ONCE, FEW = 12, 3
# Nodes solved before the search for an order gives up: a few seconds. A long sequence gets more.
MOST_WORK, MOST_WORK_PER_STEP = 60_000_000, 200_000
# Going back changes only the last few steps, so a long sequence gives up sooner where it gets no further.
LONG_SEQUENCE, MOST_WORK_WHEN_STUCK = 30, 10_000_000
WORK_PER_BATCH = 5000  # what Python takes, in nodes


class Stop(NamedTuple):
    """A state on the way, and the pair that led to it."""

    score: Score
    done: int = 0  # a bit for each edge that is as in the target by now
    closed: int = -1
    opened: int = -1


class Orderer:
    """Its live state is at the last stop of the route that is being tried."""

    def __init__(self, problem: SwitchingProblem, start: Indices, target: Indices) -> None:
        # The way there may take more operations than are allowed, if it starts from another state.
        unlimited = problem.within_operations(math.inf)
        problem = split(unlimited, start)
        if not problem.topology.operable[np.setxor1d(start, target)].all():
            problem = unlimited
        self._topology, self._live = problem.topology, LiveState(problem, start)
        self._closed_in_target = problem.topology.closed_without(target)
        self._to_close = np.setdiff1d(start, target)
        self._bit = {edge: 1 << place for place, edge in enumerate(np.setxor1d(start, target).tolist())}
        self._all_done = (1 << len(self._bit)) - 1
        self._last_change = np.full(len(self._topology.ends), -math.inf)
        self._work, self._work_per_node = 0, problem.work_per_state // problem.topology.nodes
        if problem.split and len(problem.topology.cuts):  # most of its nodes are then those of a meshed grid
            self._work_per_node *= problem.model.slowness

    def route(self) -> list[Stop]:
        """Within the limits if possible; else no worse than the ends; else the least violating."""
        at_target = score_at(self._live.weigh([self._bit]).terms, 0)
        at_ends = max(self._live.score.violation, at_target.violation)
        for allowed in dict.fromkeys((0.0, at_ends, math.inf)):
            if route := self._search(allowed):
                return route
        raise AssertionError("an exchange towards the target always exists")

    def _search(self, allowed: float) -> list[Stop] | None:
        """Depth first, the largest gain first, so that a plan that is cut short has most of its gain."""
        route = [Stop(self._live.score)]
        choices, seen = [self._moves(route[0], allowed)], set()
        self._work, most_work = 0, max(MOST_WORK, MOST_WORK_PER_STEP * len(self._to_close))
        longest, give_up_at = 0, most_work
        while route and route[-1].done != self._all_done:
            if len(route) > longest and len(self._to_close) > LONG_SEQUENCE:
                longest, give_up_at = len(route), min(most_work, self._work + MOST_WORK_WHEN_STUCK)
            is_given_up = self._work > give_up_at and allowed < math.inf
            stop = (
                None if is_given_up else next((stop for stop in choices[-1] if stop.done not in seen), None)
            )
            if stop is None:
                stop = route.pop()
                choices.pop()
            else:
                seen.add(stop.done)
                route.append(stop)
                choices.append(self._moves(stop, allowed))
            if stop.done:
                self._live.apply((stop.closed, stop.opened))
        return route

    def _moves(self, stop: Stop, allowed: float) -> Iterator[Stop]:
        closed, waiting = self._live.closed, self._to_close
        waiting = waiting[~closed[waiting]]
        waiting = waiting[np.argsort(self._last_change[waiting], kind="stable")]
        is_first = self._last_change[waiting[-1]] == -math.inf
        size = len(waiting) if len(waiting) <= ALL_AT_ONCE or is_first else FEW
        for first in range(0, len(waiting), size):
            pairs = [
                (tie, edge) for tie in waiting[first : first + size].tolist() for edge in self._to_open(tie)
            ]
            terms, _, nodes_solved = self._live.weigh(pairs)
            self._work += int(nodes_solved.sum()) * self._work_per_node + WORK_PER_BATCH
            ranked = sorted((score_at(terms, row), pair) for row, pair in enumerate(pairs))
            for score, (tie, _) in reversed(ranked):
                self._last_change[tie] = (
                    score.value - stop.score.value if score.value < math.inf else math.inf
                )
            for score, (tie, edge) in ranked:
                done = stop.done | self._bit[tie] | self._bit[edge]
                if done == self._all_done or not clearly_below(allowed, score.violation):
                    yield Stop(score, done, tie, edge)

    def _to_open(self, tie: int) -> list[int]:
        """The edges of its loop that are open in the target."""
        edges = self._live.edges_on_loop(tie)
        return list(edges[~self._closed_in_target[edges]].tolist())
