"""The workspace of one power flow, and the radial check that fills it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.interface import NO_OTHERS, Others
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.layout import layout_size
from feederopt.physics.reliability.protection import outage_arrays
from feederopt.physics.stepping import Stepping, new_stepping

_SWEPT = ("r", "x", "gain2", "load_p", "load_q", "p", "q", "current2", "drop", "voltage2", "per_voltage2")
_FLOATS_PER_CACHE_LINE = 8
# Kernels pass each array as seven words, which costs as much as a small power flow. So whatever the plain
# sweeps do not touch is packed into records.
CUT = np.dtype(
    [
        ("number", np.uint32),  # among the model's
        ("extra", np.uint32),  # the position of its extra node, which draws the power
        ("twin", np.uint32),  # that of the node which it stands for
        ("power", complex),
    ],
    align=True,
)
CONTROL = np.dtype(
    [
        ("held_voltage2", float),  # zero where no generator holds it, or none can any more
        ("stiffness", float),  # how the reactive flow into a node answers to its voltage
        ("pull", float),
        ("leads_to_cut", bool),
    ],
    align=True,
)
# What Newton's method keeps for each position; see newton.py.
NEWTON = np.dtype(
    [
        ("voltage", complex),
        ("settled_voltage", complex),  # at the last share of the load that was solved
        ("new_voltage", complex),
        ("direct", complex),  # all behind the node draws direct · V + mirrored · conj(V) + offset
        ("mirrored", complex),
        ("offset", complex),
        ("through_direct", complex),  # the voltage after its arc's impedance, from the one before it
        ("through_mirrored", complex),
        ("ratio", complex),  # of its arc
        ("extra_q", float),  # drawn by its generators
        ("settled_q", float),
        ("unloaded_voltage2", float),  # a held voltage moves from here to its set point as the load rises
        ("leads_to_unknown", bool),
        ("next_on_way", np.int64),  # the positions that do form a ring with the root
        ("last_on_way", np.int64),
        ("unknown_kind", np.int64),  # these three go by the unknowns of the dense system
        ("unknown_at", np.int64),
        ("unknown_twin", np.int64),
    ],
    align=True,
)


@by_reference
class Flow(NamedTuple):
    """Arrays by position: the root is position 0, and every node comes after its parent."""

    node: Numbers
    arc: Numbers  # from the parent to this node
    parent: Numbers  # as a position
    position: Numbers  # by node, and only for cuts and ties
    r: Floats
    x: Floats
    gain2: Floats
    load_p: Floats
    load_q: Floats
    p: Floats  # arriving at the node, after the series losses of its arc
    q: Floats
    current2: Floats
    drop: Floats  # of |V|² along the arc
    voltage2: Floats
    per_voltage2: Floats
    shunt_power: NDArray[np.complex128]
    current_power: NDArray[np.complex128]
    phasor: NDArray[np.complex128]
    cut: Records  # those of the layout; see cuts.py
    way: Numbers
    correction: NDArray[np.complex128]  # by the model's cut
    control: Records
    newton: Records
    dense: Floats
    failure_rate: Floats
    outage_h: Floats
    spare: Floats
    # For the protection model, by element; see protection.py.
    zone: Indices  # and by stage
    back_fed: Flags  # and by stage
    element: Records
    links: Indices
    # For a model that steps; see settling.py.
    stepping: Stepping
    stepped_arcs: Records  # by arc
    stepped_nodes: Records  # by node
    feeder: Numbers
    others: Others = NO_OTHERS
    measure_address: int = 0  # of the compiled power flow, in this process
    settle_address: int = 0  # the same, and zero unless the model steps


def empty_flow(model: BalancedModel) -> Flow:
    kinds: dict[str, Any] = dict.fromkeys(("node", "arc", "parent", "position", "way", "feeder"), np.uint32)
    kinds |= dict.fromkeys(("shunt_power", "current_power", "phasor", "correction"), np.complex128)
    kinds |= {"cut": CUT, "control": CONTROL}
    size = layout_size(model)
    names = Flow._fields[: -len(Flow._field_defaults)]
    arrays: dict[str, Any] = {name: np.zeros(size, kinds.get(name, float)) for name in names}
    steps = len(model.steppers.start) > 0
    unknowns = 2 * len(model.cuts) + np.count_nonzero(model.holder["voltage2"]) if model.newton else 0
    arrays |= {
        **_aligned_rows(_SWEPT, size),
        "newton": np.zeros(max(size, unknowns) if model.newton else 0, NEWTON),
        "dense": np.zeros((unknowns, unknowns + 1)),
        **outage_arrays(model, size),
        "stepping": new_stepping(model.steppers.start, model.steppers.controls["stepper"]),
        "stepped_arcs": np.zeros(len(model.arc) * steps, model.arc.dtype),
        "stepped_nodes": np.zeros(len(model.node) * steps, model.node.dtype),
    }
    return Flow(**arrays)


def _aligned_rows(names: tuple[str, ...], size: int) -> dict[str, Floats]:
    """Each starts at a cache line, so that no vector instruction reads from two."""
    width = size + -size % _FLOATS_PER_CACHE_LINE
    memory = np.zeros(len(names) * width + _FLOATS_PER_CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % _FLOATS_PER_CACHE_LINE
    return dict(zip(names, memory[first : first + len(names) * width].reshape(-1, width), strict=True))
