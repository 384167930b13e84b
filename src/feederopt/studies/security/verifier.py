"""N-1 as a verifier of plans, in every case."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.model.result import Evaluation
from feederopt.model.study import N_1
from feederopt.operations.dark_load import DarkLoads
from feederopt.problem.cases import Case, Cases
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.verifying import UNLIMITED, Amounts, Finding, Mapper, Question
from feederopt.solvers.run import per_thread
from feederopt.studies.security.figures import with_security_figures
from feederopt.studies.security.limits import OutageLimits
from feederopt.studies.security.looks import Looks
from feederopt.studies.security.sums import Sums, Tally

Key = tuple[int, ...]
MOST_POSITIONS_KEPT = 4  # sets of tap positions, each with its own models
AS_THEY_ARE: Key = ()  # in the place of tap positions: each load case keeps its own


class _Looked(NamedTuple):
    tallies: list[Tally | None]  # by case; None for one that was not looked at
    is_thorough: bool


class Security:
    """`today` is the state that `--no-worse` compares with, in the same cases."""

    def __init__(self, cases: Cases, has_objective: bool, today: Cases | None) -> None:
        self._all, self.objective = cases, N_1 if has_objective else None
        self._singly = lru_cache(MOST_POSITIONS_KEPT)(self._cases_at)
        self._dark_loads = per_thread(lambda: lru_cache(MOST_POSITIONS_KEPT)(self._new_dark_loads))
        self.cases = self._singly(AS_THEY_ARE)
        self._known: dict[tuple[Key, Key], _Looked] = {}
        start = cases.problem.topology.start_ties
        floors = [math.fsum(own.at(start).unreachable_kw) for own in self._dark_loads()(AS_THEY_ARE)]
        self._floors = [Sums(floor_kw, 0, floor_kw) for floor_kw in floors]
        self.least_value = self._value(self._floors)

        is_secure = cases.problem.settings.study.secure
        self.steers = has_objective or is_secure or today is not None
        self._looks = [Looks(case.problem, is_secure or today is not None) for case in self.cases]
        self.limits = [OutageLimits.of(case, is_secure) for case in self.cases]
        if today is not None:
            other = self if today is cases else Security(today, False, None)
            todays = other._at_start()
            self.limits = [
                own._replace(today=now.found) for own, now in zip(self.limits, todays, strict=True)
            ]
        if self.steers:
            own = zip(self._looks, self._at_start(), self._dark_loads()(AS_THEY_ARE), strict=True)
            for looks, at_start, dark_loads in own:
                looks.learn_from(at_start, dark_loads, start)

    @cached_property
    def work_per_plan(self) -> int:
        return sum(map(Looks.work_in_a_search, self._looks, self._at_start()))

    @cached_property
    def outages_per_plan(self) -> int:
        return sum(own.restorations for own in self._at_start())

    def _at_start(self) -> list[Tally]:
        return self.tallies(AS_THEY_ARE, self._all.problem.topology.start_ties)

    def examine(self, questions: Sequence[Question], is_thorough: bool, each: Mapper) -> list[Finding]:
        keys = [(self._places(question.choice), _key(sorted(question.ties))) for question in questions]
        new = {
            key: question
            for key, question in zip(keys, questions, strict=True)
            if not self._answers(self._known.get(key), question.allowed, is_thorough)
        }

        def look(key: tuple[Key, Key]) -> _Looked:
            return self._look(key[0], new[key].ties, new[key].allowed, is_thorough, in_all_cases=False)

        # They are remembered only once all are done, so that the order of outages does not depend on threads.
        for key, looked in zip(new, list(each(look, new)), strict=True):
            self._remember(key, looked)
        return [self._finding(self._known[key], is_new=key in new) for key in keys]

    def described(self, state: Evaluation, problem: SwitchingProblem, ties: Indices) -> Evaluation:
        tallies = self.tallies(self._places_in(problem), ties)
        state = with_security_figures(state, self.cases, tallies, self.limits)
        if state.objective != N_1 or not state.converged or state.n1_dark_kw is None:
            return state
        operations = problem.topology.operations_to(ties)
        value = state.n1_dark_kw + problem.criteria.operation_cost * operations
        return replace(state, objective_value=problem.settings.shown(value, operations))

    def by_case(self, problem: SwitchingProblem, ties: Indices) -> list[tuple[Case, Tally]]:
        """`problem` has the taps and capacitors of that state."""
        tallies = self.tallies(self._places_in(problem), ties)
        return list(zip(self.cases, tallies, strict=True))

    def tallies(self, places: Key, ties: Indices) -> list[Tally]:
        """Thorough, and of all outages in each case."""
        key = (places, _key(sorted(ties)))
        known = self._known.get(key)
        if not (known and known.is_thorough and all(own and own.is_whole for own in known.tallies)):
            self._remember(key, self._look(places, ties, UNLIMITED, is_thorough=True, in_all_cases=True))
        return [own for own in self._known[key].tallies if own]

    def _places(self, choice: Indices) -> Key:
        return _key(self._all.decisions.places(choice)) if len(choice) else AS_THEY_ARE

    def _places_in(self, problem: SwitchingProblem) -> Key:
        places = problem.topology.network.regulation.places
        return _key(places) if self._all.has_decided(problem) else AS_THEY_ARE

    def _cases_at(self, places: Key) -> list[Case]:
        return (self._all.repositioned(np.array(places, np.int64)) if places else self._all).singly()

    def _new_dark_loads(self, places: Key) -> list[DarkLoads]:
        return [DarkLoads(case.problem) for case in self._singly(places)]

    def _look(
        self, places: Key, ties: Indices, allowed: Amounts, is_thorough: bool, in_all_cases: bool
    ) -> _Looked:
        tallies: list[Tally | None] = [None] * len(self.cases)
        sums, dark_loads = list(self._floors), self._dark_loads()(places)

        def is_enough(number: int, own: Sums) -> bool:
            sums[number] = own
            return self._amounts(sums).exceed(allowed)

        for number in sorted(range(len(sums)), key=lambda number: not self._looks[number].suspects):
            if in_all_cases or self._counts(number):
                own = self._looks[number].at(
                    dark_loads[number], ties, is_thorough, partial(is_enough, number)
                )
                tallies[number] = own
                if not own.is_whole:
                    break
        return _Looked(tallies, is_thorough)

    def _counts(self, number: int) -> bool:
        return self.limits[number].apply or bool(self.objective and self.cases[number].weight)

    def _remember(self, key: tuple[Key, Key], looked: _Looked) -> None:
        self._known[key] = looked
        for looks, own in zip(self._looks, looked.tallies, strict=True):
            looks.suspects.update(own.troubled if own else {})

    def _answers(self, known: _Looked | None, allowed: Amounts, is_thorough: bool) -> bool:
        if known is None or (is_thorough and not known.is_thorough):
            return False
        is_whole = all(own.is_whole for own in known.tallies if own)
        return is_whole or self._finding(known, is_new=False).found.exceed(allowed)

    def _finding(self, looked: _Looked, is_new: bool) -> Finding:
        def amounts(pick: Callable[[Tally], Sums]) -> Amounts:
            pairs = zip(looked.tallies, self._floors, strict=True)
            return self._amounts([pick(own) if own else floor for own, floor in pairs])

        work = sum(own.work for own in looked.tallies if own) if is_new else 0
        return Finding(amounts(lambda own: own.found), amounts(lambda own: own.proven), work)

    def _amounts(self, sums: Sequence[Sums]) -> Amounts:
        excess = sum(limits.excess(own) for limits, own in zip(self.limits, sums, strict=True))
        return Amounts(excess, self._value(sums))

    def _value(self, sums: Sequence[Sums]) -> float:
        pairs = zip(self.cases, sums, strict=True)
        return math.fsum(case.weight * own.dark_kw for case, own in pairs) if self.objective else 0.0


def _key(numbers: Indices | Sequence[int]) -> Key:
    return tuple(map(int, numbers))
