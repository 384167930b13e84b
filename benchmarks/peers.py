"""A plain network (lines and constant-power loads) rebuilt in the tools that feederopt is timed against."""

import numpy as np
import pandapower as pp
import power_grid_model as pgm

AC_METHODS = ("iterative_current", "newton_raphson")


def to_power_grid_model(network):
    """The model, and the ids of its lines."""
    buses, lines, loads = network.buses, network.lines, network.loads
    sources = np.flatnonzero(buses.source)
    columns = {
        "node": {"u_rated": buses.vn_kv * 1e3},
        "line": {
            "from_node": lines.from_bus,
            "to_node": lines.to_bus,
            "from_status": network.switches.closed,
            "to_status": network.switches.closed,
            "r1": lines.r_ohm,
            "x1": lines.x_ohm,
            "c1": 0.0,
            "tan1": 0.0,
        },
        "sym_load": {
            "node": loads.bus,
            "status": 1,
            "type": pgm.LoadGenType.const_power,
            "p_specified": loads.p_kw * 1e3,
            "q_specified": loads.q_kvar * 1e3,
        },
        "source": {"node": sources, "status": 1, "u_ref": buses.v_set_pu[sources], "sk": 1e30},
    }
    data = input_data(columns)
    return pgm.PowerGridModel(data), data["line"]["id"]


def input_data(columns):
    """power-grid-model's arrays, with ids that run on. The first column of each kind gives its length."""
    data, first_id = {}, 0
    for kind, by_name in columns.items():
        size = len(next(iter(by_name.values())))
        data[kind] = pgm.initialize_array("input", kind, size)
        data[kind]["id"] = first_id + np.arange(size)
        first_id += size
        for name, values in by_name.items():
            data[kind][name] = values
    return data


def switch_updates(network, line_ids, closed):
    """A batch that names, for each row of `closed`, only the lines that differ from the given state."""
    rows, lines = np.nonzero(closed != network.switches.closed)
    changes = pgm.initialize_array("update", "line", len(lines))
    changes["id"] = line_ids[lines]
    changes["from_status"] = changes["to_status"] = closed[rows, lines]
    return {"line": {"data": changes, "indptr": np.searchsorted(rows, np.arange(len(closed) + 1))}}


def to_pandapower(network):
    buses, lines, loads = network.buses, network.lines, network.loads
    net = pp.create_empty_network()
    pp.create_buses(net, len(buses), buses.vn_kv)
    pp.create_loads(net, loads.bus, loads.p_kw / 1e3, loads.q_kvar / 1e3)
    pp.create_lines_from_parameters(
        net, lines.from_bus, lines.to_bus, 1.0, lines.r_ohm, lines.x_ohm, 0.0, 1.0
    )
    for bus in np.flatnonzero(buses.source):
        pp.create_ext_grid(net, bus, buses.v_set_pu[bus])
    return net
