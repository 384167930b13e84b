"""The unbalanced kernel behind `read_excess`: the worst phase counts."""

import math

from feederopt.model.network import Floats
from feederopt.physics.complexes import squared
from feederopt.physics.interface import OVER, OVERLOAD, UNDER
from feederopt.physics.jit import inner
from feederopt.physics.layout import is_laid_out
from feederopt.physics.topology import ROOT
from feederopt.physics.unbalanced.flow import Flow
from feederopt.physics.unbalanced.model import UnbalancedModel


@inner
def read_unbalanced_excess(model: UnbalancedModel, flow: Flow, count: int, excess: Floats) -> None:
    meters, phasors = model.meters, flow.phasors
    for position in range(1, count):
        node = flow.node[position]
        excess[UNDER, node] = excess[OVER, node] = excess[OVERLOAD, node] = -1.0
        flow.position[node] = position
    for number in range(len(meters.voltage)):
        meter, voltage = meters.voltage[number], phasors.voltage_pu[number]
        node = model.conductors[meter.conductor].node
        if node > ROOT and not math.isnan(voltage):
            excess[UNDER, node] = max(excess[UNDER, node], meter.v_min - voltage)
            excess[OVER, node] = max(excess[OVER, node], voltage - meter.v_max)
    for number in range(len(meters.current)):
        ammeter = meters.current[number]
        edge = model.edge_of_port[ammeter.port]
        overload = (
            math.sqrt(squared(phasors.current_a[number]) * ammeter.per_rating2) / ammeter.max_loading - 1.0
        )
        for side in range(2 if edge >= 0 and overload > 0.0 else 0):
            node = model.arc[2 * edge + side].head
            if node != ROOT and is_laid_out(flow, count, node) and flow.arc[flow.position[node]] >> 1 == edge:
                excess[OVERLOAD, node] = max(excess[OVERLOAD, node], overload)
