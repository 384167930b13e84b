"""The full evaluation of configurations at many positions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.interface import Model, Workspace, new_workspace, with_places
from feederopt.physics.jit import Records, kernel
from feederopt.physics.terms import TERMS
from feederopt.problem.criteria import Criteria, Score
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import score_all, score_at
from feederopt.problem.units import Unit

# Among equally good answers the fewest steps win, and then the fewest operations. So in a solution's score, a
# step counts as this many operations.
OPERATIONS_PER_STEP = 1e7


class Solution(NamedTuple):
    """Open points and positions together."""

    score: Score
    ties: Indices
    choice: Indices  # an option of each unit


class SolutionScorer:
    """The problem must step. One for each thread."""

    def __init__(self, problem: SwitchingProblem, units: Sequence[Unit]) -> None:
        self.problem, self.units, self.evaluations = problem, units, 0
        self._given = problem.topology.network.regulation.places
        self._start = self._given.copy()
        self._model = with_places(problem.model, self._start)
        self._flow, self._closed = new_workspace(self._model), np.ones(len(problem.topology.ends), bool)
        self._first_option = np.cumsum([0, *(len(unit.steps) for unit in units)])[:-1]
        self._steps = np.concatenate([unit.steps for unit in units])
        # By stepper that moves: its row, its unit, and where its places start in one long list.
        columns = [column for unit in units for column in unit.options.T]
        self._rows = np.concatenate([unit.rows for unit in units])
        self._unit_of = np.repeat(np.arange(len(units)), [len(unit.rows) for unit in units])
        self._first_place, self._all_places = np.cumsum([0, *map(len, columns)])[:-1], np.concatenate(columns)

    def terms(self, ties: Indices, choices: Indices) -> Records:
        """Of each row of `ties` under the first of `choices`, then under the second, and so on."""
        terms = np.zeros(len(ties) * len(choices), TERMS)
        places = self.places(choices)
        rows, criteria = np.ascontiguousarray(ties, np.int64), self.problem.criteria
        _score_places(self._model, criteria, self._flow, self._closed, rows, places, self._start, terms)
        terms["operations"] += OPERATIONS_PER_STEP * np.repeat(self.steps(choices), len(ties))
        self.evaluations += len(terms)
        return terms

    def steps(self, choices: Indices) -> Indices:
        return np.asarray(self._steps[self._first_option + choices].sum(axis=-1))

    def places(self, choices: Indices) -> Indices:
        """Of all steppers, for one choice or for each of several."""
        places = np.tile(self._given, (*choices.shape[:-1], 1))
        places[..., self._rows] = self._all_places[self._first_place + choices[..., self._unit_of]]
        return places

    def solution(self, ties: Indices, choice: Indices) -> Solution:
        return Solution(score_at(self.terms(ties[None], choice[None]), 0), ties, choice)


@kernel
def _score_places(
    model: Model,
    criteria: Criteria,
    flow: Workspace,
    closed: Flags,
    ties: Indices,
    places: Indices,
    start: Indices,
    out: Records,
) -> None:
    """`start` is the array from which the model takes its places."""
    for row in range(len(places)):
        for stepper in range(len(start)):
            start[stepper] = places[row, stepper]
        score_all(model, criteria, flow, closed, ties, None, out[row * len(ties) : (row + 1) * len(ties)])
