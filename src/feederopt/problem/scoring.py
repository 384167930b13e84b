"""The full evaluation of many configurations, which every solver shares."""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.pairs import measure_pair, suits_pairs
from feederopt.physics.interface import Model, Workspace, bound, measure, new_workspace, with_places
from feederopt.physics.jit import Record, Records, by_reference, inline, kernel
from feederopt.physics.layout import NOT_RADIAL, ONE, lay_out_by
from feederopt.physics.terms import TERMS
from feederopt.problem.criteria import Criteria, Score, beats, judge, score_of
from feederopt.problem.decisions import NO_DECISIONS
from feederopt.problem.problem import SwitchingProblem

# With fewer, solving two at a time does not earn back its second workspace.
FEWEST_ROWS_FOR_PAIRS = 256


class Plan(NamedTuple):
    """Open points, and one option of each decision."""

    score: Score
    ties: Indices
    choice: Indices = NO_DECISIONS.given


@by_reference
class SwitchState(NamedTuple):
    """What a scorer changes for each configuration, and then puts back."""

    closed: Flags  # by workspace and edge
    # The model's rings of exits. They pass by the ties, where the processor could not guess that one is open.
    next_exit: Numbers
    previous_exit: Numbers


class Scorer:
    """Evaluates configurations, each given as the row of its open edges. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self.problem, self.flow = problem, problem.new_workspace()
        next_exit = problem.model.next_exit
        previous_exit = np.empty_like(next_exit)
        previous_exit[next_exit] = np.arange(len(next_exit))
        closed = np.ones((2, len(problem.topology.ends)), bool)
        self._switches = SwitchState(closed, next_exit.copy(), previous_exit)

    @cached_property
    def _second_flow(self) -> Workspace:
        return new_workspace(self.problem.model)

    def terms(self, ties: Indices, cutoff: Score | None = None) -> Records:
        """The terms of each row. One that a bound shows to be worse than `cutoff` gets only that bound."""
        terms = np.zeros(len(ties), TERMS)
        rows = np.ascontiguousarray(ties, np.int64)
        model, criteria = self.problem.model, self.problem.criteria
        if self.problem.is_weighted:  # the bound knows only the leading case
            cutoff = None
        is_alone = not self.problem.others
        if cutoff is None and len(rows) >= FEWEST_ROWS_FOR_PAIRS and is_alone and suits_pairs(model):
            one, other = cast(Flow, self.flow), cast(Flow, self._second_flow)
            _score_in_pairs(model, criteria, one, other, self._switches, rows, terms)
        else:
            score_all(model, criteria, self.flow, self._switches, rows, cutoff, terms)
        return terms

    def terms_with(self, ties: Indices, choices: Indices, cutoff: Score | None = None) -> Records:
        """Of each row of `ties` under the first of `choices`, then under the second, and so on."""
        if not (decisions := self.problem.decisions):
            return self.terms(ties, cutoff)
        terms, start = np.zeros(len(ties) * len(choices), TERMS), decisions.given_places.copy()
        model, rows = with_places(self.problem.model, start), np.ascontiguousarray(ties, np.int64)
        criteria, places = self.problem.criteria, decisions.places(choices)
        _score_places(model, criteria, self.flow, self._switches, rows, places, start, terms)
        terms["decision_cost"] = np.repeat(decisions.cost(choices), len(ties))
        return terms

    def score(self, ties: Indices) -> Score:
        return score_at(self.terms(ties[None]), 0)

    def plan(self, ties: Indices, choice: Indices = NO_DECISIONS.given) -> Plan:
        return Plan(score_at(self.terms_with(ties[None], choice[None]), 0), ties, choice)

    def best(self, ties: Indices, choices: Indices, incumbent: Score) -> Plan | None:
        """Of each row of `ties` under each of `choices`, if any beats the incumbent."""
        terms = self.terms_with(ties, choices, incumbent)
        if (row := best_row(terms, incumbent)) < 0:
            return None
        return Plan(score_at(terms, row), ties[row % len(ties)], choices[row // len(ties)])


def score_at(terms: Records, row: int) -> Score:
    return as_score(terms[row])


def as_score(terms: Record) -> Score:
    return Score(*(float(terms[name]) for name in Score._fields))


@kernel
def score_all(
    model: Model,
    criteria: Criteria,
    flow: Workspace,
    switches: SwitchState,
    ties: Indices,
    cutoff: Score | None,
    out: Records,
) -> None:
    closed = switches.closed[0]
    for row in range(len(ties)):
        if _open_and_lay_out(model, criteria, flow, switches, closed, ties[row], out[row]):
            _score(model, criteria, flow, closed, cutoff, out[row])
        _close(closed, ties[row])


@kernel
def _score_in_pairs(
    model: BalancedModel,
    criteria: Criteria,
    one: Flow,
    other: Flow,
    switches: SwitchState,
    ties: Indices,
    out: Records,
) -> None:
    """`score_all` without a cutoff. Each radial row waits for the next one."""
    flows, closed, waiting = (one, other), switches.closed, -1
    for row in range(len(ties)):
        side = int(waiting >= 0)
        if not _open_and_lay_out(model, criteria, flows[side], switches, closed[side], ties[row], out[row]):
            _close(closed[side], ties[row])
        elif waiting < 0:
            waiting = row
        else:
            measure_pair(model, flows, closed, len(model.node), (out[waiting], out[row]))
            for side, measured in enumerate((waiting, row)):
                judge(criteria, out[measured])
                _close(closed[side], ties[measured])
            waiting = -1
    if waiting >= 0:
        _score(model, criteria, one, closed[0], None, out[waiting])
        _close(closed[0], ties[waiting])


@kernel
def _score_places(
    model: Model,
    criteria: Criteria,
    flow: Workspace,
    switches: SwitchState,
    ties: Indices,
    places: Indices,
    start: Indices,
    out: Records,
) -> None:
    """`start` is the array from which the model takes its places."""
    for row in range(len(places)):
        for stepper in range(len(start)):
            start[stepper] = places[row, stepper]
        score_all(model, criteria, flow, switches, ties, None, out[row * len(ties) : (row + 1) * len(ties)])


@inline
def _open_and_lay_out(
    model: Model,
    criteria: Criteria,
    flow: Workspace,
    switches: SwitchState,
    closed: Flags,
    ties: Indices,
    terms: Record,
) -> bool:
    """False, with infinite terms, if the ties take too many operations or leave no radial network."""
    operations, count = criteria.operations_to_close_all, NOT_RADIAL
    for column in range(len(ties)):
        tie = np.uint64(ties[column])
        closed[tie] = False
        operations += model.arc[tie + tie].operations
        for arc in (tie + tie, tie + tie + ONE):
            switches.next_exit[switches.previous_exit[arc]] = model.next_exit[arc]
    if operations <= criteria.max_operations:
        count = lay_out_by(switches.next_exit, model, flow, closed, 0, len(model.feeder_start) - 1)
    for column in range(len(ties)):
        tie = np.uint64(ties[column])
        for arc in (tie + tie, tie + tie + ONE):
            switches.next_exit[switches.previous_exit[arc]] = arc
    terms.operations = operations
    if count < len(model.node):
        terms.violation = terms.value = terms.operations = math.inf
    return count == len(model.node)


@inline
def _close(closed: Flags, ties: Indices) -> None:
    for column in range(len(ties)):
        closed[np.uint64(ties[column])] = True


@inline
def _score(
    model: Model, criteria: Criteria, flow: Workspace, closed: Flags, cutoff: Score | None, terms: Record
) -> None:
    count = len(model.node)
    if cutoff is not None:  # noqa: SIM102 (on its own, this test lets Numba leave the bound out)
        if cutoff.violation < math.inf and _is_beaten(model, criteria, flow, closed, count, cutoff, terms):
            return
    measure(model, flow, closed, count, terms)
    judge(criteria, terms)


@inline
def _is_beaten(
    model: Model, criteria: Criteria, flow: Workspace, closed: Flags, count: int, cutoff: Score, terms: Record
) -> bool:
    bound(model, flow, closed, count, terms)
    judge(criteria, terms)
    return beats(cutoff, score_of(terms))


@kernel
def best_row(terms: Records, incumbent: Score) -> int:
    """The first of the best rows, or -1 if none beats the incumbent."""
    best = -1
    for row in range(len(terms)):
        if beats(score_of(terms[row]), incumbent):
            best, incumbent = row, score_of(terms[row])
    return best
