"""Configurations over time: the cheapest path through a set of candidates, period by period."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.hazards import Hazard, warnings_by_state
from feederopt.model.network import Floats, Indices
from feederopt.model.notes import Doubt
from feederopt.model.profiles import Profiles
from feederopt.model.regulation import KINDS
from feederopt.model.rows import FixedTotals, PeriodRow, ScheduleTotals
from feederopt.model.steps import Step
from feederopt.operations.adjusting import route_to_plan
from feederopt.operations.sequence import Route, route_to, sequence_warnings
from feederopt.physics.interface import LOSS_KW, VIOLATION
from feederopt.physics.jit import kernel
from feederopt.problem.clustering import clusters
from feederopt.problem.criteria import WORST
from feederopt.problem.hazards import Hazards
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.problem.timeline import Timeline, worst_rows
from feederopt.solvers.choice import Request
from feederopt.solvers.exhaustive.counting import log10_radial_configurations
from feederopt.solvers.exhaustive.search import batches_of_plans
from feederopt.solvers.plans import PlanSearch, search_briefly
from feederopt.solvers.run import Run
from feederopt.solvers.tree import neighbours

PERIODS: dict[str, Callable[[datetime], Hashable]] = {
    "hour": lambda time: (time.date(), time.hour),
    "day": lambda time: time.date(),
    "month": lambda time: (time.year, time.month),
    "season": lambda time: (12 * time.year + time.month) // 3,  # December to February, and so on
}
KINDS_OF_PERIOD = 6
WORK_PER_KIND = 40_000_000
# Some seconds each: steps of the path search, and nodes solved for the candidates.
MOST_PATH_WORK, MOST_FLOW_WORK = 4e9, 1e9
MOST_CANDIDATES, MOST_CHOICES_KEPT = 2000, 64
ROWS_AT_ONE_COST = 32  # fewer rows take as long, since they are solved side by side


def period_starts(profiles: Profiles, period: str) -> Indices:
    if profiles.times is None or period == "row":
        return np.arange(len(profiles.labels))
    keys = [PERIODS[period](time) for time in profiles.times]
    return np.array(
        [0, *(row + 1 for row, (key, following) in enumerate(pairwise(keys)) if key != following)]
    )


class Planned(NamedTuple):
    schedule: ScheduleTotals
    fixed: FixedTotals
    today: FixedTotals
    periods: list[PeriodRow]


class Scheduler:
    def __init__(
        self,
        run: Run,
        timeline: Timeline,
        starts: Indices,
        price: float,
        operation_cost: float,
        cap: int | None,
    ) -> None:
        """`timeline` knows of no cost and no cap on operations; here they hold for the whole schedule."""
        self._run, self._timeline, self._starts = run, timeline, starts
        self._price, self._operation_cost, self._cap = price, operation_cost, cap
        self._topology = topology = timeline.problem.topology
        by_path = math.sqrt(
            MOST_PATH_WORK / (len(starts) * (1 + min(cap or 0, 2 * len(topology.start_ties) * len(starts))))
        )
        self._room = max(
            4,
            int(
                min(
                    MOST_CANDIDATES,
                    by_path,
                    MOST_FLOW_WORK / (max(len(timeline), ROWS_AT_ONE_COST) * topology.nodes),
                )
            ),
        )
        self._hazards = Hazards(topology)
        self._hazards_by_start: dict[str, list[Hazard]] = {}
        self._steps_by_start: dict[str, tuple[Step, ...]] = {}
        self._at = lru_cache(MOST_CHOICES_KEPT)(lambda choice: timeline.at(np.array(choice, np.int64)))
        choices = timeline.decisions.combinations
        self.exact = log10_radial_configurations(topology) + math.log10(choices) <= math.log10(self._room)

    def plan(self, seed: int) -> Planned:
        run, topology, hours = self._run, self._topology, self._timeline.profiles.hours
        candidates = self._distinct(self._all_plans() if self.exact else self._promising(seed))
        energy_kwh, violation = np.zeros((2, len(self._starts), len(candidates)))
        for number, (figures, standing) in enumerate(run.map(self._solve, candidates)):
            energy_kwh[:, number] = np.add.reduceat(
                np.where(figures[LOSS_KW] < np.inf, figures[LOSS_KW], np.nan) * hours,
                self._starts,
            )
            violation[:, number] = np.add.reduceat(figures[VIOLATION], self._starts) + standing
            run.report_share("candidates", (number + 1) / len(candidates))
        closed = np.array([topology.closed_without(each.ties) for each in candidates], float)
        changed = (closed * topology.switch_count) @ (1 - closed).T
        distance = (changed + changed.T).round().astype(np.int64) + self._steps_between(candidates)
        # Any violation outweighs all losses and operations.
        dear = 1e3 * (
            np.nansum(np.fmax.reduce(energy_kwh, axis=1)) * self._price
            + self._operation_cost * distance.max() * len(self._starts)
            + 1
        )
        cost = np.nan_to_num(energy_kwh) * self._price + dear * (
            np.minimum(violation, 1e3) + 1e-2 * (violation > 0)
        )
        step_cost = self._operation_cost + 1e-14 * dear  # so that of equal schedules the quietest wins

        def totals(path: Indices) -> ScheduleTotals:
            periods, operations = np.arange(len(path)), int(distance[np.r_[0, path[:-1]], path].sum())
            energy = float(energy_kwh[periods, path].sum())
            known = not math.isnan(energy)
            return {
                "energy_loss_kwh": energy if known else None,
                "operations": operations,
                "total": energy * self._price + self._operation_cost * operations if known else None,
                "periods_outside_limits": int((violation[periods, path] > 0).sum()),
            }

        path = _cheapest_path(cost, distance, step_cost, None)
        if self._cap is not None and totals(path)["operations"] > self._cap:
            path = _cheapest_path(cost, distance, step_cost, self._cap)
        too_far = distance[0] > (math.inf if self._cap is None else self._cap)
        fixed = int(np.where(too_far, np.inf, cost.sum(axis=0) + step_cost * distance[0]).argmin())

        def kept(number: int) -> FixedTotals:
            return {**totals(np.full_like(path, number)), **self._described(candidates[number])}  # type: ignore[typeddict-item]

        return Planned(
            totals(path), kept(fixed), kept(0), self._stretches(path, candidates, energy_kwh, violation)
        )

    def _under(self, plan: Plan) -> Timeline:
        return self._at(tuple(plan.choice.tolist()))

    def _solve(self, plan: Plan) -> tuple[Floats, float]:
        """With the violation that no row changes, such as that of SAIDI."""
        timeline = self._under(plan)
        figures = timeline.solve(plan.ties)
        return figures, float(timeline.terms_from(plan.ties, np.zeros_like(figures))["violation"])

    def _described(self, plan: Plan) -> dict[str, Any]:
        regulation, places = self._topology.network.regulation, self._timeline.decisions.places(plan.choice)
        moved: dict[str, Any] = {kind: regulation.changes(kind, places) for kind in KINDS}
        return {"open": list(self._topology.open_switches(plan.ties)), **moved}

    def _steps_between(self, plans: list[Plan]) -> Indices:
        """Over time, each step of a tap or a capacitor counts as an operation: it wears them too."""
        decisions, steps = self._timeline.decisions, np.zeros((len(plans), len(plans)), np.int64)
        places = decisions.places(np.array([each.choice for each in plans], np.int64))
        for row in (row for decision in decisions.each for row in decision.rows.tolist()):
            positions = self._topology.network.regulation.steppers[row].positions[places[:, row]]
            steps += np.ceil(np.abs(positions - positions[:, None]).round(6)).astype(np.int64)
        return steps

    def _distinct(self, plans: Iterable[Plan]) -> list[Plan]:
        """Today's comes first."""
        today = Plan(WORST, self._topology.start_ties, self._timeline.decisions.given)
        distinct = {(frozenset(each.ties.tolist()), each.choice.tobytes()): each for each in (today, *plans)}
        return list(distinct.values())[: max(self._room, 2 + KINDS_OF_PERIOD)]

    def _all_plans(self) -> Iterator[Plan]:
        for batch, choices in batches_of_plans(
            replace(self._run.problem, decisions=self._timeline.decisions)
        ):
            yield from (Plan(WORST, ties, choice) for choice in choices for ties in batch)

    def _promising(self, seed: int) -> list[Plan]:
        """The best fixed, the best for each kind of period, those between, and their neighbours."""
        run, timeline, topology = self._run, self._timeline, self._topology
        PlanSearch(searched := run.beside(run.problem), timeline, Request(seed=seed)).search()
        if searched.stopped_by == "interrupt":
            raise KeyboardInterrupt
        fixed, sizes = searched.best, np.diff(np.r_[self._starts, len(timeline)])
        figures = self._under(fixed).solve(fixed.ties)
        means = np.add.reduceat(timeline.factors, self._starts, axis=1) / sizes
        kind = np.repeat(clusters((means * timeline.profile_sizes[:, None]).T, KINDS_OF_PERIOD), sizes)
        best, near = [fixed], []
        between = [fixed._replace(ties=ties) for ties in route_to(timeline.snapshot(0), fixed.ties).states]
        for number in range(int(kind.max()) + 1):
            rows = np.flatnonzero(kind == number)
            weights = (timeline.shares_of_time + 1e-12) * (kind == number)
            hardest = tuple(rows[list(worst_rows(figures[:, rows], 2))].tolist())
            own = run.beside(
                timeline.deciding(partial(Timeline.standing_in_for, weights=weights, checked=hardest))
            )
            own.offer(own.scorer.plan(fixed.ties, fixed.choice))
            search_briefly(own, Request(seed=seed), WORK_PER_KIND)
            best.append(own.best)
            between += (
                own.best._replace(ties=ties) for ties in self._route(int(rows[0]), fixed, own.best).states
            )
            between.append(fixed._replace(choice=own.best.choice))
            batch = np.concatenate(
                [neighbours(topology, ties) for ties in (own.best.ties, fixed.ties, topology.start_ties)]
            )
            terms = own.scorer.terms_with(batch, own.best.choice[None])
            nearest = batch[np.lexsort((terms["value"], terms["violation"]))][: self._room // 4]
            near.append([own.best._replace(ties=ties) for ties in nearest])
        return [*best, *between, *(plan for rank in zip(*near, strict=False) for plan in rank)]

    def _route(self, row: int, start: Plan, target: Plan) -> Route:
        closed = self._topology.closed_without(start.ties)

        def from_start(timeline: Timeline) -> SwitchingProblem:
            return replace(
                timeline.snapshot(row), topology=replace(timeline.problem.topology, given_closed=closed)
            )

        return route_to_plan(self._timeline.deciding(from_start), target, start.choice)

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        """On the schedule that `plan` has made."""
        on_equipment = warnings_by_state(self._hazards_by_start, "The configuration from {}")
        return (*on_equipment, *sequence_warnings(self._steps_by_start, "the switching at {}"))

    def _hazards_in(self, plan: Plan, rows: slice) -> list[Hazard]:
        """In the row with the highest losses."""
        if not self._hazards.are_possible:
            return []
        timeline = self._under(plan)
        peak = rows.start + int(timeline.solve(plan.ties)[LOSS_KW, rows].argmax())
        return self._hazards.of_open_switches(
            timeline.snapshot(peak), self._topology.open_switches(plan.ties)
        )

    def _stretches(
        self, path: Indices, candidates: list[Plan], energy_kwh: Floats, violation: Floats
    ) -> list[PeriodRow]:
        profiles, rows = self._timeline.profiles, np.r_[self._starts, len(self._timeline)]
        stretches: list[PeriodRow] = []
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]):
            number, energy = path[first], float(energy_kwh[first:end, path[first]].sum())
            before = candidates[path[first - 1] if first else 0]
            steps = self._route(int(rows[first]), before, candidates[number]).steps
            start = profiles.labels[rows[first]]
            self._steps_by_start[start] = steps
            self._hazards_by_start[start] = self._hazards_in(
                candidates[number], slice(rows[first], rows[end])
            )
            stretches.append(
                {
                    "start": start,
                    "hours": float(profiles.hours[rows[first] : rows[end]].sum()),
                    **self._described(candidates[number]),  # type: ignore[typeddict-item]
                    "energy_loss_kwh": None if math.isnan(energy) else energy,
                    "within_limits": not violation[first:end, number].any(),
                    "switching": [operation.row() for step in steps for operation in step.operations],
                    "sequence": [step.row() for step in steps],
                }
            )
            self._run.report_share("sequences", end / len(path))
        return stretches


def _cheapest_path(cost: Floats, distance: Indices, step_cost: float, cap: int | None) -> Indices:
    """From candidate 0. With a cap, a state is a candidate and the operations used so far."""
    spent = distance * (cap is not None)
    best = np.full((2, (cap or 0) + 1, len(distance)), np.inf)
    best[0, 0, 0] = 0.0
    came_from = np.zeros((len(cost), *best.shape[1:]), np.int16)
    _relax(cost, distance.astype(float) * step_cost, spent, best, came_from)
    used, candidate = np.unravel_index(best[len(cost) % 2].argmin(), best.shape[1:])
    path = np.zeros(len(cost), np.int64)
    for period in range(len(cost) - 1, -1, -1):
        path[period], candidate = candidate, came_from[period, used, candidate]
        used -= spent[candidate, path[period]]
    return path


@kernel
def _relax(
    cost: Floats, change_cost: Floats, spent: Indices, best: Floats, came_from: NDArray[np.int16]
) -> None:
    for period in range(len(cost)):
        before, after = best[period % 2], best[1 - period % 2]
        for used in range(len(before)):
            for now in range(len(spent)):
                least = math.inf
                for last in range(len(spent)):
                    if (
                        spent[now, last] <= used
                        and before[used - spent[now, last], last] + change_cost[now, last] < least
                    ):
                        least = before[used - spent[now, last], last] + change_cost[now, last]
                        came_from[period, used, now] = last
                after[used, now] = least + cost[period, now]
