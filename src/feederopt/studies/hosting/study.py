"""From a set-up problem to a row for each bus."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar, cast

import numpy as np

from feederopt.model.network import Flags
from feederopt.model.result import Violation
from feederopt.model.rows import HostingRow, LimitRow
from feederopt.model.steps import as_row, operations_on
from feederopt.problem.cases import Cases, Checked
from feederopt.solvers.exhaustive.counting import log10_within_reach
from feederopt.solvers.live_state import Flips
from feederopt.solvers.plans import ALL_CASES_UP_TO
from feederopt.solvers.refine import refine
from feederopt.solvers.relief.exchanges import states_after
from feederopt.solvers.run import Run, per_thread
from feederopt.studies.hosting.each_case import EachCase
from feederopt.studies.hosting.scope import Scope
from feederopt.studies.hosting.search import Capacity, LocalSearch, best_of_all, load_kernels
from feederopt.studies.hosting.site import Site
from feederopt.studies.hosting.threshold import LEAST_KW, MOST_KW, PRECISION

# Up to this many configurations times nodes, all are tried for each bus: a fifth of a second.
MOST_ENUMERATED = 4_000_000
MOST_SCOPES = 16  # that are kept for other buses
MOST_BORROWED = 200  # states that were found for other buses
# Each bus gains from the tries of its neighbours. So the buses share this many idle tries that the estimates
# guide, and each gets a number in this range. It gets as many again once it has seen what the others found.
SHARED_PATIENCE, OWN_PATIENCE = 1400, (8, 48)

Job = TypeVar("Job")


class Answer(NamedTuple):
    found: Capacity | None  # None if no state is within the limits
    limit: Violation | None = None
    rows: Checked = ()  # the cases in which it was searched
    limiting: Checked = ()  # the one of them that has the `limit`


class HostingStudy:
    def __init__(self, run: Run, cases: Cases, per_kw: complex, seed: int) -> None:
        self._run, self._cases, self._per_kw, self._seed = run, cases, per_kw, seed
        self._topology = cases.problem.topology
        self._has_all_rows = len(cases) <= ALL_CASES_UP_TO and not cases.load_cases
        self._each_case = per_thread(lambda: EachCase(cases))
        self._scope_of = lru_cache(MOST_SCOPES)(lambda checked: Scope(cases, checked, per_kw))
        self.cut_short: set[int] = set()  # the buses whose search ran out of work while it still climbed
        self.start = cases.evaluate(self._topology.start_ties)
        rows = tuple(range(len(cases))) if self._has_all_rows else cases.hardest(self._topology.start_ties, 2)
        problem = cases.only_in(rows)
        self.is_exact = log10_within_reach(problem) <= math.log10(MOST_ENUMERATED / problem.work_per_state)

        def some_state(checked: Checked) -> Flips | None:
            self._first = self._scope_of(checked)
            return self._first.some_state(self.is_exact, seed)

        # Every search starts from one state that holds in all rows.
        self._within_limits = refine(rows, some_state, self._failed_without_addition)[0]

    def warm_up(self, bus: int) -> None:
        """Load the kernels."""
        self._today(bus)
        if not self.is_exact and self._cases.problem.criteria.max_operations > 0:
            load_kernels(self._site(self._first, bus, frozenset()))

    def rows(self, buses: list[int]) -> list[HostingRow]:
        return [self._row(*answers) for answers in zip(buses, *self._answers(buses), strict=True)]

    def _answers(self, buses: list[int]) -> tuple[list[Answer], list[Answer]]:
        """With today's open points, and with the best."""
        todays = self._each("today", self._today, buses)
        bests = todays
        if len(self._topology.start_ties) and self._cases.problem.criteria.max_operations > 0:
            patience = int(np.clip(SHARED_PATIENCE // len(buses), *OWN_PATIENCE))
            own_jobs = list(zip(buses, todays, strict=True))
            bests = self._each("hosting", lambda job: self._best(*job, patience), own_jobs)
            if not self.is_exact:
                retried = self._compared(buses, bests, set(), patience)
                bests = self._compared(buses, retried, {each.found for each in bests}, 0)
        return todays, bests

    def _compared(
        self, buses: list[int], answers: list[Answer], offered: set[Capacity | None], tries: int
    ) -> list[Answer]:
        """Each bus is offered the states of those beside it in the list, unless it has been before."""
        found = [answer.found for answer in answers]

        def borrow(place: int) -> Answer:
            first = max(place - MOST_BORROWED // 2, 0)
            near = found[first : first + MOST_BORROWED]
            states = list(dict.fromkeys(each.state for each in near if each and each not in offered))
            return self._borrow(buses[place], answers[place], states, tries)

        return self._each("comparing" if offered else "retrying", borrow, list(range(len(buses))))

    def _each(self, stage: str, work: Callable[[Job], Answer], jobs: list[Job]) -> list[Answer]:
        answers = []
        for answer in self._run.map(work, jobs):
            answers.append(answer)
            self._run.report_share(stage, len(answers) / len(jobs))
        return answers

    def _today(self, bus: int) -> Answer:
        if self.start.violations:
            return Answer(None, worst_of(self.start.violations), self._first.rows)
        return self._in_state(bus, frozenset())

    def _in_state(self, bus: int, state: Flips) -> Answer:
        def search(_: Scope, site: Site) -> Capacity:
            return Capacity(site.capacity_kw(state), state)

        return self._in_all_rows(bus, self._first.rows, state, search)

    def _best(self, bus: int, today: Answer, patience: int) -> Answer:
        if (state := self._within_limits) is None:
            return today

        def search(scope: Scope, site: Site) -> Capacity:
            start = Capacity(site.capacity_kw(state), state)
            if self.is_exact:
                return best_of_all(site, start, scope.states)
            local = LocalSearch(site, start)
            found = local.run(np.random.default_rng([self._seed, bus]), patience)
            if local.is_cut_short:
                self.cut_short.add(bus)
            return found

        # Mostly one load case decides, and only in a single one do estimates guide the search.
        rows = today.limiting if self._cases.load_cases and today.limiting else today.rows
        return self._in_all_rows(bus, rows, state, search, today)

    def _borrow(self, bus: int, own: Answer, others: list[Flips], tries: int) -> Answer:
        """Try the states of other buses, and the switches that a split site has left alone."""
        if (start := own.found) is None or not others:
            return own

        def search(scope: Scope, site: Site) -> Capacity:
            random = np.random.default_rng([self._seed, bus, 1])
            if not site.bare.split:
                return LocalSearch(site, start).from_others(others, random, tries)
            found = LocalSearch(site, start).from_others(list(filter(scope.can_split, others)), random, tries)
            if not (is_above := scope.is_above_feeders).any():
                return found
            (whole := scope.whole_site()).begin(site.node)
            exchanges = whole.exchanges(found.state)
            exchanges = exchanges[is_above[exchanges["tie"]] | is_above[exchanges["edge"]]]
            above = states_after(found.state, exchanges) + [
                each for each in others if not scope.can_split(each)
            ]
            found = (local := LocalSearch(whole, found)).from_others(above, random, 0)
            # With estimates, there is also time for tries in the whole network.
            return local.run(random, tries) if whole.room and tries else found

        return self._in_all_rows(bus, own.rows, start.state, search, own)

    def _in_all_rows(
        self,
        bus: int,
        rows: Checked,
        start: Flips,
        search: Callable[[Scope, Site], Capacity],
        known: Answer | None = None,
    ) -> Answer:
        known_kw = known.found.power_kw if known and known.found else -math.inf

        def search_in(checked: Checked) -> tuple[Site, Capacity | None]:
            scope = self._first if checked == self._first.rows else self._scope_of(checked)
            found = search(scope, site := self._site(scope, bus, start))
            is_gain = found.power_kw > known_kw * (1 + PRECISION)
            if (
                is_gain
                and site.bare.split
                and not site.holds_whole(found.state, min(found.power_kw, MOST_KW))
            ):
                (site := scope.whole_site()).begin(int(self._topology.node_of_bus[bus]))
                found = search(scope, site)
            return site, found if found.power_kw > known_kw * (1 + PRECISION) else None

        (site, found), rows = refine(rows, search_in, lambda searched: self._failed_with(*searched))
        if found is None:
            assert known is not None
            return known
        return self._answer(site.node, found, rows)

    def _site(self, scope: Scope, bus: int, start: Flips) -> Site:
        node = int(self._topology.node_of_bus[bus])
        site = scope.whole_site() if self.is_exact else scope.site_for(node, start)
        site.begin(node)
        return site

    def _failed_without_addition(self, state: Flips | None) -> Checked:
        if state is None or self._has_all_rows:
            return ()
        return self._cases.failed_by(np.flatnonzero(~self._closed(state)), 2)

    def _failed_with(self, site: Site, found: Capacity | None) -> Checked:
        if found is None or self._has_all_rows:
            return ()
        power_kva = min(found.power_kw, MOST_KW) * self._per_kw
        with_it = self._each_case().failed(site.node, power_kva, self._closed(found.state))
        return self._failed_without_addition(found.state) + with_it

    def _answer(self, node: int, found: Capacity, rows: Checked) -> Answer:
        """With the limit that a little more of the addition would break."""
        if found.power_kw == math.inf:
            return Answer(found, None, rows)
        too_much_kva = max(found.power_kw, LEAST_KW) * (1 + 5 * PRECISION) * self._per_kw
        each_case, closed = self._each_case(), self._closed(found.state)
        worst = each_case.worst(node, too_much_kva, closed, rows)
        limit = worst_of(each_case.broken_in(worst, node, too_much_kva, closed))
        return Answer(found, limit, rows, (worst,))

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


def worst_of(violations: Sequence[Violation]) -> Violation:
    """A percent counts as a hundredth of a per unit."""
    worst = max(violations, key=lambda each: (each.excess or 0.0) / (100 if each.unit == "%" else 1))
    return replace(worst, value=None, excess=None)
