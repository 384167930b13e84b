"""The agents, their box, and the function that they minimise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from feederopt.model.errors import InputError, Problem

Floats = NDArray[np.float64]


class Swarm:
    def __init__(
        self, function: Callable[[Floats], Any], vectorized: bool, box: Floats, agents: int, random: Generator
    ) -> None:
        self._function, self._vectorized, self.random = function, vectorized, random
        self.low, self.high = box[:, 0].copy(), box[:, 1].copy()
        self.evaluations = 0
        self.x = self.anywhere(agents)
        self.best_x, self.best_cost = self.x[0].copy(), math.inf
        self.cost = self.evaluate(self.x)

    def anywhere(self, count: int) -> Floats:
        return self.low + (self.high - self.low) * self.random.random((count, len(self.low)))

    def clipped(self, points: Floats) -> Floats:
        # Unlike np.clip, these also bring a NaN into the box.
        return np.fmin(np.fmax(points, self.low), self.high)

    def redrawn(self, points: Floats) -> Floats:
        """Draw each coordinate that has left the box anew, in place."""
        outside = np.flatnonzero(~((points >= self.low) & (points <= self.high)))
        if len(outside):
            low, high = self.low[outside % len(self.low)], self.high[outside % len(self.low)]
            points.flat[outside] = low + (high - low) * self.random.random(len(outside))
        return points

    def evaluate(self, points: Floats) -> Floats:
        """The cost of each row. NaN counts as infinity: worse than any number."""
        # Copies, because a user's function may change its argument.
        returned = (
            self._function(points.copy()) if self._vectorized else list(map(self._function, points.copy()))
        )
        try:
            costs: Floats = np.fmin(np.asarray(returned, float).reshape(len(points)), math.inf)
        except (TypeError, ValueError):
            cause = f"the function returned {str(returned)[:80]} for {len(points)} points"
            raise InputError(Problem(cause, "Return one number for each point")) from None
        self.evaluations += len(points)
        best = costs.argmin()
        if costs[best] < self.best_cost:
            self.best_x, self.best_cost = points[best].copy(), float(costs[best])
        return costs

    def move_all(self, points: Floats, keep_equal: bool = False) -> None:
        """Move each agent to its point, if that is better."""
        costs = self.evaluate(points)
        kept = costs <= self.cost if keep_equal else costs < self.cost
        np.copyto(self.x, points, where=kept[:, None])
        np.copyto(self.cost, costs, where=kept)

    def move_one(self, agent: int, point: Floats, always: bool = False) -> None:
        cost = self.evaluate(point[None])[0]
        if always or cost < self.cost[agent]:
            self.x[agent], self.cost[agent] = point, cost
