"""How much one state can take at one bus. A state is given by its flips from the start."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from feederopt.model.network import Floats
from feederopt.physics.interface import Addition, new_addition
from feederopt.physics.jit import Records
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer
from feederopt.problem.splitting import split
from feederopt.solvers.live_state import Flips, LiveState
from feederopt.solvers.relief.estimate import new_room
from feederopt.solvers.relief.exchanges import centre_on, find_exchanges, new_neighbourhood
from feederopt.studies.hosting.threshold import highest_kw

MOST_REMEMBERED = 200_000


class Site:
    """One for each thread. `bare` may be a split stand-in. `per_kw` is what a kilowatt of the addition draws.

    `work` is in nodes solved. It leaves out `violation_without`, which is only asked of states that were just
    counted, and whose memory depends on the buses that a thread has studied before.
    """

    def __init__(self, bare: SwitchingProblem, per_kw: complex) -> None:
        self.bare, self.per_kw, self._additions = bare, per_kw, list[Addition]()
        self.problem = self._with_addition(bare.whole).with_others(self._with_addition)
        if bare.split:
            self.problem = split(self.problem, bare.topology.start_ties, always=True)
        self._without, self.live = LiveState(bare), LiveState(self.problem)
        self.near, self.room = new_neighbourhood(self.live), new_room(self.problem)
        self._violations_without: dict[Flips, float] = {}
        self.state: Flips = frozenset()
        self.node, self.work, self.most_work, self._power_kw = 0, 0, math.inf, 0.0

    def _with_addition(self, problem: SwitchingProblem) -> SwitchingProblem:
        self._additions.append(addition := new_addition(problem.model))
        return replace(problem, model=addition.model)

    def begin(self, node: int) -> None:
        """At the start, with nothing added."""
        self.load(0.0)
        self.go_to(frozenset())
        self.node, self.work, self.most_work = node, 0, math.inf

    def go_to(self, state: Flips) -> None:
        if state != self.state:
            self.live.apply(state ^ self.state)
            self.state = state

    def load(self, power_kw: float) -> float:
        """Returns the violation with so much added."""
        if power_kw != self._power_kw:
            for addition in self._additions:
                addition.set(self.node, power_kw * self.per_kw)
            self.work += self.live.solve_again(self.node)
            self._power_kw = power_kw
        return float(self.live.terms["violation"])

    def centre_on(self, state: Flips) -> None:
        """Go there. Near are then the bus's feeder, and those that have changed."""
        self.go_to(state)
        centre_on(self.near, np.append(self.problem.topology.ends[list(state)], self.node))

    def exchanges(self, state: Flips) -> Records:
        """Those on the loops through a near feeder."""
        self.centre_on(state)
        return self.near.exchanges[: find_exchanges(self.problem.model, self.near)].copy()

    def violations(self, states: Sequence[Flips]) -> Floats:
        """With what was added last. Infinite for those that `most_work` leaves no time for."""
        violations, first = np.full(len(states), math.inf), 0
        while first < len(states) and self.work < self.most_work:
            affordable = (self.most_work - self.work) / self.problem.topology.nodes
            end = first + math.ceil(min(affordable, len(states) - first))
            terms, _, nodes_solved = self.live.weigh([state ^ self.state for state in states[first:end]])
            self.work += int(nodes_solved.sum())
            violations[first:end], first = terms["violation"], end
        return violations

    def violation_without(self, state: Flips) -> float:
        if state not in self._violations_without:
            if len(self._violations_without) > MOST_REMEMBERED:
                self._violations_without.clear()
            self._violations_without[state] = float(self._without.weigh([state]).terms["violation"][0])
        return self._violations_without[state]

    def capacity_kw(self, state: Flips, known_kw: float = 0.0) -> float:
        """Of a state that is within the limits without the addition, and with `known_kw` of it."""
        self.go_to(state)
        return highest_kw(self.load, known_kw)

    def holds_whole(self, state: Flips, power_kw: float) -> bool:
        """Is the state within the limits with so much added and without it, in a power flow of everything?"""
        ties = np.setxor1d(self.problem.topology.start_ties, np.fromiter(state, np.int64), True)
        self.load(power_kw)
        return not any(scorer.score(ties).violation for scorer in self._whole_scorers)

    @cached_property
    def _whole_scorers(self) -> tuple[Scorer, Scorer]:
        return Scorer(self.problem.whole), Scorer(self.bare.whole)
