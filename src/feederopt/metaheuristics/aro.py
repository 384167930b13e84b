"""Artificial rabbits optimisation (Wang and others, 2022)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.metaheuristics.swarm import Floats, Swarm

JUMP_CHANCE = 0.05


class Draws(NamedTuple):
    """A row for each agent. The u are uniform and the g normal."""

    u_length: Floats
    running: NDArray[np.bool_]  # the coordinates that move
    u_energy: Floats
    other: NDArray[np.int64]
    u_jump: Floats
    g_jump: Floats
    burrow: NDArray[np.int64]  # a coordinate
    g_burrow: Floats
    u_burrow: Floats


def hop(x: Floats, i: int, draws: Draws, t: int, iterations: int) -> Floats:
    length = (math.e - math.exp(((t - 1) / iterations) ** 2)) * math.sin(2 * math.pi * draws.u_length[i])
    run = length * draws.running[i]
    energy = 4 * (1 - t / iterations) * math.log(1 / draws.u_energy[i])
    if energy > 1:
        other = x[draws.other[i]]
        return np.asarray(other + run * (x[i] - other) + (draws.u_jump[i] < JUMP_CHANCE) * draws.g_jump[i])
    burrow = x[i].copy()
    burrow[draws.burrow[i]] *= 1 + (iterations - t + 1) / iterations * draws.g_burrow[i]
    return np.asarray(x[i] + run * (draws.u_burrow[i] * burrow - x[i]))


def draw(random: np.random.Generator, agents: int, dimensions: int) -> Draws:
    u, g = 1 - random.random((5, agents)), random.standard_normal((2, agents))
    running = random.random((agents, dimensions)).argsort(axis=1) < np.ceil(u[4] * dimensions)[:, None]
    other = (np.arange(agents) + random.integers(1, agents, agents)) % agents
    return Draws(u[0], running, u[1], other, u[2], g[0], random.integers(dimensions, size=agents), g[1], u[3])


def iterate(swarm: Swarm, iterations: int) -> Iterator[None]:
    agents, dimensions = swarm.x.shape
    for t in range(1, iterations + 1):
        draws = draw(swarm.random, agents, dimensions)
        for agent in range(agents):
            swarm.move_one(agent, swarm.redrawn(hop(swarm.x, agent, draws, t, iterations)))
        yield
