"""The branch-flow equations of one arc: power passes up to its tail, and voltage down to its head."""

import numpy as np

from feederopt.physics.balanced.flow import Flow
from feederopt.physics.complexes import scaled
from feederopt.physics.jit import Records, inline


@inline
def pass_power_up(flow: Flow, position: np.uint64) -> None:
    """Add the power that arrives at a node, and the losses of its arc, to its parent's."""
    parent, p, q = flow.parent[position], flow.p[position], flow.q[position]
    # Grouped so that the parent waits for as few steps as can be.
    power2, per_voltage2 = p * p + q * q, flow.per_voltage2[position]
    flow.p[parent] = (flow.p[parent] + p) + (flow.r[position] * per_voltage2) * power2
    flow.q[parent] = (flow.q[parent] + q) + (flow.x[position] * per_voltage2) * power2


@inline
def drop_along(flow: Flow, position: int) -> float:
    """By how much |V|² falls along the arc's impedance."""
    r, x, p, q = flow.r[position], flow.x[position], flow.p[position], flow.q[position]
    return float(2.0 * (r * p + x * q) + (r * r + x * x) * (p * p + q * q) * flow.per_voltage2[position])


@inline
def pass_voltage_down(flow: Flow, position: int) -> None:
    """A node's |V|² is its parent's, through the ratio, less the drop of its arc."""
    flow.voltage2[position] = (
        flow.gain2[position] * flow.voltage2[flow.parent[position]] - flow.drop[position]
    )


@inline
def phasor_at(arcs: Records, flow: Flow, position: int) -> complex:
    arc, parent = arcs[flow.arc[position]], flow.parent[position]
    impedance, power = (
        complex(flow.r[position], flow.x[position]),
        complex(flow.p[position], flow.q[position]),
    )
    # The receiving voltage times the conjugate of the sending one, which is the parent's through the ratio.
    across = flow.voltage2[position] + impedance.conjugate() * power
    return complex(flow.phasor[parent] * scaled(arc.turn * across, 1.0 / (arc.gain * flow.voltage2[parent])))
