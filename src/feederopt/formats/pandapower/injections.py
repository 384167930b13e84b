"""Sources, loads, generation and shunts."""

import numpy as np

from feederopt.formats.building import Columns, stacked
from feederopt.formats.pandapower.frames import Frame, Net
from feederopt.model.errors import listing
from feederopt.model.graph import components
from feederopt.model.network import Flags, Floats, Indices, Loads

_SHARES = {
    "p_current_share": ("const_i_p_percent", "const_i_percent"),
    "q_current_share": ("const_i_q_percent", "const_i_percent"),
    "p_impedance_share": ("const_z_p_percent", "const_z_percent"),
    "q_impedance_share": ("const_z_q_percent", "const_z_percent"),
}
_IMPEDANCE = {"p_impedance_share": 1.0, "q_impedance_share": 1.0}


def placed(net: Net, frame: Frame) -> tuple[Indices, Flags]:
    """Each element's bus, and whether both are in service."""
    active = frame.flags("in_service", True)
    bus = frame.rows_in(net["bus"], "bus", active)
    return np.maximum(bus, 0), active & (bus >= 0) & net["bus"].flags("in_service", True)[bus]


def read_set_points(net: Net) -> Columns:
    """The columns of the buses that ext_grids and gens decide."""
    count = len(net["bus"])
    source, v_set_pu, angle_deg = np.zeros(count, bool), np.full(count, np.nan), np.zeros(count)
    for frame in (net["ext_grid"], net["gen"]):
        bus, active = placed(net, frame)
        voltage, angle = frame.positive("vm_pu", None, active), frame.numbers("va_degree", 0.0, active)
        v_set_pu[bus[active]] = np.where(np.isnan(v_set_pu[bus]), voltage, v_set_pu[bus])[active]
        cause = "another element holds the same bus at another voltage"
        frame.report(active & (v_set_pu[bus] != voltage), "vm_pu", cause, "Give them one set point")
        slack = active & frame.flags("slack", frame.name == "ext_grid")
        source[bus[slack]] = True
        angle_deg[bus[slack]] += angle[slack] * bool(net.option("calculate_voltage_angles", True))
    held = ~np.isnan(v_set_pu) & ~source
    return {
        "source": source,
        "held": held,
        "v_set_pu": np.nan_to_num(v_set_pu, nan=1.0),
        "angle_set_deg": angle_deg,
    }


def read_loads(net: Net, vn_kv: Floats) -> Loads:
    shares = _shares_by_bus(net)
    parts = []

    def add(
        frame: Frame, p_mw: Floats, q_mvar: Floats, demand: bool, own_shares: Columns | None = None
    ) -> None:
        bus, active = placed(net, frame)
        rows = bus[active]
        ids = [f"{frame.name} {frame.ids[row]}" for row in np.flatnonzero(active)]
        part = {
            "id": ids,
            "bus": rows,
            "p_kw": 1e3 * p_mw[active],
            "q_kvar": 1e3 * q_mvar[active],
            "demand": demand,
            "profile": frame.texts("profile")[active],
        }
        parts.append(part | (own_shares or {name: values[rows] for name, values in shares.items()}))

    def number(frame: Frame, column: str, default: float | None = None) -> Floats:
        return frame.numbers(column, default, frame.flags("in_service", True))

    for name, sign in (("load", 1), ("sgen", -1), ("storage", 1), ("gen", -1)):
        frame = net[name]
        factor = sign * number(frame, "scaling", 1.0)
        q_mvar = np.zeros(len(frame)) if name == "gen" else number(frame, "q_mvar")
        constant = dict.fromkeys(_SHARES, 0.0) if name == "gen" else None
        add(frame, factor * number(frame, "p_mw"), factor * q_mvar, name == "load", constant)

    motor = net["motor"]
    running = motor.flags("in_service", True)
    p_mw = (
        number(motor, "pn_mech_mw") * number(motor, "loading_percent", 100.0) * number(motor, "scaling", 1.0)
    )
    p_mw /= motor.positive("efficiency_percent", 100.0, running)
    add(
        motor,
        p_mw,
        np.abs(p_mw) * np.tan(np.arccos(np.minimum(motor.positive("cos_phi", None, running), 1))),
        True,
    )

    ward, shunt = net["ward"], net["shunt"]
    add(ward, number(ward, "ps_mw"), number(ward, "qs_mvar"), False)
    add(ward, number(ward, "pz_mw"), number(ward, "qz_mvar"), False, _IMPEDANCE)
    bus, active = placed(net, shunt)
    factor = (
        number(shunt, "step", 1.0)
        * np.nan_to_num(vn_kv[bus] / shunt.positive("vn_kv", np.nan, active), nan=1) ** 2
    )
    add(shunt, factor * number(shunt, "p_mw", 0.0), factor * number(shunt, "q_mvar"), False, _IMPEDANCE)
    fix = "Put the present step's values in p_mw and q_mvar"
    shunt.report(
        active & shunt.flags("step_dependency_table", False), None, "step tables are not modelled", fix
    )
    return Loads(**stacked(parts, dict.fromkeys(_SHARES, 0.0)))


def read_customers(net: Net) -> Floats:
    """From a column of the buses, or else from one of the loads."""
    load, on_bus = net["load"], net["bus"].numbers("customers", np.nan)
    if "customers" not in load.columns:
        return on_bus
    bus, active = placed(net, load)
    summed = np.bincount(bus[active], load.numbers("customers", np.nan)[active], len(on_bus))
    return np.where(np.isnan(on_bus), summed, on_bus)


def _shares_by_bus(net: Net) -> dict[str, Floats]:
    """As in pandapower: the plain mean over a bus's loads holds for all that the bus draws or injects.

    Buses that closed switches fuse are one bus there, with the shares of the last of them that has a load.
    """
    load, switch, count = net["load"], net["switch"], len(net["bus"])
    bus, active = placed(net, load)
    own = {
        name: load.numbers(new if new in load.columns else old, 0.0, active) / 100
        for name, (new, old) in _SHARES.items()
    }
    if not any(values[active].any() for values in own.values()) or not net.option(
        "voltage_depend_loads", True
    ):
        return dict.fromkeys(_SHARES, np.zeros(count))
    too_much = (
        np.maximum(*(own[f"{kind}_current_share"] + own[f"{kind}_impedance_share"] for kind in "pq"))
        > 1 + 1e-9
    )
    load.report(active & too_much, None, "its constant-Z and constant-I shares exceed 100%", "Lower them")

    fusing = (switch.texts("et") == "b") & switch.flags("closed") & ~(switch.numbers("z_ohm", 0.0) > 0)
    ends = [np.maximum(switch.rows_in(net["bus"], column, False)[fusing], 0) for column in ("bus", "element")]
    group = components(count, *ends)
    deciding = np.full(count, -1)
    np.maximum.at(deciding, group[bus[active]], bus[active])
    loads_at = np.maximum(np.bincount(bus[active], minlength=count), 1)
    shares = {
        name: np.where(
            deciding[group] < 0,
            0.0,
            (np.bincount(bus[active], values[active], count) / loads_at)[deciding[group]],
        )
        for name, values in own.items()
    }
    mixed = active & np.any([~np.isclose(own[name], shares[name][bus]) for name in own], axis=0)
    if mixed.any():
        names = listing(load.ids[row] for row in np.flatnonzero(mixed))
        net.notes.append(
            f"As in pandapower, loads at one bus share their mean voltage dependence: load {names}."
        )
    return shares
