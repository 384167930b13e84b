"""The problem in some rows of the profiles, with all that the searches of its buses share."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from feederopt.model.graph import edges_on_loops
from feederopt.model.network import Flags, Indices
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer
from feederopt.problem.splitting import split
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.exhaustive.enumeration import radial_configurations
from feederopt.solvers.live_state import Flips, between
from feederopt.solvers.run import Run, per_thread
from feederopt.studies.hosting.site import Site

START_WORK = 100_000_000
DEAR_OPERATION = 1e6  # against a kW of losses: a way into the limits should take few


class Scope:
    """Without profiles, that is the problem at the network's own loads."""

    def __init__(self, cases: Cases, rows: Checked, per_kw: complex) -> None:
        self.rows, self.problem = rows, cases.only_in(rows)
        self._stand_in = stand_in = split(self.problem, self.problem.topology.start_ties)
        self.whole_site = per_thread(lambda: Site(self.problem, per_kw))
        self._split_site = per_thread(lambda: Site(stand_in, per_kw))

    def site_for(self, node: int, state: Flips) -> Site:
        """It solves only the feeders that a change touches, unless the node or the state lies above those."""
        found = self._stand_in.split
        if not found or found.graph.is_above[node] or not self.can_split(state):
            return self.whole_site()
        return self._split_site()

    def can_split(self, state: Flips) -> bool:
        return not self.is_above_feeders[list(state)].any()

    @cached_property
    def is_above_feeders(self) -> Flags:
        """By edge: it is a switch on a loop, which only the whole site can change."""
        topology = self.problem.topology
        is_held = topology.operable & ~self._stand_in.topology.operable
        return is_held & edges_on_loops(topology.nodes, *topology.ends.T) if is_held.any() else is_held

    @cached_property
    def states(self) -> Indices:
        """The ties of each state within the limits, the fewest operations first."""
        ties = np.concatenate(list(radial_configurations(self.problem, 4096, within_reach=True)))
        terms = Scorer(self.problem).terms(ties)
        order = np.lexsort((terms["loss_kw"], terms["operations"]))
        return np.asarray(ties[order[terms["violation"][order] == 0]])

    def some_state(self, is_exact: bool, seed: int) -> Flips | None:
        """One within the limits, and near the start."""
        problem = self.problem
        if not Scorer(problem).score(problem.topology.start_ties).violation:
            return frozenset()
        if is_exact:
            ties = next(iter(self.states), None)
        else:
            thrifty = replace(problem, criteria=problem.criteria._replace(operation_cost=DEAR_OPERATION))
            ties = next(
                (found for each in (thrifty, problem) if (found := _annealed(each, seed)) is not None), None
            )
        return None if ties is None else between(problem.topology.start_ties, ties)


def _annealed(problem: SwitchingProblem, seed: int) -> Indices | None:
    run = Run(problem, 1, math.inf, None)
    with run.until_stopped():
        anneal(run, seed, START_WORK)
    if run.stopped_by:
        raise KeyboardInterrupt
    return run.best.ties if run.feasible else None
