"""Generators that hold a voltage: their reactive power is corrected after each sweep."""

from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.jit import Records, inline, inner

# Reactive power per unit of |V|² error. Any value far above 1 / x ends at the same exact solution.
_GENERATOR_STIFFNESS = 1e6


@inline
def find_holders(model: BalancedModel, flow: Flow, count: int) -> bool:
    """Give each position its set point. Is there any in this layout?"""
    holders = 0
    for position in range(1, count if model.holding else 0):
        flow.control[position].held_voltage2 = model.holder[flow.node[position]].voltage2
        holders += flow.control[position].held_voltage2 > 0.0
    return holders > 0


@inline
def reset_generators(nodes: Records, flow: Flow, count: int) -> None:
    """Forget where the sweeps have taken those that still hold their voltage."""
    for position in range(1, count):
        if flow.control[position].held_voltage2:
            flow.load_q[position] = nodes[flow.node[position]].power.imag


@inline
def limit_generators(model: BalancedModel, nodes: Records, flow: Flow, count: int) -> bool:
    """As in pandapower, a generator beyond a reactive limit is fixed there for good. Was there one?"""
    limited = False
    for position in range(1, count):
        holder, own_q = model.holder[flow.node[position]], nodes[flow.node[position]].power.imag
        injected = own_q - flow.load_q[position]
        if flow.control[position].held_voltage2 and not holder.q_min <= injected <= holder.q_max:
            flow.load_q[position] = own_q - min(max(injected, holder.q_min), holder.q_max)
            flow.control[position].held_voltage2, limited = 0.0, True
    return limited


@inner
def hold_voltages(flow: Flow, count: int) -> float:
    """Correct the reactive power of the generators that hold a voltage. Returns the largest error.

    To first order, a change of flow lowers |V|² by 2x times itself. The change of the flow into each node
    is stiffness times its own change of |V|², plus pull; one pass up and one down solve that exactly.
    """
    largest = 0.0
    for position in range(count):
        target = flow.control[position].held_voltage2
        error = target - flow.voltage2[position] if target else 0.0
        largest = max(largest, abs(error))
        flow.control[position].stiffness = _GENERATOR_STIFFNESS if target else 0.0
        flow.control[position].pull = -_GENERATOR_STIFFNESS * error
    for position in range(count - 1, 0, -1):
        through = 1.0 / (1.0 + 2.0 * flow.x[position] * flow.control[position].stiffness)
        flow.control[flow.parent[position]].stiffness += (
            flow.control[position].stiffness * flow.gain2[position] * through
        )
        flow.control[flow.parent[position]].pull += flow.control[position].pull * through
    rise = flow.drop  # free until the next backward sweep
    rise[0] = 0.0
    for position in range(1, count):
        x2, target = 2.0 * flow.x[position], flow.control[position].held_voltage2
        from_parent = flow.gain2[position] * rise[flow.parent[position]]
        rise[position] = (from_parent - x2 * flow.control[position].pull) / (
            1.0 + x2 * flow.control[position].stiffness
        )
        if target:
            flow.load_q[position] += _GENERATOR_STIFFNESS * (
                rise[position] - (target - flow.voltage2[position])
            )
    return largest
