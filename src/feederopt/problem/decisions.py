"""What a plan chooses besides its open points. A *choice* is one option of each decision."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices


class Decision(NamedTuple):
    """Each option puts some steppers at their places, and so patches lines, loads or admittances."""

    rows: Indices  # of the network's steppers
    options: Indices  # their places, by option. Neighbouring options are alike
    costs: Indices  # by option. Of plans that are otherwise equal, the cheaper wins
    given: int  # the option of today


class Decisions:
    def __init__(self, each: Sequence[Decision], given_places: Indices) -> None:
        self.each, self.given_places = tuple(each), given_places
        self.given = np.array([decision.given for decision in each], np.int64)
        self.combinations = math.prod(len(decision.options) for decision in each)
        self._first_option, self._costs = _joined([decision.costs for decision in each])
        # By stepper that moves: its row, its decision, and where its places start in one long list.
        self.rows = _joined([decision.rows for decision in each])[1]
        self._decision_of = np.repeat(np.arange(len(each)), np.array([len(own.rows) for own in each], int))
        self._first_place, self._places = _joined([column for own in each for column in own.options.T])

    def __len__(self) -> int:
        return len(self.each)

    def cost(self, choices: Indices) -> Indices:
        """Of one choice, or of each of several."""
        return np.asarray(self._costs[self._first_option + choices].sum(axis=-1))

    def places(self, choices: Indices) -> Indices:
        """Of all steppers, for one choice or for each of several."""
        places = np.tile(self.given_places, (*choices.shape[:-1], 1))
        places[..., self.rows] = self._places[self._first_place + choices[..., self._decision_of]]
        return places

    def all_choices(self, at_a_time: int) -> Iterator[Indices]:
        shape = [len(decision.options) for decision in self.each]
        for first in range(0, self.combinations, at_a_time):
            numbers = np.arange(first, min(first + at_a_time, self.combinations))
            yield np.column_stack(np.unravel_index(numbers, shape)) if shape else self.given[None]


def _joined(parts: Sequence[Indices]) -> tuple[Indices, Indices]:
    """Where each part starts in one array of them all, and that array."""
    return np.cumsum([0, *map(len, parts)])[:-1], np.concatenate([np.zeros(0, np.int64), *parts])


NO_DECISIONS = Decisions((), np.zeros(0, np.int64))
