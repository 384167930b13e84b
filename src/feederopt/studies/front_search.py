"""Find the configurations that no other beats on all objectives."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.model.rows import FrontPoint, GivenPoint, ObjectiveValues, OperationRow
from feederopt.model.steps import operations_on
from feederopt.physics.jit import Records, kernel
from feederopt.problem.cases import Cases
from feederopt.problem.criteria import TIE_ATOL, TIE_RTOL, Criteria, objective_value
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.exhaustive.search import batches_of_plans
from feederopt.solvers.run import Run, per_thread
from feederopt.solvers.tree import neighbours

# For the end of each objective, and then in nodes solved for all between them: some seconds each.
END_WORK = 200_000_000
MOST_WORK = 300_000_000
POINTS_PER_ROUND = 8


class FrontSearch:
    """The configurations within the limits that no other beats. Fewer operations decide a draw."""

    def __init__(self, run: Run, by_objective: Sequence[SwitchingProblem]) -> None:
        self._run, self._by_objective = run, by_objective
        self.is_proven = True  # each figure that decided about a point
        self._scorer = per_thread(partial(Scorer, run.problem))
        self._rows = np.zeros((0, len(by_objective) + 1)), np.zeros((0, len(run.best.ties)), np.int64)
        with run.off_the_clock():
            self._take(*self._evaluate(run.best.ties[None]))

    @property
    def values(self) -> Floats:
        return self._rows[0][:, :-1]

    @property
    def ties(self) -> Indices:
        return self._rows[1]

    def enumerate(self, count: float) -> None:
        run = self._run
        batches = (ties for ties, _ in batches_of_plans(run.problem))
        while some := list(islice(batches, 32)):
            for batch, found in zip(some, run.map(self._evaluate, some), strict=True):
                self._take(*found)
                run.evaluations += len(batch)
                run.report_share("front", min(run.evaluations / count, 1.0))

    def search(self, seed: int) -> None:
        """Anneal for each end. Then try every exchange from each point of the front, the loneliest first."""
        run = self._run
        for problem in self._by_objective:
            self._take(*self._evaluate(self._near_end(problem, seed)))
        explored: set[bytes] = set()
        work = 0
        while work < MOST_WORK:
            fresh = (ties for ties in self._worth_exploring() if np.sort(ties).tobytes() not in explored)
            points = list(islice(fresh, POINTS_PER_ROUND))
            if not points or not len(run.best.ties):
                return
            explored.update(np.sort(ties).tobytes() for ties in points)
            batches = [neighbours(run.problem.topology, ties) for ties in points]
            for batch, found in zip(batches, run.map(self._evaluate, batches), strict=True):
                self._take(*found)
                run.evaluations += len(batch)
                work += len(batch) * run.problem.work_per_state + 1
                run.report_share("front", None)

    def _worth_exploring(self) -> Iterable[Indices]:
        return self.ties[self._loneliest_first()]

    def _near_end(self, problem: SwitchingProblem, seed: int) -> Indices:
        """Rows of ties that are good by this problem's objective."""
        end = self._run.beside(problem)
        anneal(end, seed, END_WORK)
        self._run.evaluations += end.evaluations
        return end.best.ties[None]

    def judge_again(self, terms: Records) -> None:
        """By these terms of its points, in the place of those that the search saw."""
        rows, self._rows = self._within_limits(terms, self.ties), (self._rows[0][:0], self.ties[:0])
        self._take(*rows)

    def compromise(self) -> int:
        """The point nearest to the ideal one, with each objective scaled to its range on the front."""
        return int(np.linalg.norm(self._scaled(), axis=1).argmin())

    def points(self) -> list[FrontPoint]:
        names, topology = (
            [problem.settings.objective for problem in self._by_objective],
            self._run.problem.topology,
        )
        return [
            {
                **cast(ObjectiveValues, dict(zip(names, row[:-1], strict=True))),
                "operations": int(row[-1]),
                "open": list(topology.open_switches(ties)),
            }
            for row, ties in zip(self._rows[0].tolist(), self.ties, strict=True)
        ]

    def given_point(self, cases: Cases) -> GivenPoint | None:
        topology = cases.problem.topology
        if not topology.given_is_radial:
            return None
        states = [
            cases.with_problem(replace(each, model=cases.problem.model)).evaluate(topology.start_ties)
            for each in self._by_objective
        ]
        values = cast(ObjectiveValues, {state.objective: state.objective_value for state in states})
        return {**values, "feasible": states[0].feasible}

    def switching_to(self, point: int) -> list[OperationRow]:
        """The switches that differ from the given state, in no particular order."""
        topology = self._run.problem.topology
        closed, network = topology.closed_without(self.ties[point]), topology.network
        closing = topology.switches_of(*np.flatnonzero(closed & ~topology.given_closed))
        opening = topology.switches_of(*np.flatnonzero(~closed & topology.given_closed))
        operations = operations_on(network, "close", closing) + operations_on(network, "open", opening)
        return [operation.row() for operation in operations]

    def _scaled(self) -> Floats:
        span = np.ptp(self.values, axis=0)
        return np.asarray((self.values - self.values.min(axis=0)) / np.where(span > 0, span, 1.0))

    def _loneliest_first(self) -> Indices:
        room = np.zeros(len(self.values))
        for column in self._scaled().T if len(room) else ():
            order = np.argsort(column, kind="stable")
            padded = np.r_[-1.0, column[order], 2.0]
            room[order] += padded[2:] - padded[:-2]
        return np.argsort(-room, kind="stable")

    def _evaluate(self, batch: Indices) -> tuple[Floats, Indices]:
        return self._within_limits(self._scorer().terms(batch), batch)

    def _within_limits(self, terms: Records, batch: Indices) -> tuple[Floats, Indices]:
        feasible = terms["violation"] == 0
        terms = terms[feasible]
        columns = np.zeros((len(self._by_objective), len(terms)))
        for problem, column in zip(self._by_objective, columns, strict=True):
            _fill_values(problem.criteria, terms, column)
        return np.column_stack([*columns, terms["operations"]]), batch[feasible]

    def _take(self, rows: Floats, ties: Indices) -> None:
        rows, ties = np.r_[self._rows[0], rows], np.r_[self._rows[1], ties]
        # The fewest operations come first, so that of equal points that one stays.
        order = np.argsort(rows[:, -1], kind="stable")
        kept = np.zeros(len(rows), np.int64)
        kept = order[kept[: _keep_unbeaten(np.ascontiguousarray(rows[order, :-1]), kept)]]
        kept = kept[np.lexsort(rows[kept].T[::-1])]
        self._rows = rows[kept], ties[kept]


@kernel
def _fill_values(criteria: Criteria, terms: Records, values: Floats) -> None:
    for row in range(len(terms)):
        values[row] = objective_value(criteria, terms[row])


@kernel
def _is_no_worse(values: Floats, row: int, other: int) -> bool:
    for column in range(values.shape[1]):
        if values[row, column] > values[other, column] + TIE_RTOL * abs(values[other, column]) + TIE_ATOL:
            return False
    return True


@kernel
def _keep_unbeaten(values: Floats, kept: Indices) -> int:
    count = 0
    for row in range(len(values)):
        place = 0
        while place < count and not _is_no_worse(values, kept[place], row):
            place += 1
        if place == count:
            count = 0
            for old in range(place):
                kept[count] = kept[old]
                count += not _is_no_worse(values, row, kept[old])
            kept[count] = row
            count += 1
    return count
