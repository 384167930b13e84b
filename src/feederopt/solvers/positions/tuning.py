"""The best positions for one configuration: a descent, unit by unit, and kicks to get round corners.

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

_STRIDES = np.array([0, 1, -1, 2, -2, 4, -4, 8, -8, 16, -16])
NO_UNIT = -1
WORK_PER_BATCH = 2000  # what Python takes, in nodes


class Tuner:
    """`check_time` may raise. Its work is counted in nodes solved, so that a result is the same anywhere."""

    def __init__(self, scorer: PointScorer, check_time: Callable[[], None]) -> None:
        self.scorer, self._check_time, self.work = scorer, check_time, 0

    def tuned(self, point: Point, most_work: int) -> Point:
        """The first descent is always finished; the kicks stop at `most_work`."""
        point = self.descended(point)
        end = self.work + most_work
        while True:
            start = point
            for unit, kicked in self.kicks(start):
                if self.work > end:
                    return point
                if beats((answered := self.descended(kicked, unit, only_near=True)).score, start.score):
                    point = self.descended(answered)
                    break
            if point is start:
                return point

    def descended(self, point: Point, held: int = NO_UNIT, only_near: bool = False) -> Point:
        units, places = self.scorer.units, self.scorer.places(point.choice)
        number, unchanged = 0, 0
        while unchanged < len(units):
            moved = point if number == held else self._best_along(point, places, number, only_near)
            places[units[number].rows] = units[number].options[moved.choice[number]]
            point, unchanged = moved, unchanged + 1 if moved is point else 0
            number = (number + 1) % len(units)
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
        terms = self._terms(point.ties[None], choices)
        for row in np.argsort(
            terms["violation" if point.score.violation else "value"], kind="stable"
        ).tolist():
            if terms["violation"][row] < np.inf:
                yield moves[row][0], Point(score_at(terms, row), point.ties, choices[row])

    def _best_along(self, point: Point, places: Indices, number: int, only_near: bool) -> Point:
        unit, at = self.scorer.units[number], point.choice[number]
        wanted = at + _STRIDES[1:3] if only_near else np.r_[at + _STRIDES, unit.given]
        options = np.array(
            sorted({min(max(each, 0), len(unit.options) - 1) for each in wanted.tolist()} - {at})
        )
        choices, all_places = np.tile(point.choice, (len(options), 1)), np.tile(places, (len(options), 1))
        choices[:, number], all_places[:, unit.rows] = options, unit.options[options]
        terms = self._terms(point.ties[None], choices, all_places)
        row = best_row(terms, point.score)
        return point if row < 0 else Point(score_at(terms, row), point.ties, choices[row])

    def _terms(self, ties: Indices, choices: Indices, places: Indices | None = None) -> Records:
        self._check_time()
        self.work += WORK_PER_BATCH + len(ties) * len(choices) * self.scorer.problem.work_per_state
        return self.scorer.terms(ties, choices, places)
