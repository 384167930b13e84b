"""The plans that are one move away, with their cheap scores."""

from functools import lru_cache

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Indices
from feederopt.problem.scoring import Plan, score_at
from feederopt.solvers.verified.judge import Judge

MOST_LISTS_KEPT = 2048
Key = tuple[int, ...]


class Moves:
    """A plan has a *handle* for each of its ties and decisions. A move changes what one handle holds."""

    def __init__(self, judge: Judge) -> None:
        self._judge, run = judge, judge.run
        self._run, self._topology = run, run.problem.topology
        self.handles = len(run.best.ties) + len(run.problem.decisions)
        self._tree = lru_cache(4)(self._hang)
        self._listed = lru_cache(MOST_LISTS_KEPT)(self._list)

    def scored(self, plan: Plan) -> Plan:
        return self._run.scorer.plan(plan.ties, plan.choice)

    def of_handle(self, plan: Plan, handle: int) -> list[Plan]:
        """The best first. None takes more operations than are allowed, or lacks a power flow."""
        return self._listed(tuple(sorted(plan.ties.tolist())), tuple(plan.choice.tolist()), handle)

    def towards(self, plan: Plan, tie: int, target: Plan) -> Plan | None:
        """The best exchange of this tie for one of the target's."""
        edges = self._on_loop(tuple(sorted(plan.ties.tolist())), tie)
        rows = _exchanged(plan.ties, tie, edges[np.isin(edges, target.ties)])
        return next(iter(self._ranked(rows, plan.choice[None])), None)

    def _list(self, ties: Key, choice: Key, handle: int) -> list[Plan]:
        open_edges, options = np.array(ties, np.int64), np.array(choice, np.int64)
        if handle < len(ties):
            rows = _exchanged(open_edges, ties[handle], self._on_loop(ties, ties[handle]))
            return self._ranked(rows, options[None])
        decision = handle - len(ties)
        choices = np.tile(options, (len(self._run.problem.decisions.each[decision].options), 1))
        choices[:, decision] = np.arange(len(choices))
        return self._ranked(open_edges[None], np.delete(choices, choice[decision], axis=0))

    def _hang(self, ties: Key) -> RootedTree:
        return self._topology.tree(self._topology.closed_without(np.array(ties, np.int64)))

    def _on_loop(self, ties: Key, tie: int) -> Indices:
        edges = np.array(self._tree(ties).edges_between(*self._topology.ends[tie].tolist()), np.int64)
        return edges[self._topology.operable[edges]]

    def _ranked(self, ties: Indices, choices: Indices) -> list[Plan]:
        if not len(ties) * len(choices):
            return []
        run, terms = self._run, self._run.scorer.terms_with(ties, choices)
        run.evaluations += len(terms)
        self._judge.work_left -= len(terms) * run.problem.work_per_state
        plans = (
            Plan(score_at(terms, row), ties[row % len(ties)], choices[row // len(ties)])
            for row in np.flatnonzero(np.isfinite(terms["violation"])).tolist()
        )
        return sorted(plans, key=lambda plan: plan.score)


def _exchanged(ties: Indices, tie: int, edges: Indices) -> Indices:
    return np.asarray(np.where(ties == tie, edges[:, None], ties))
