"""Local moves from one point: a descent, unit by unit, and kicks to get round corners.

A limit makes corners. A substation's tap may only go up if a regulator behind it comes down at once, and
neither move is a gain on its own. A *kick* makes the first, and lets the other units answer.
"""

from collections.abc import Callable, Iterator

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.jit import Records
from feederopt.problem.criteria import beats
from feederopt.problem.scoring import best_row, score_at
from feederopt.solvers.positions.scoring import Point, PointScorer
from feederopt.solvers.tree import neighbours

_STRIDES = np.array([1, -1, 2, -2, 4, -4, 8, -8, 16, -16])
NO_UNIT = -1
MOST_SHAKEN = 4
WORK_PER_BATCH, WORK_PER_TREE = 2000, 10_000  # what Python takes, in nodes


class Tuner:
    """`check_time` may raise. Its work is counted in nodes solved, so that a result is the same anywhere."""

    def __init__(self, scorer: PointScorer, check_time: Callable[[], None]) -> None:
        self.scorer, self._check_time, self.work = scorer, check_time, 0
        self.work_per_pass = len(scorer.units) * (WORK_PER_BATCH + 2 * scorer.problem.work_per_state)

    def tuned(self, point: Point, most_work: int) -> Point:
        """The first descent is always finished; the kicks stop at `most_work`."""
        point = self.descended(point, from_afar=True)
        end = self.work + most_work
        while True:
            start = point
            for unit, kicked in self.kicks(start):
                if self.work > end:
                    return point
                if beats((answered := self.descended(kicked, unit)).score, start.score):
                    point = self.descended(answered)
                    break
            if point is start:
                return point

    def descended(self, point: Point, held: int = NO_UNIT, from_afar: bool = False) -> Point:
        """Each unit tries one step either way. `from_afar`, it first tries longer strides."""
        count, turn, unchanged = len(self.scorer.units), 0, 0
        while unchanged < count:
            number, start = turn % count, point
            if number != held:
                point = self._best_along(point, number, is_far=from_afar and turn < count)
            if point is not start:  # it may have far to go
                point = self._best_along(point, number, is_far=True)
            turn, unchanged = turn + 1, unchanged + 1 if point is start else 0
        return point

    def exchanged(self, point: Point) -> Point:
        """A descent of the open points alone, by the best exchange each time."""
        while len(batch := neighbours(self.scorer.problem.topology, point.ties)):
            terms, self.work = self.terms(batch, point.choice[None]), self.work + WORK_PER_TREE
            if (row := best_row(terms, point.score)) < 0:
                break
            point = Point(score_at(terms, row), batch[row], point.choice)
        return point

    def shaken(self, point: Point, random: np.random.Generator) -> Point:
        """A few units jump at random. The open points answer first, or the units would only go back."""
        units, choice = self.scorer.units, point.choice.copy()
        for number in random.permutation(len(units))[: random.integers(1, MOST_SHAKEN + 1)].tolist():
            jumped = choice[number] + random.choice(_STRIDES[:4])
            choice[number] = min(max(jumped, 0), len(units[number].options) - 1)
        point = self.exchanged(self.scorer.point(point.ties, choice))
        while (descended := self.descended(point)) is not point:
            point = self.exchanged(descended)
        return point

    def kicks(self, point: Point) -> Iterator[tuple[int, Point]]:
        """Each unit one step up and one down. Those that gain the most come first, whatever they violate."""
        moves = [
            (number, option)
            for number, unit in enumerate(self.scorer.units)
            for option in (point.choice[number] - 1, point.choice[number] + 1)
            if 0 <= option < len(unit.options)
        ]
        choices = np.tile(point.choice, (len(moves), 1))
        choices[np.arange(len(moves)), [number for number, _ in moves]] = [option for _, option in moves]
        terms = self.terms(point.ties[None], choices)
        for row in np.argsort(
            terms["violation" if point.score.violation else "value"], kind="stable"
        ).tolist():
            if terms["violation"][row] < np.inf:
                yield moves[row][0], Point(score_at(terms, row), point.ties, choices[row])

    def _best_along(self, point: Point, number: int, is_far: bool) -> Point:
        unit, at = self.scorer.units[number], int(point.choice[number])
        wanted = np.r_[at + _STRIDES, unit.given] if is_far else at + _STRIDES[:2]
        options = np.array(
            sorted({min(max(each, 0), len(unit.options) - 1) for each in wanted.tolist()} - {at})
        )
        choices = np.tile(point.choice, (len(options), 1))
        choices[:, number] = options
        terms = self.terms(point.ties[None], choices)
        row = best_row(terms, point.score)
        return point if row < 0 else Point(score_at(terms, row), point.ties, choices[row])

    def terms(self, ties: Indices, choices: Indices) -> Records:
        self._check_time()
        self.work += WORK_PER_BATCH + len(ties) * len(choices) * self.scorer.problem.work_per_state
        return self.scorer.terms(ties, choices)
