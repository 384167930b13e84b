"""Seeded pandapower nets with tap changers and shunts, and a brute force on them in pandapower itself."""

import copy
import itertools
import random
from typing import NamedTuple

import networkx as nx
import pandapower as pp
from pandapower_checks import CABLE, highest_loading, loss_kw, solve

SAVES = [
    (".json", pp.to_json, pp.from_json),
    (".xlsx", pp.to_excel, pp.from_excel),
    (".sqlite", pp.to_sqlite, pp.from_sqlite),
]


def regulated_net(seed, buses=5, ties=1, reach=1, shunts=1):
    """Two substations, or one with two transformers in parallel. Each line has one switch."""
    rng, net = random.Random(seed), pp.create_empty_network()
    is_parallel = seed % 3 == 0
    grid = pp.create_bus(net, 110)
    pp.create_ext_grid(net, grid, rng.uniform(0.99, 1.03))
    busbars = [pp.create_bus(net, 20)] * 2 if is_parallel else [pp.create_bus(net, 20) for _ in range(2)]
    side, percent = rng.choice(["hv", "lv"]), rng.uniform(1.5, 2.5)
    for busbar in busbars:
        pp.create_transformer_from_parameters(
            *(net, grid, busbar, 16, 110, 20, 0.4, 11, rng.uniform(10, 60), 0.5),
            **{"tap_side": side, "tap_neutral": 0, "tap_min": -reach, "tap_max": reach},
            **{"tap_pos": 0, "tap_step_percent": percent, "tap_changer_type": "Ratio"},
        )
    nodes = sorted(set(busbars))

    def connect(start, end, closed):
        line = pp.create_line(net, start, end, rng.uniform(2, 7), CABLE)
        pp.create_switch(net, start, line, "l", closed=closed)

    for number in range(buses):
        nodes.append(bus := pp.create_bus(net, 20))
        connect(busbars[number] if number < 2 else rng.choice(nodes[-3:-1]), bus, True)
        pp.create_load(net, bus, p_mw := rng.uniform(2, 12) / buses, p_mw * rng.uniform(0.2, 0.7))
        if rng.random() < 0.3:
            pp.create_sgen(net, bus, rng.uniform(1, 5))
    joined = {frozenset(ends) for ends in zip(net.line.from_bus, net.line.to_bus, strict=True)}
    free = [pair for pair in itertools.combinations(nodes[-buses:], 2) if frozenset(pair) not in joined]
    for start, end in rng.sample(free, ties):
        connect(start, end, False)
    for bus in rng.sample(nodes[-buses:], shunts):
        pp.create_shunt(
            net, bus, rng.choice([-1, -1, 1]) * rng.uniform(0.5, 1.5), step=rng.randint(0, 1), max_step=2
        )
    return net


class Outcome(NamedTuple):
    open: frozenset
    taps: dict
    capacitors: dict
    steps: int
    loss: float
    voltage: float
    balance: float
    lowest_pu: float
    highest_pu: float


def radial_openings(net):
    ties = int((~net.switch.closed).sum())
    ends = list(zip(net.line.from_bus, net.line.to_bus, strict=True))
    for opened in itertools.combinations(net.switch.index, ties):
        graph = nx.Graph([pair for line, pair in enumerate(ends) if line not in opened])
        graph.add_edges_from(zip(net.trafo.hv_bus, net.trafo.lv_bus, strict=True))
        if len(graph) == len(net.bus) and nx.is_tree(graph):
            yield opened


def every_outcome(given, demand_factors=(1.0,)):
    """Over several factors, the objectives are means and the voltages extremes."""
    net, reach = copy.deepcopy(given), int(given.trafo.tap_max.max())
    taps = list(itertools.product(range(-reach, reach + 1), repeat=2))
    taps = [pair for pair in taps if pair[0] == pair[1] or net.trafo.lv_bus.nunique() > 1]
    sections = list(itertools.product(range(3), repeat=len(net.shunt)))
    for opened, tap_pos, step in itertools.product(radial_openings(given), taps, sections):
        net.switch["closed"] = ~net.switch.index.isin(opened)
        net.trafo["tap_pos"], net.shunt["step"], rows = tap_pos, step, []
        for net.load["scaling"] in demand_factors:
            vm_pu = solve(net).res_bus.vm_pu
            deviation_kv = (net.bus.vn_kv * (vm_pu - 1).abs()).sum()
            rows.append((loss_kw(net), deviation_kv, highest_loading(net), vm_pu.min(), vm_pu.max()))
        losses, deviations, loadings, lowest, highest = zip(*rows, strict=True)
        yield Outcome(
            frozenset(map(str, opened)),
            {f"trafo:{index}": position for index, position in enumerate(tap_pos)},
            {f"shunt:{index}": position for index, position in enumerate(step)},
            int(sum(map(abs, tap_pos)) + (given.shunt.step - step).abs().sum()),
            *(sum(losses) / len(rows), sum(deviations) / len(rows), max(loadings), min(lowest), max(highest)),
        )
