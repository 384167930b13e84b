"""Hunter-prey optimisation (Naruei, Keynia and Sabbagh Molahosseini, 2022)."""

from collections.abc import Iterator

import numpy as np

from feederopt.metaheuristics.swarm import Floats, Swarm

HUNTER_CHANCE = 0.1


def balance(progress: float) -> float:
    return 1 - 0.98 * progress


def hunt(x: Floats, agent: int, z: Floats, c: float) -> Floats:
    mean = x.mean(axis=0)
    k = max(1, int(len(x) * c + 0.5))
    prey = x[np.argsort(((x - mean) ** 2).sum(axis=1), kind="stable")[k - 1]]
    return np.asarray(x[agent] + 0.5 * ((2 * c * z * prey - x[agent]) + (2 * (1 - c) * z * mean - x[agent])))


def flee(position: Floats, best: Floats, z: Floats) -> Floats:
    return np.asarray(best + 2 * z * np.cos(2 * np.pi * (2 * z - 1)) * (best - position))


def draw_z(random: np.random.Generator, agents: int, dimensions: int, c: float) -> Floats:
    """Each coordinate has a number of its own with chance c, and otherwise one that its agent shares."""
    own, chance = random.random((2, agents, dimensions))
    return np.where(chance < c, own, random.random((agents, 1)))


def iterate(swarm: Swarm, iterations: int) -> Iterator[None]:
    agents, dimensions = len(swarm.x), len(swarm.low)
    for t in range(1, iterations + 1):
        c = balance(t / iterations)
        z, roles = draw_z(swarm.random, agents, dimensions, c), swarm.random.random(agents)
        for agent in range(agents):
            y = (
                hunt(swarm.x, agent, z[agent], c)
                if roles[agent] < HUNTER_CHANCE
                else flee(swarm.x[agent], swarm.best_x, z[agent])
            )
            swarm.move_one(agent, swarm.clipped(y), always=True)
        yield
