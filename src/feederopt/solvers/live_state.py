"""One radial state that follows switching. Only the feeders that a change touches are solved again.

A change is given as its *flips*: the edges that it closes or opens.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Flags, Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import Workspace
from feederopt.physics.jit import Record
from feederopt.physics.measuring import measure_feeders
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import ROOT
from feederopt.problem.criteria import Score, finish_terms
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import as_score
from feederopt.solvers.feeder_sums import WHOLE, Task, Weighed, new_entries, work_on
from feederopt.solvers.tree import trace_between

Flips = frozenset[int]


def between(ties: Indices, other_ties: Indices) -> Flips:
    return frozenset(ties.tolist()).symmetric_difference(other_ties.tolist())


def _is_doubtful(terms: Any) -> Any:
    """For one record, or for each of many."""
    return terms["violation"] < terms["doubt"]


class _Edges(Sequence[int]):
    """The edges of some arcs, as those change."""

    def __init__(self, arcs: memoryview) -> None:
        self._arcs = arcs

    def __len__(self) -> int:
        return len(self._arcs)

    def __getitem__(self, node: Any) -> Any:
        return self._arcs[node] >> 1


class LiveState:
    """It starts with these edges open, or else at the topology's start. One for each thread.

    On a split problem, a state that is too near a limit to call is solved whole, unless `may_err`.
    """

    def __init__(self, problem: SwitchingProblem, ties: Indices | None = None, may_err: bool = False) -> None:
        self.problem, self.flow = problem, problem.new_workspace()
        self.entries = entries = new_entries(problem, self.flow, ties)
        self._settles_doubts = problem.split is not None and not may_err
        self.closed = entries.closed
        self.tree = RootedTree(entries.tree.parent.data, _Edges(entries.tree.arc.data))
        self.switched_feeders = set(range(len(entries.is_touched)))  # for whoever follows their flows
        self.apply(())

    @property
    def terms(self) -> Record:
        self._catch_up()
        terms = self.entries.sums[WHOLE]
        if self._settles_doubts and _is_doubtful(terms):
            self._settle(terms, self.closed, True)
        return terms

    @property
    def score(self) -> Score:
        return as_score(self.terms)

    def is_live(self, nodes: Indices) -> Flags:
        return np.asarray((self.entries.tree.parent[nodes] != nodes) | (nodes == ROOT))

    def loop_of(self, tie: int) -> tuple[Numbers, Numbers]:
        """The nodes from each of its ends up to where they meet. Views, which hold until the next call."""
        tree, (start, end) = self.entries.tree, self.problem.topology.ends[tie].tolist()
        first, second = trace_between(tree.parent, start, end, tree.side)
        return tree.side[0, :first], tree.side[1, :second]

    def edges_on_loop(self, tie: int) -> Indices:
        from_start, from_end = self.loop_of(tie)
        return np.asarray(self.entries.tree.arc[np.concatenate([from_start, from_end[::-1]])] >> 1, np.int64)

    def feeders_at(self, edges: Iterable[int]) -> list[int]:
        """At a source, an edge heads a feeder of its own, whether it is closed or not."""
        ends, at_source = self.problem.topology.ends, self.problem.model.arc["feeder"]
        feeders = {
            int(at_source[2 * edge] if node == ROOT else self.entries.feeder_of[node])
            for edge in edges
            for node in ends[edge].tolist()
            if node == ROOT or self.tree.parent[node] != node
        }
        return sorted(feeders)

    def nodes_on(self, feeders: Iterable[int]) -> Indices:
        nodes = [np.zeros(0, np.int64)]
        for feeder in feeders:
            count = self._work(Task.LAY_OUT, np.array([feeder]), np.zeros(2, np.int64)).nodes_solved[0]
            nodes.append(self.flow.node[1:count].astype(np.int64))
        return np.concatenate(nodes)

    def apply(self, flips: Collection[int]) -> None:
        """For a search: the change must close no loop, and leave no node off."""
        self._work(Task.APPLY, np.fromiter(flips, np.int64), np.zeros(1, np.int64))

    def switch(self, flips: Collection[int]) -> Indices:
        """The change must close no loop. Returns the nodes that it leaves off. Nothing is solved yet."""
        self.switched_feeders.update(feeders := self.feeders_at(flips))
        nodes = self.nodes_on(feeders)
        self.entries.tree.parent[nodes] = nodes  # until they are found again
        self._work(Task.MOVE, np.fromiter(flips, np.int64), np.zeros(1, np.int64))
        return np.sort(nodes[~self.is_live(nodes)])

    def _catch_up(self) -> None:
        if self.entries.touched[0]:
            self.apply(())

    def solve_again(self, node: int) -> int:
        """After the load of a node was changed in the model. Returns the nodes of its feeder."""
        self._catch_up()
        feeder = self.entries.feeder_of[node]
        self.entries.touched[:2], self.entries.is_touched[feeder] = (1, feeder), True
        self.apply(())
        return int(self.entries.needed_count[feeder])

    def need(self, nodes: Flags) -> None:
        """No change that is weighed may leave these off. All must be live now."""
        entries = self.entries
        entries.needed[:] = nodes
        entries.needed_count[:] = np.bincount(entries.feeder_of[1:], nodes[1:], len(entries.needed_count))

    def weigh(self, changes: Sequence[Collection[int]], is_judged: bool = True) -> Weighed:
        """What each change would come to. Unjudged terms know of no objective and no limit on the whole."""
        flips = np.fromiter((edge for change in changes for edge in change), np.int64)
        return self.weigh_joined(flips, np.cumsum([0, *map(len, changes)]), is_judged)

    def weigh_joined(self, flips: Indices, starts: Indices, is_judged: bool) -> Weighed:
        """Change k is flips[starts[k]:starts[k + 1]]."""
        self._catch_up()
        weighed = self._work(Task.JUDGE if is_judged else Task.MEASURE, flips, starts)
        for row in np.flatnonzero(_is_doubtful(weighed.terms)) if self._settles_doubts else ():
            closed = self.closed.copy()
            closed[flips[starts[row] : starts[row + 1]]] ^= True
            self._settle(weighed.terms[row], closed, is_judged)
            weighed.nodes_solved[row] += self.problem.topology.nodes
        return weighed

    def _settle(self, terms: Record, closed: Flags, is_judged: bool) -> None:
        model = self.problem.whole.model
        measure_feeders(model, self._whole_flow, closed, 0, len(model.feeder_start) - 1, terms)
        if is_judged:
            finish_terms(self.problem.criteria, terms)

    @cached_property
    def _whole_flow(self) -> Workspace:
        return self.problem.whole.new_workspace()

    def _work(self, task: Task, flips: Indices, starts: Indices) -> Weighed:
        count, problem = len(starts) - 1, self.problem
        out = Weighed(np.zeros(count, TERMS), np.zeros(count), np.zeros(count, np.int64))
        work_on(problem.model, problem.criteria, self.entries, self.flow, flips, starts, int(task), out)
        return out
