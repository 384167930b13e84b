"""Small random networks with every element that the bounds must allow for, and studies whose limits bind."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
from builders import random_rows, read_rows

import feederopt
from feederopt.model.elements import End

OBJECTIVES = ["loss", "loss", "loss", "cost", "cost", "voltage", "saidi", "saifi", "ens"]


def extended(table, **row):
    """One more row: a copy of the last, with changes."""
    columns = {own.name: getattr(table, own.name) for own in fields(table)[1:]}
    longer = {name: np.r_[column, [row.get(name, column[-1])]] for name, column in columns.items()}
    return replace(table, id=(*table.id, f"added{len(table)}"), **longer)


def with_line(network, start, end, **row):
    """A line that no switch opens."""
    plain = {"ratio": 1.0, "shift_deg": 0.0, "y_from_us": 0.0, "y_to_us": 0.0, "internal": False}
    return replace(network, lines=extended(network.lines, from_bus=start, to_bus=end, **plain | row))


def with_inner_bus(network, **row):
    plain = {"source": False, "held": False, "v_set_pu": 1.0, "customers": 0, "internal": True}
    return replace(network, buses=extended(network.buses, **plain | row)), len(network.buses)


def charging_and_taps(network, random):
    lines, count = network.lines, len(network.lines)
    shunt_us = random.uniform(0, 20, count) + 1j * random.uniform(-50, 400, count)
    ratio = random.choice([1, 1, 1, 0.98, 1.02], count)
    return replace(network, lines=replace(lines, y_from_us=shunt_us, y_to_us=shunt_us / 2, ratio=ratio))


def couplers_and_series_capacitors(network, random):
    lines = network.lines
    kind = random.choice(3, len(lines), p=[0.75, 0.17, 0.08])
    r_ohm, x_ohm = lines.r_ohm * (kind != 1), lines.x_ohm * np.array([1, 0, -0.3])[kind]
    return replace(network, lines=replace(lines, r_ohm=r_ohm, x_ohm=x_ohm))


def end_switches(network, random):
    switches = replace(network.switches, end=random.choice([End.FROM, End.TO], len(network.switches)))
    for row in np.flatnonzero(switches.operable & (random.random(len(switches)) < 0.3)):
        other = {"line": switches.line[row], "end": End.BOTH - switches.end[row], "kind": "line"}
        switches = extended(switches, closed=True, operable=True, **other)
    return replace(network, switches=switches)


def load_models(network, random):
    shares = random.uniform(0, 0.5, (4, len(network.loads))) * (random.random((4, 1)) < 0.7)
    names = ("p_current_share", "q_current_share", "p_impedance_share", "q_impedance_share")
    return replace(network, loads=replace(network.loads, **dict(zip(names, shares, strict=True))))


def held_voltages(network, random):
    buses, most_kvar = network.buses, random.choice([np.nan, 300, 1500])
    held = ~buses.source & (random.random(len(buses)) < 0.2)
    v_set_pu = np.where(held, random.uniform(0.98, 1.01, len(buses)), buses.v_set_pu)
    limits = {"q_min_kvar": -most_kvar, "q_max_kvar": random.choice([most_kvar, most_kvar, np.nan])}
    return replace(network, buses=replace(buses, held=held, v_set_pu=v_set_pu, **limits))


def fixed_loops(network, random):
    """A bus is tied to another twice or three times over, or closes a ring of three."""
    for _ in range(random.integers(1, 3)):
        a, b, c = random.choice(len(network.buses), 3, replace=False)
        for ends in [[(a, b), (b, a)], [(a, b)] * 3, [(a, b), (b, c), (c, a)]][random.integers(3)]:
            own = {"r_ohm": random.uniform(0.1, 2), "x_ohm": random.uniform(0.1, 3)}
            own |= {"ratio": random.choice([1, 1, 1.01]), "shift_deg": random.choice([0] * 5 + [0.5])}
            network = with_line(network, *ends, y_from_us=random.choice([0, 10 - 30j]), **own)
    return network


def three_windings(network, random):
    """One winding of the star often has a negative reactance, and now and then a negative resistance."""
    ends = random.choice(len(network.buses), random.choice([2, 3, 3]), replace=False)
    network, star = with_inner_bus(network)
    for end, r_ohm, x_ohm in zip(ends, (0.2, random.choice([0.1, -0.02]), 0.3), (2, -0.1, 1.5), strict=False):
        network = with_line(network, end, star, r_ohm=r_ohm, x_ohm=x_ohm, ratio=random.choice([1, 0.99]))
    return network


def source_impedance(network, random):
    bus = int(np.flatnonzero(network.buses.source)[0])
    is_source = network.buses.source & (np.arange(len(network.buses)) != bus)
    network = replace(network, buses=replace(network.buses, source=is_source))
    network, source = with_inner_bus(network, source=True, v_set_pu=1.02)
    unrated = {"max_i_a": np.nan, "s_max_kva": np.nan, "failure_rate": 0.0}
    return with_line(network, source, bus, r_ohm=random.uniform(0, 0.2), x_ohm=0.8, internal=True, **unrated)


FEATURES = [
    *(charging_and_taps, couplers_and_series_capacitors, end_switches, load_models, held_voltages),
    *(fixed_loops, three_windings, source_impedance),
]


def rich_network(seed):
    random = np.random.default_rng([seed, 1])
    return enriched(read_rows(*random_rows(seed, most_buses=(10, 24)[seed % 2], most_ties=5)), random)


def network_of_parts(seed):
    """Two to four small networks. Each of their sources stays one, or hangs on one of two busbars."""
    random, buses, lines = np.random.default_rng([seed, 4]), [], []
    plain = {"vn_kv": 11, "p_kw": 0, "q_kvar": 0, "customers": 1}
    fixed = {"closed": 1, "switchable": 0, "max_i_a": 900, "failure_rate": 0.02, "repair_h": 8}
    busbars = [[], ["A"], ["A"], ["A", "B"], ["A", "B", None]][random.integers(5)] or [None]
    for name in filter(None, busbars):
        buses += [{"bus": name, "source": 0} | plain, {"bus": f"grid{name}", "source": 1} | plain]
        above = "A" if name == "B" and random.random() < 0.5 else f"grid{name}"
        for number in range(random.integers(1, 3)):  # a transformer, or two side by side
            ends = {"line": f"T{name}{number}", "from_bus": above, "to_bus": name}
            lines.append(ends | fixed | {"r_ohm": random.uniform(0, 0.1), "x_ohm": random.uniform(0.1, 0.8)})
    count = random.integers(2, 5)
    for part in range(count):
        own_buses, own_lines = random_rows([seed, 5, part], most_buses=7, most_ties=5 - count)
        names = {row["bus"]: f"{part}{row['bus']}" for row in own_buses}
        for row in own_buses:
            if row["source"] and (busbar := random.choice(busbars)):
                names[row["bus"]] = busbar
            else:
                buses.append(row | {"bus": names[row["bus"]], "p_kw": row["p_kw"] / 2})
        for row in own_lines:
            ends = {end: names[row[end]] for end in ("from_bus", "to_bus")}
            if len(set(ends.values())) == 2:
                lines.append(row | ends | {"line": f"{part}{row['line']}"})
    return enriched(read_rows(buses, lines), random)


def enriched(network, random):
    for feature in FEATURES:
        network = feature(network, random) if random.random() < 0.3 else network
    profile = np.where(network.loads.p_kw < 0, "sun", random.choice(["home", "shop"], len(network.loads)))
    return replace(network, loads=replace(network.loads, profile=profile))


def random_profiles(seed, rows):
    random = np.random.default_rng([seed, 2])
    columns = {name: random.uniform(0, 1.1, rows) for name in ("sun", "home", "shop")}
    return feederopt.read_profiles(pd.DataFrame({"hours": random.uniform(1, 5, rows)} | columns))


def binding_study(seed, network):
    """Limits just beyond the optimum without them."""
    random = np.random.default_rng([seed, 3])
    study = {
        "objective": random.choice(OBJECTIVES),
        "reliability_penalty": random.choice(["per_bus", "system", "signed"]),
    }
    lifted = {"v_min_pu": 0.0, "v_max_pu": np.inf, "max_loading_percent": np.inf}
    free = feederopt.optimize(network, feederopt.Study(**study | lifted), threads=1).after
    choices = {
        "max_operations": int(random.integers(1, 7)),
        "operation_cost": random.choice([0.01, 1.5]),
        "ease_limits": True,
    }
    if free.converged:
        choices |= {
            "v_min_pu": min(free.min_voltage_pu + 1e-3, 0.985),
            "v_max_pu": max(free.max_voltage_pu - 1e-3, 1.0),
            "max_saidi": free.saidi * 0.97,
            "max_saifi": free.saifi * 0.97,
            "max_loading_percent": max(free.max_loading_percent * 0.97, 1.0),
        }
    base = [{}, lifted, {"max_loading_percent": np.inf}][random.integers(3)]
    return feederopt.Study(
        **study | base | {key: value for key, value in choices.items() if random.random() < 0.17}
    )
