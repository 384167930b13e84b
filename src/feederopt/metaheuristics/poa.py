"""The pelican optimisation algorithm (Trojovský and Dehghani, 2022).

An agent sees only itself and a frozen prey, so moving all at once equals moving them in turn.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from feederopt.metaheuristics.swarm import Floats, Swarm


def approach(
    x: Floats, prey: Floats, prey_is_better: NDArray[np.bool_], i: NDArray[np.int64], u: Floats
) -> Floats:
    return np.asarray(x + u[:, None] * np.where(prey_is_better[:, None], prey - i[:, None] * x, x - prey))


def skim(x: Floats, u: Floats, progress: float) -> Floats:
    return x + 0.2 * (1 - progress) * (2 * u - 1) * x


def iterate(swarm: Swarm, iterations: int) -> Iterator[None]:
    random, agents = swarm.random, len(swarm.x)
    for t in range(1, iterations + 1):
        prey = random.integers(agents)
        is_better = swarm.cost[prey] < swarm.cost
        y = approach(swarm.x, swarm.x[prey], is_better, random.integers(1, 3, agents), random.random(agents))
        swarm.move_all(swarm.clipped(y), keep_equal=True)
        y = skim(swarm.x, random.random(swarm.x.shape), t / iterations)
        swarm.move_all(swarm.clipped(y), keep_equal=True)
        yield
