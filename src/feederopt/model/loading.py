"""The same network under other loads: grown, or scaled by the factors of a load case."""

from dataclasses import replace

import numpy as np

from feederopt.model.elements import Loads
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.scaling import Scaling
from feederopt.model.wiring import GROUND


def is_negative_load(loads: Loads) -> Flags:
    """Tables and MATPOWER have no other way to write a small generator."""
    return np.asarray(loads.demand & (loads.p_kw < 0))


def is_demand(loads: Loads) -> Flags:
    return np.asarray(loads.demand & ~is_negative_load(loads))


def is_generation(loads: Loads) -> Flags:
    return np.asarray(loads.generator | is_negative_load(loads))


def grown(network: Network, percent: float) -> Network:
    """With so much more demand than in its file. A network that has grown already does not grow twice."""
    if percent == network.growth_percent:
        return network
    factors = np.where(is_demand(network.loads), (100 + percent) / (100 + network.growth_percent), 1.0)
    return replace(_with_factors(network, factors, factors), growth_percent=percent)


def grown_in_each_row(
    network: Network, factors: Floats, p_rows: Indices, q_rows: Indices
) -> tuple[Floats, Indices, Indices]:
    """What `Profiles.columns_for` gives, for a grown network. A load grows in the rows in which it draws.

    A negative factor turns demand into generation, or the other way. Such loads get factors of their own.
    """
    loads, growth = network.loads, 1 + network.growth_percent / 100
    turns = loads.demand & (factors.min(axis=1)[p_rows] < 0)
    if growth == 1 or not turns.any():
        return factors, p_rows, q_rows
    kinds, kind = np.unique(np.c_[p_rows, q_rows, loads.p_kw < 0][turns], axis=0, return_inverse=True)
    on_p, on_q = factors[kinds[:, 0]], factors[kinds[:, 1]]
    correction = np.where(on_p < 0, np.where(kinds[:, 2:], growth, 1 / growth), 1.0)
    p_rows, q_rows = p_rows.copy(), q_rows.copy()
    p_rows[turns] = len(factors) + kind.ravel()
    q_rows[turns] = p_rows[turns] + len(kinds)
    return np.vstack([factors, on_p * correction, on_q * correction]), p_rows, q_rows


def scaled(network: Network, scaling: Scaling) -> Network:
    """Shunts, storage and the equivalents of other grids stay as they are."""
    loads = network.loads
    common = np.select([is_demand(loads), is_generation(loads)], [scaling.load, scaling.generation], 1.0)
    pairs = [scaling.by_load.get(key, (own, own)) for key, own in zip(loads.id, common.tolist(), strict=True)]
    network = _with_factors(network, *np.reshape(pairs, (-1, 2)).T)
    if scaling.source_pu is None:
        return network
    chosen = network.buses.source
    if scaling.sources is not None:
        chosen = chosen & np.isin(network.buses.id, scaling.sources)
    return _with_set_points(network, np.where(chosen, scaling.source_pu, network.buses.v_set_pu))


def _with_factors(network: Network, on_p: Floats, on_q: Floats) -> Network:
    loads = network.loads
    return replace(network, loads=replace(loads, p_kw=loads.p_kw * on_p, q_kvar=loads.q_kvar * on_q))


def _with_set_points(network: Network, v_set_pu: Floats) -> Network:
    wiring = network.wiring
    if wiring:
        # A source is a current between its bus and, as a rule, the ground. Both ends must change alike.
        ports, factor = wiring.ports, v_set_pu / network.buses.v_set_pu
        source_a, own = ports.source_a.copy(), 1.0
        for port in np.flatnonzero(source_a).tolist():
            bus = wiring.conductors.bus[ports.conductor[port]]
            if ports.conductor[port] != GROUND and network.buses.source[bus]:
                own = factor[bus]
            source_a[port] *= own
        wiring = replace(wiring, ports=ports._replace(source_a=source_a), solution=None)
    return replace(network, buses=replace(network.buses, v_set_pu=v_set_pu), wiring=wiring)
