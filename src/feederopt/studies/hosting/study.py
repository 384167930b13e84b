"""From a set-up problem to a row for each bus."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.result import Violation, as_row, operations_on
from feederopt.model.rows import HostingRow, LimitRow
from feederopt.physics.interface import VIOLATION, new_addition
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer
from feederopt.problem.timeline import missed_rows, worst_rows
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.exhaustive.counting import log10_within_reach
from feederopt.solvers.exhaustive.enumeration import radial_configurations
from feederopt.solvers.ledger import Flips, between
from feederopt.solvers.run import Run, per_thread
from feederopt.studies.hosting.limit import LimitFinder, worst_of
from feederopt.studies.hosting.search import Found, LocalSearch, best_of_all
from feederopt.studies.hosting.site import LEAST_KW, MOST_KW, PRECISION, Site
from feederopt.studies.setup import Setup

# Up to this many configurations times nodes, all are tried for each bus: a fifth of a second.
MOST_ENUMERATED = 4_000_000
ALL_ROWS_UP_TO = 24
MOST_BORROWED = 200  # states that were found for other buses
START_WORK = 100_000_000
DEAR_OPERATION = 1e6  # against a kW of losses: a way into the limits should take few

Job = TypeVar("Job")
Rows = tuple[int, ...]  # of the profiles: those in which a search checks the limits


class Answer(NamedTuple):
    found: Found | None  # None if no state is within the limits
    limit: Violation | None = None
    rows: Rows = ()


class _Scope:
    """The problem in some rows of the profiles, or at the network's own loads."""

    def __init__(self, setup: Setup, rows: Rows, per_kw: complex) -> None:
        self.rows, self.problem = rows, setup.problem
        if setup.timeline:
            self.problem = setup.timeline.in_rows(np.array(rows))
        self.site = per_thread(partial(Site, self.problem, per_kw))
        self.finder = per_thread(lambda: LimitFinder(self.site().problem))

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
        if not self.site().violation_without(frozenset()):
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


class HostingStudy:
    def __init__(self, run: Run, setup: Setup, per_kw: complex, seed: int) -> None:
        self._run, self._setup, self._per_kw, self._seed = run, setup, per_kw, seed
        self._topology, timeline, rows = setup.problem.topology, setup.timeline, list[int]()
        if timeline:
            is_short = len(timeline) <= ALL_ROWS_UP_TO
            rows = (
                list(range(len(timeline)))
                if is_short
                else worst_rows(timeline.solve(self._topology.start_ties), 2)
            )
        self._first = _Scope(setup, tuple(rows), per_kw)
        problem = self._first.problem
        self.is_exact = log10_within_reach(problem) <= math.log10(MOST_ENUMERATED / problem.work_per_state)
        self.start = setup.evaluate(self._topology.start_ties)
        # Every search starts from one state that holds in all rows.
        while (state := self._first.some_state(self.is_exact, seed)) is not None and timeline:
            figures = timeline.solve(np.flatnonzero(~self._closed(state)))
            if not (missed := missed_rows(figures, 2, self._first.rows)):
                break
            self._first = _Scope(setup, tuple(sorted({*self._first.rows, *missed})), per_kw)
        self._within_limits = state

    def warm_up(self, bus: int) -> None:
        self._today(bus)

    def rows(self, buses: list[int]) -> list[HostingRow]:
        todays = self._each("today", self._today, buses)
        bests = todays
        if len(self._topology.start_ties) and self._setup.problem.criteria.max_operations > 0:
            bests = self._each("hosting", lambda job: self._best(*job), list(zip(buses, todays, strict=True)))
            if not self.is_exact:
                states = [answer.found.state for answer in bests if answer.found]
                jobs = list(zip(buses, bests, range(len(buses)), strict=True))
                bests = self._each("comparing", lambda job: self._borrow(*job, states), jobs)
        return [self._row(*answers) for answers in zip(buses, todays, bests, strict=True)]

    def _each(self, stage: str, work: Callable[[Job], Answer], jobs: list[Job]) -> list[Answer]:
        answers = []
        for answer in self._run.map(work, jobs):
            answers.append(answer)
            self._run.report_share(stage, len(answers) / len(jobs))
        return answers

    def _today(self, bus: int) -> Answer:
        if self.start.violations:
            return Answer(None, worst_of(self.start.violations), self._first.rows)
        return self._in_all_rows(
            bus, self._first.rows, lambda _, site: Found(site.capacity_kw(frozenset()), frozenset())
        )

    def _best(self, bus: int, today: Answer) -> Answer:
        def search(scope: _Scope, site: Site) -> Found | None:
            if (state := self._within_limits) is None:
                return None
            start = Found(site.capacity_kw(state), state)
            if self.is_exact:
                return best_of_all(site, start, scope.states)
            return LocalSearch(site, start, np.random.default_rng([self._seed, bus])).run()

        return self._in_all_rows(bus, today.rows, search, today)

    def _borrow(self, bus: int, own: Answer, place: int, states: list[Flips]) -> Answer:
        first = max(place - MOST_BORROWED // 2, 0)
        others = list(dict.fromkeys(states[first : first + MOST_BORROWED]))

        def search(_: _Scope, site: Site) -> Found | None:
            return own.found and LocalSearch(site, own.found, np.random.default_rng(0)).from_others(others)

        return self._in_all_rows(bus, own.rows, search, own)

    def _in_all_rows(
        self,
        bus: int,
        rows: Rows,
        search: Callable[[_Scope, Site], Found | None],
        known: Answer | None = None,
    ) -> Answer:
        """Search in some rows, and again with each further row in which the answer fails."""
        while True:
            scope = self._first if rows == self._first.rows else _Scope(self._setup, rows, self._per_kw)
            site = scope.site()
            site.begin(int(self._topology.node_of_bus[bus]))
            found = search(scope, site)
            if known and (
                not found or (known.found and found.power_kw <= known.found.power_kw * (1 + PRECISION))
            ):
                return known
            assert found is not None
            if not (missed := self._rows_that_fail(site, found, rows)):
                return Answer(found, self._limit(scope, site, found), rows)
            rows = tuple(sorted({*rows, *missed}))

    def _rows_that_fail(self, site: Site, found: Found, checked: Rows) -> list[int]:
        if not (timeline := self._setup.timeline) or len(checked) == len(timeline):
            return []
        closed = self._closed(found.state)
        site.load(min(found.power_kw, MOST_KW))
        without, with_it = (
            timeline.solve(np.flatnonzero(~closed)),
            site.addition.solve_rows(closed, timeline.loads),
        )
        return missed_rows(without, 2, checked) + missed_rows(with_it, 2, checked)

    def _limit(self, scope: _Scope, site: Site, found: Found) -> Violation | None:
        if found.power_kw == math.inf:
            return None
        too_much_kw, closed = max(found.power_kw, LEAST_KW) * (1 + 5 * PRECISION), self._closed(found.state)
        site.go_to(found.state)
        site.load(too_much_kw)
        feeder = int(site.ledger.entries.feeder_of[site.node])
        if not (timeline := self._setup.timeline):
            return scope.finder().broken(closed, feeder)
        loads = timeline.loads._replace(factors=np.ascontiguousarray(timeline.factors[:, scope.rows]))
        violations: Floats = site.addition.solve_rows(closed, loads)[VIOLATION]
        snapshot = timeline.snapshot(row := scope.rows[int(violations.argmax())])
        (addition := new_addition(snapshot.model)).set(site.node, too_much_kw * self._per_kw)
        limit = LimitFinder(replace(snapshot, model=addition.model)).broken(closed, feeder)
        return replace(limit, time=timeline.profiles.labels[row])

    def _closed(self, state: Flips) -> Flags:
        closed = self._topology.start_closed.copy()
        closed[list(state)] ^= True
        return closed

    def _row(self, bus: int, today: Answer, best: Answer) -> HostingRow:
        topology, network = self._topology, self._topology.network
        state = best.found.state if best.found else frozenset()
        changed = state.symmetric_difference(self._to_start) if best.found else state
        closing, opening = (
            [edge for edge in changed if topology.given_closed[edge] == now] for now in (False, True)
        )
        switching = operations_on(network, "close", topology.switches_of(*closing))
        switching += operations_on(network, "open", topology.switches_of(*opening))
        opened = {each.switch for each in switching if each.action == "open"}
        still_open = set(network.configuration.open) - {each.switch for each in switching}
        return HostingRow(
            bus=network.buses.id[bus],
            name=network.buses.name[bus] or None,
            today_kw=_power_kw(today) if topology.given_is_radial else None,
            best_kw=_power_kw(best),
            open=sorted(opened | still_open, key=network.switches.row_of.__getitem__),
            operations=len(switching),
            switching=[each.row() for each in switching],
            limited_by=_limit_row(best.limit),
            today_limited_by=_limit_row(today.limit if topology.given_is_radial else Violation("not_radial")),
            within_limits=best.found is not None,
        )

    @cached_property
    def _to_start(self) -> list[int]:
        return list(np.flatnonzero(self._topology.start_closed != self._topology.given_closed).tolist())


def _power_kw(answer: Answer) -> float | None:
    power_kw = answer.found.power_kw if answer.found else 0.0
    return power_kw if power_kw < math.inf else None


def _limit_row(limit: Violation | None) -> LimitRow | None:
    if limit is None:
        return None
    return cast(
        LimitRow, {key: value for key, value in as_row(limit).items() if key not in ("value", "excess")}
    )
