"""The balanced kernel behind `read_excess`."""

import math

from feederopt.model.network import Floats
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.measure import squared_loading
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.interface import OVER, OVERLOAD, UNDER
from feederopt.physics.jit import inner


@inner
def read_balanced_excess(model: BalancedModel, flow: Flow, count: int, excess: Floats) -> None:
    arcs = flow.stepped_arcs if flow.settle_address else model.arc
    for position in range(1, count):
        node, voltage = flow.node[position], math.sqrt(flow.voltage2[position])
        excess[UNDER, node] = model.node[node].v_min - voltage
        excess[OVER, node] = voltage - model.node[node].v_max
        loading = math.sqrt(squared_loading(model, arcs, flow, position, False))
        excess[OVERLOAD, node] = loading / arcs[flow.arc[position]].max_loading - 1.0
