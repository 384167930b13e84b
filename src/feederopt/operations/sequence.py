"""The switch operations that lead from the given state to another."""

import numpy as np

from feederopt.evaluation.circuit import Circuit
from feederopt.model.network import Indices
from feederopt.model.result import Operation


def switching(circuit: Circuit, ties: Indices) -> tuple[Operation, ...]:
    """From a radial state, close-then-open pairs with a radial state after each; else closings first."""
    closed, target = circuit.given_closed.copy(), circuit.closed_without(ties)
    to_close, to_open = np.flatnonzero(target & ~closed).tolist(), np.flatnonzero(closed & ~target).tolist()
    if circuit.given_is_radial:
        edges = []
        for tie in to_close:
            # The target has no loop, so it leaves out at least one edge of this one.
            loop = circuit.tree(closed).edges_between(*circuit.ends[tie].tolist())
            opened = next(edge for edge in loop if not target[edge])
            closed[tie], closed[opened] = True, False
            edges += [tie, opened]
    else:
        edges = to_close + to_open
    return tuple(
        Operation("close" if target[edge] else "open", switch)
        for edge in edges
        for switch in circuit.switches_of(edge)
    )
