"""Local moves from one solution: a descent, unit by unit, and kicks to get round corners.

A limit makes corners. A substation's tap may only go up if a regulator behind it comes down at once, and
neither move is a gain on its own. A *kick* makes the first, and lets the other units answer.
"""

from collections.abc import Callable, Iterator

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.jit import Records
from feederopt.problem.criteria import beats
from feederopt.problem.scoring import best_row, score_at
from feederopt.solvers.positions.scoring import Solution, SolutionScorer
from feederopt.solvers.tree import neighbours

_STRIDES = np.array([1, -1, 2, -2, 4, -4, 8, -8, 16, -16])
NO_UNIT = -1
MOST_SHAKEN, KICKS_PER_BATCH = 4, 256
WORK_PER_BATCH, WORK_PER_TREE = 2000, 10_000  # what Python takes, in nodes


def by_promise(terms: Records, start: Solution) -> list[int]:
    """Those with a power flow. From a start within the limits by their value, whatever they violate."""
    order = np.argsort(terms["violation" if start.score.violation else "value"], kind="stable")
    return list(order[terms["violation"][order] < np.inf].tolist())


class Tuner:
    """`check_time` may raise. Its work is counted in nodes solved, so that a result is the same anywhere."""

    def __init__(self, scorer: SolutionScorer, check_time: Callable[[], None]) -> None:
        self.scorer, self._check_time, self.work = scorer, check_time, 0
        self.work_per_pass = len(scorer.units) * (WORK_PER_BATCH + 2 * scorer.problem.work_per_state)

    def tuned(self, solution: Solution, most_work: int) -> Solution:
        """The first descent is always finished; the kicks stop at `most_work`."""
        solution = self.descended(solution, from_afar=True)
        end = self.work + most_work
        while True:
            start = solution
            for unit, kicked in self.kicks(start):
                if self.work > end:
                    return solution
                if beats((answered := self.descended(kicked, unit)).score, start.score):
                    solution = self.descended(answered)
                    break
            if solution is start:
                return solution

    def descended(self, solution: Solution, held: int = NO_UNIT, from_afar: bool = False) -> Solution:
        """Each unit tries one step either way. `from_afar`, it first tries longer strides."""
        count, turn, unchanged = len(self.scorer.units), 0, 0
        while unchanged < count:
            number, start = turn % count, solution
            if number != held:
                solution = self._best_along(solution, number, is_far=from_afar and turn < count)
            if solution is not start:  # it may have far to go
                solution = self._best_along(solution, number, is_far=True)
            turn, unchanged = turn + 1, unchanged + 1 if solution is start else 0
        return solution

    def exchanged(self, solution: Solution) -> Solution:
        """A descent of the open points alone, by the best exchange each time."""
        while len(batch := neighbours(self.scorer.problem.topology, solution.ties)):
            terms, self.work = self.terms(batch, solution.choice[None]), self.work + WORK_PER_TREE
            if (row := best_row(terms, solution.score)) < 0:
                break
            solution = Solution(score_at(terms, row), batch[row], solution.choice)
        return solution

    def shaken(self, solution: Solution, random: np.random.Generator) -> Solution:
        """A few units jump at random. The open points answer first, or the units would only go back."""
        units, choice = self.scorer.units, solution.choice.copy()
        for number in random.permutation(len(units))[: random.integers(1, MOST_SHAKEN + 1)].tolist():
            jumped = choice[number] + random.choice(_STRIDES[:4])
            choice[number] = min(max(jumped, 0), len(units[number].options) - 1)
        solution = self.exchanged(self.scorer.solution(solution.ties, choice))
        while (descended := self.descended(solution)) is not solution:
            solution = self.exchanged(descended)
        return solution

    def kicks(self, solution: Solution) -> Iterator[tuple[int, Solution]]:
        """Each unit one step up and one down, the most promising first."""
        moves = [
            (number, option)
            for number, unit in enumerate(self.scorer.units)
            for option in (solution.choice[number] - 1, solution.choice[number] + 1)
            if 0 <= option < len(unit.options)
        ]

        def kicked(some: list[tuple[int, int]]) -> Indices:
            choices, (numbers, options) = np.tile(solution.choice, (len(some), 1)), zip(*some, strict=True)
            choices[np.arange(len(some)), numbers] = options
            return choices

        batches = (moves[first : first + KICKS_PER_BATCH] for first in range(0, len(moves), KICKS_PER_BATCH))
        terms = np.concatenate([self.terms(solution.ties[None], kicked(batch)) for batch in batches])
        for row in by_promise(terms, solution):
            yield moves[row][0], Solution(score_at(terms, row), solution.ties, kicked([moves[row]])[0])

    def _best_along(self, solution: Solution, number: int, is_far: bool) -> Solution:
        unit, at = self.scorer.units[number], int(solution.choice[number])
        wanted = np.r_[at + _STRIDES, unit.given] if is_far else at + _STRIDES[:2]
        options = np.array(
            sorted({min(max(each, 0), len(unit.options) - 1) for each in wanted.tolist()} - {at})
        )
        choices = np.tile(solution.choice, (len(options), 1))
        choices[:, number] = options
        terms = self.terms(solution.ties[None], choices)
        row = best_row(terms, solution.score)
        return solution if row < 0 else Solution(score_at(terms, row), solution.ties, choices[row])

    def terms(self, ties: Indices, choices: Indices) -> Records:
        self._check_time()
        self.work += WORK_PER_BATCH + len(ties) * len(choices) * self.scorer.problem.work_per_state
        return self.scorer.terms(ties, choices)
