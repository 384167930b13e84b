"""Artificial ecosystem-based optimisation (Zhao, Wang and Zhang, 2020), and LMAEO, which adds a memory.

Equation numbers are those of the LMAEO paper. Rows run from the worst agent to the best.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.metaheuristics.memory import Memory
from feederopt.metaheuristics.swarm import Floats, Swarm

HERBIVORE, CARNIVORE, OMNIVORE = range(3)


class Diets(NamedTuple):
    """A row for each agent."""

    kind: NDArray[np.int64]
    prey: NDArray[np.int64]
    c: Floats
    r2: Floats


class Decay(NamedTuple):
    r3: Floats
    k: NDArray[np.int64]
    u: Floats


def produce(best: Floats, anywhere: Floats, r1: float, progress: float) -> Floats:
    """Eqs. (16) and (17)."""
    a = (1 - progress) * r1
    return (1 - a) * best + a * anywhere


def consume(x: Floats, producer: Floats, diets: Diets) -> Floats:
    """Eqs. (19), (22) and (23). A herbivore is an omnivore with r2 = 1, and a carnivore one with r2 = 0."""
    r2 = np.where(diets.kind == OMNIVORE, diets.r2, diets.kind == HERBIVORE)[:, None]
    y: Floats = x + diets.c * (x - r2 * producer - (1 - r2) * x[diets.prey])
    y[0] = producer
    return y


def decompose(x: Floats, best: Floats, decay: Decay) -> Floats:
    """Eqs. (24) to (27)."""
    e, h = (decay.k * decay.r3 - 1)[:, None], (2 * decay.r3 - 1)[:, None]
    return np.asarray(best + 3 * decay.u * (e * best - h * x))


def draw_diets(random: np.random.Generator, agents: int, dimensions: int) -> Diets:
    u_kind, u_prey, r2 = random.random((3, agents))
    kind = (3 * u_kind).astype(np.int64)
    kind[1] = HERBIVORE  # no consumer is worse, so it has none to eat
    prey = 1 + (u_prey * np.arange(-1, agents - 1)).astype(np.int64)
    # Eq. (20): a ratio of two normals is a Cauchy variable, which one uniform number gives sooner.
    c = 0.5 * np.tan(np.pi * random.random((agents, dimensions)))
    return Diets(kind, prey, c, r2)


def draw_decay(random: np.random.Generator, agents: int, dimensions: int) -> Decay:
    u = random.standard_normal((agents, dimensions))
    r3, u_k, u_shared = random.random((3, agents))
    return Decay(r3, 1 + (u_k < 0.5), np.where(u_shared[:, None] < 0.5, u[:, :1], u))


def iterate(swarm: Swarm, iterations: int, memory: Memory) -> Iterator[None]:
    """AEO is LMAEO with a memory of one."""
    random, (agents, dimensions) = swarm.random, swarm.x.shape
    memory.remember(swarm.best_x, swarm.best_cost)
    for t in range(1, iterations + 1):
        worst_first = np.argsort(-swarm.cost, kind="stable")
        swarm.x, swarm.cost = swarm.x[worst_first], swarm.cost[worst_first]
        producer = produce(memory.recall(random), swarm.anywhere(1)[0], random.random(), t / iterations)
        consumers = consume(swarm.x, producer, draw_diets(random, agents, dimensions))
        swarm.move_all(swarm.redrawn(consumers))
        memory.remember(swarm.best_x, swarm.best_cost)
        remains = decompose(swarm.x, memory.recall(random), draw_decay(random, agents, dimensions))
        swarm.move_all(swarm.redrawn(remains))
        memory.remember(swarm.best_x, swarm.best_cost)
        yield
