"""Made-up substations of any size: feeders of 100 buses at 20 kV, each with two ties, behind a transformer.

A feeder's shape and loads depend on its number alone, so a large network holds the feeders of a small one.
"""

from typing import NamedTuple

import numpy as np
import pandapower

BUSES = 100
R_OHM_PER_KM, X_OHM_PER_KM, RATING_A = 0.32, 0.35, 290
TAN_PHI = 0.33
MVA_PER_FEEDER = 6.0  # of the transformer


class Parts(NamedTuple):
    """The busbars are the first buses."""

    lines: list  # from, to, km, is closed
    loads: list  # bus, kW
    feeders_by_busbar: list


def parts_of(feeders, substations=1, buses=BUSES, load_factor=1.0):
    busbar_of = np.arange(feeders) * substations // feeders
    lines, loads = [], []
    for feeder in range(feeders):
        random, first = np.random.default_rng(feeder), substations + feeder * buses
        mean_kw = load_factor * random.uniform(2000, 4500) / buses
        for own in range(buses):
            # Mostly the line goes on, and now and then a lateral leaves it.
            back = 1 if random.random() < 0.75 else int(random.integers(1, 15))
            parent = first + max(own - back, 0) if own else int(busbar_of[feeder])
            lines.append((parent, first + own, random.uniform(20, 50) / buses, True))
            loads.append((first + own, mean_kw * random.uniform(0.2, 1.8)))
        for ahead in (1, 2):
            other = substations + (feeder + ahead) % feeders * buses
            near, far = random.integers(buses // 2, buses, 2).tolist()
            if other != first:
                lines.append((first + near, other + far, random.uniform(0.2, 0.6), False))
    return Parts(lines, loads, np.bincount(busbar_of).tolist())


def as_pandapower(parts, is_ideal=False, c_nf_per_km=0.0):
    """Every line has a switch. With `is_ideal` the busbars are sources themselves."""
    net, busbars = pandapower.create_empty_network(), len(parts.feeders_by_busbar)
    pandapower.create_buses(net, busbars + len(parts.loads), 20.0)
    if not is_ideal:
        source = pandapower.create_bus(net, 110.0)
        pandapower.create_ext_grid(net, source, vm_pu=1.04)
    for busbar, count in enumerate(parts.feeders_by_busbar):
        if is_ideal:
            pandapower.create_ext_grid(net, busbar, vm_pu=1.02)
        else:
            pandapower.create_transformer_from_parameters(
                net, source, busbar, count * MVA_PER_FEEDER, 110, 20, 0.4, 10, pfe_kw=0, i0_percent=0
            )
    start, end, km, is_closed = zip(*parts.lines, strict=True)
    lines = pandapower.create_lines_from_parameters(
        net, start, end, km, R_OHM_PER_KM, X_OHM_PER_KM, c_nf_per_km, RATING_A / 1000
    )
    pandapower.create_switches(net, start, lines, "l", closed=is_closed, type="LBS")
    buses, kw = map(np.array, zip(*parts.loads, strict=True))
    pandapower.create_loads(net, buses, kw / 1000, TAN_PHI * kw / 1000)
    return net


def as_opendss(parts):
    """Each load is on one phase. Only the ties are switches, so study it with `--operable all`."""
    script = [
        "clear",
        "new circuit.substation basekv=110 pu=1.04 bus1=source mvasc3=1e6 mvasc1=1e6",
        f"new linecode.main nphases=3 r1={R_OHM_PER_KM} x1={X_OHM_PER_KM} r0=0.6 x0=1.2 c1=10 c0=5 units=km "
        f"normamps={RATING_A}",
    ]
    script += [
        f"new transformer.t{busbar} phases=3 buses=[source b{busbar}] conns=[delta wye] kvs=[110 20] "
        f"kvas=[{1000 * count * MVA_PER_FEEDER} {1000 * count * MVA_PER_FEEDER}] xhl=10 %rs=[0.2 0.2]"
        for busbar, count in enumerate(parts.feeders_by_busbar)
    ]
    for number, (start, end, km, is_closed) in enumerate(parts.lines):
        script.append(f"new line.l{number} bus1=b{start} bus2=b{end} linecode=main length={km:.5f} units=km")
        script += [] if is_closed else [f"open line.l{number} 1"]
    script += [
        f"new load.d{bus} bus1=b{bus}.{1 + bus % 3} phases=1 kv=11.547 kw={kw:.3f} kvar={TAN_PHI * kw:.3f} "
        "vminpu=0.8"
        for bus, kw in parts.loads
    ]
    return "\n".join([*script, "set voltagebases=[110 20]", "calcvoltagebases", "solve", ""])
