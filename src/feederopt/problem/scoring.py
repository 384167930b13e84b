"""The full evaluation of many configurations, which every solver shares."""

import math

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.interface import Model, Workspace, bound, measure, new_workspace
from feederopt.physics.jit import Record, Records, inline, kernel
from feederopt.physics.layout import NOT_RADIAL, lay_out
from feederopt.physics.terms import TERMS
from feederopt.problem.criteria import Criteria, Score, beats, judge, score_of
from feederopt.problem.problem import SwitchingProblem


class Scorer:
    """Evaluates configurations, each given as the row of its open edges. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem = problem
        self.flow = new_workspace(problem.model)
        self._closed = np.ones(len(problem.topology.ends), bool)

    def terms(self, ties: Indices, cutoff: Score | None = None) -> Records:
        """The terms of each row. One that a bound shows to be worse than `cutoff` gets only that bound."""
        terms = np.zeros(len(ties), TERMS)
        rows = np.ascontiguousarray(ties, np.int64)
        score_all(self._problem.model, self._problem.criteria, self.flow, self._closed, rows, cutoff, terms)
        return terms

    def score(self, ties: Indices) -> Score:
        return score_at(self.terms(ties[None]), 0)


def score_at(terms: Records, row: int) -> Score:
    return Score(*(float(terms[name][row]) for name in Score._fields))


@kernel
def score_all(
    model: Model,
    criteria: Criteria,
    flow: Workspace,
    closed: Flags,
    ties: Indices,
    cutoff: Score | None,
    out: Records,
) -> None:
    for row in range(len(ties)):
        terms = out[row]
        terms.operations = criteria.operations_to_close_all
        for column in range(ties.shape[1]):
            closed[ties[row, column]] = False
            terms.operations += model.arc[2 * ties[row, column]].operations
        _score(model, criteria, flow, closed, cutoff, terms)
        for column in range(ties.shape[1]):
            closed[ties[row, column]] = True


@inline
def _score(
    model: Model, criteria: Criteria, flow: Workspace, closed: Flags, cutoff: Score | None, terms: Record
) -> None:
    count = NOT_RADIAL
    if terms.operations <= criteria.max_operations:
        count = lay_out(model, flow, closed, 0, len(model.feeder_start) - 1)
    if count < len(model.node):
        terms.violation = terms.value = terms.operations = math.inf
        return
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
