"""Turn one configuration's power flow into the figures that users see, in their own ids and units."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from feederopt.criteria.limit import Figure, Solved
from feederopt.model.errors import listing
from feederopt.model.hazards import hazard_warnings
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.regulation import KINDS, Regulation
from feederopt.model.result import Evaluation, Extreme, Violation, WorseThanToday
from feederopt.model.study import N_1
from feederopt.physics.arrays import BASE_KVA, end_currents_a
from feederopt.physics.interface import FlowSolver, State
from feederopt.physics.jit import Record, Records
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import NO_LINE, Topology
from feederopt.problem.criteria import cost_terms
from feederopt.problem.feeder_figures import FeederFigures, Flows
from feederopt.problem.hazards import Hazards
from feederopt.problem.phase_figures import PhaseFigures
from feederopt.problem.problem import StateSolver, SwitchingProblem
from feederopt.problem.regulating import hunting_note

HOURS_A_YEAR = 8760.0
COST_TERMS = ("loss", "voltage", "saidi", "saifi")


def evaluate_ties(
    problem: SwitchingProblem, ties: Indices, feeders: FeederFigures | None = None
) -> Evaluation:
    """The figures of the radial configuration in which these edges are open. Its `feeders` may be known."""
    solver = StateSolver(problem)
    closed = problem.topology.closed_without(ties)
    state = solver.radial(closed)
    terms, converged, network = state.terms, state.converged, problem.topology.network
    phases = PhaseFigures(network, network.wiring, state.phases) if network.wiring and state.phases else None
    is_live = problem.topology.live_buses(ties)
    if phases:
        buses = _bus_columns(problem, solver.physics, is_live, *phases.bus_voltages())
        buses |= {"unbalance_percent": phases.unbalance_percent.value, "phases": phases.bus_phases()}
        flows = phases.flows()
        lines = _line_columns(problem, ties, flows.lines) | {"phases": phases.line_phases()}
        figures: dict[str, Figure] = {
            "v_min": phases.lowest_pu,
            "v_max": phases.highest_pu,
            "loading": phases.loading_percent,
            "unbalance": phases.unbalance_percent,
        }
    else:
        voltage_pu, angle_deg = _balanced_voltages(problem, solver.physics, converged)
        buses = _bus_columns(problem, solver.physics, is_live, voltage_pu, angle_deg)
        flows = _balanced_flows(problem, state, is_live, voltage_pu, angle_deg)
        lines, voltages = _line_columns(problem, ties, flows.lines), Figure(flows.lowest_pu)
        figures = {"v_min": voltages, "v_max": voltages, "loading": Figure(lines["loading_percent"])}
    feeders = feeders or feeders_in(problem, ties)
    buses["feeder"], tables = feeders.bus_column(), feeders.tables(flows)
    system = system_figures(problem, terms)
    if converged:
        figures |= {index: Figure(np.array([system[index]], float)) for index in ("saidi", "saifi")}
        solved = Solved(figures, problem.topology, problem.settings.data, solver.physics.flow)
        violations = list(_violations(problem, solved))
    else:
        violations = list(phases.dark_phases() if phases else ()) or [Violation("no_convergence")]
    allowed = problem.settings.study.max_operations
    if allowed is not None and (needed := float(terms["operations"])) > allowed:
        violations = [
            Violation("operations", value=needed, limit=allowed, excess=needed - allowed, unit="switches"),
            *violations,
        ]
    positions = _position_figures(network.regulation, state)
    hunting = (hunting_note(network.regulation, positions["hunting"]),) if positions["hunting"] else ()
    hazards = Hazards(problem.topology).of_state(closed, state.arcs, state.phases) if converged else []
    return Evaluation(
        open=problem.topology.open_switches(ties),
        min_voltage_pu=float(np.nanmin(figures["v_min"].value)) if converged else None,
        max_voltage_pu=float(np.nanmax(figures["v_max"].value)) if converged else None,
        **system,
        extremes=_extremes(network, figures) if converged else {},
        unsupplied=network.buses.ids_at(~is_live & ~network.buses.internal),
        unsupplied_kw=float(network.demand_kw[~problem.topology.supplied].sum()),
        unsupplied_customers=problem.settings.data.unsupplied_customers,
        violations=tuple(violations),
        **positions,
        network=network.name,
        settings=problem.settings.applied,
        notes=(
            *network.notes,
            *problem.settings.notes,
            *_fixed_loop_notes(problem),
            *hazard_warnings(hazards),
            *hunting,
        ),
        _hazards=tuple(hazards),
        _idle=problem.settings.idle,
        _bus_columns={name: values[~network.buses.internal] for name, values in buses.items()},
        _line_columns={name: values[~network.lines.internal] for name, values in lines.items()},
        _feeder_columns=tables.feeders,
        _transformer_columns=tables.transformers,
    )


def feeders_in(problem: SwitchingProblem, ties: Indices) -> FeederFigures:
    data, topology = problem.settings.data, problem.topology
    customers = None if "customers" in data.gaps else data.customers
    return FeederFigures(topology.network, topology.closed_lines(ties), customers)


def flows_in(problem: SwitchingProblem, ties: Indices) -> Flows:
    """No more of a state than the tables of feeders and transformers need."""
    solver, topology = StateSolver(problem), problem.topology
    state, network = solver.radial(topology.closed_without(ties)), topology.network
    if network.wiring and state.phases:
        return PhaseFigures(network, network.wiring, state.phases).flows()
    voltages = _balanced_voltages(problem, solver.physics, state.converged)
    return _balanced_flows(problem, state, topology.live_buses(ties), *voltages)


def _extremes(network: Network, figures: dict[str, Figure]) -> dict[str, Extreme]:
    extremes = {}
    for key, kind, find in (
        ("min_voltage_pu", "v_min", np.nanargmin),
        ("max_voltage_pu", "v_max", np.nanargmax),
        ("max_loading_percent", "loading", np.nanargmax),
        ("max_unbalance_percent", "unbalance", np.nanargmax),
    ):
        if kind in figures and not np.isnan(figures[kind].value).all():
            figure, is_line = figures[kind], kind == "loading"
            row, table = int(find(figure.value)), network.lines if is_line else network.buses
            extremes[key] = Extreme(
                value=float(figure.value[row]),
                bus=None if is_line else table.id[row],
                line=table.id[row] if is_line else None,
                name=table.name[row] or None,
                phase=None if figure.phase is None else int(figure.phase[row]),
            )
    return extremes


def system_figures(problem: SwitchingProblem, terms: Record) -> dict[str, Any]:
    """The figures that follow from the terms alone."""
    converged, indices = bool(terms["violation"] < math.inf), _indices(problem, terms)
    costs = _costs(problem, terms) if converged else dict.fromkeys(COST_TERMS)
    cost_known = not (problem.settings.data.cost_has_reliability and indices["saidi"] is None)
    wiring = problem.topology.network.wiring
    has_three_phases = wiring is not None and len(wiring.three_phase_sets) > 0
    value = problem.settings.shown(float(terms["value"]), float(terms["operations"]))
    solved = {
        "loss_kw": float(terms["loss_kw"]),
        "objective_value": None if problem.settings.objective == N_1 else value,
        "cost": sum(cost or 0.0 for cost in costs.values()) if cost_known else None,
        "voltage_deviation_kv": float(terms["deviation_kv"]),
        "max_loading_percent": 100 * float(terms["loading"]) if problem.model.rated else None,
        "max_unbalance_percent": 100 * float(terms["unbalance"]) if has_three_phases else None,
    }
    return {
        "converged": converged,
        "cost_terms": costs,
        **indices,
        **(solved if converged else dict.fromkeys(solved)),
    }


def _position_figures(regulation: Regulation, state: State) -> dict[str, Any]:
    places, hunting = regulation.places, []
    if state.converged and state.places is not None and state.hunting is not None:
        places, hunting = state.places, np.flatnonzero(state.hunting).tolist()
    return {
        **{kind: regulation.positions(kind, places) for kind in KINDS},
        "hunting": tuple(regulation.steppers[row].id for row in hunting),
        "_moved": frozenset(
            key for kind in KINDS for key in regulation.positions(kind, places, only_set=True)
        ),
    }


def _positions(topology: Topology, solver: FlowSolver) -> Indices:
    """By bus, in the last layout."""
    return np.argsort(solver.flow.node[: topology.nodes])[topology.node_of_bus]


def _balanced_voltages(
    problem: SwitchingProblem, solver: FlowSolver, converged: bool
) -> tuple[Floats, Floats]:
    buses, position = problem.topology.network.buses, _positions(problem.topology, solver)
    if not converged:
        return np.full(len(buses), np.nan), np.full(len(buses), np.nan)
    magnitudes, angles = solver.voltages()
    return (
        np.where(buses.source, buses.v_set_pu, magnitudes[position]),
        np.where(buses.source, buses.angle_set_deg, angles[position]),
    )


def _bus_columns(
    problem: SwitchingProblem, solver: FlowSolver, is_live: Flags, voltage_pu: Floats, angle_deg: Floats
) -> dict[str, Any]:
    topology, data = problem.topology, problem.settings.data
    buses, flow, position = topology.network.buses, solver.flow, _positions(topology, solver)
    unknown = np.full(len(buses), np.nan)
    columns = {
        "voltage_pu": voltage_pu,
        "voltage_kv": voltage_pu * buses.vn_kv,
        "angle_deg": angle_deg,
        "failure_rate": unknown if "failure_rate" in data.gaps else flow.failure_rate[position],
        "outage_h": unknown if data.lacks("ens") else flow.outage_h[position],
    }
    is_known = is_live & ~buses.internal
    known = {name: np.where(is_known, values, np.nan) for name, values in columns.items()}
    return {
        "bus": np.array(buses.id, object),
        "source": topology.network.is_infeed,
        **known,
        "name": buses.names_or_none,
    }


def _line_columns(problem: SwitchingProblem, ties: Indices, flows: dict[str, Floats]) -> dict[str, Any]:
    network = problem.topology.network
    lines, bus_ids = network.lines, np.array(network.buses.id, object)
    return {
        "line": np.array(lines.id, object),
        "from_bus": bus_ids[lines.from_bus],
        "to_bus": bus_ids[lines.to_bus],
        "closed": problem.topology.closed_lines(ties),
        **flows,
        "name": lines.names_or_none,
    }


def _balanced_flows(
    problem: SwitchingProblem, state: State, is_live: Flags, voltage_pu: Floats, angle_deg: Floats
) -> Flows:
    topology, columns = problem.topology, _balanced_lines(problem, state.arcs, state.converged)
    buses, lines = topology.network.buses, topology.network.lines
    is_shown = is_live & ~buses.internal & ~topology.inside_open_points
    voltage_kv = np.where(is_live, voltage_pu, 1.0) * buses.vn_kv
    per_kva = np.exp(1j * np.radians(np.where(is_live, angle_deg, 0.0))) * (1 / (np.sqrt(3) * voltage_kv))
    current_a = [
        (columns[f"p_{end}_kw"] - 1j * columns[f"q_{end}_kvar"]) * per_kva[bus]
        for end, bus in (("from", lines.from_bus), ("to", lines.to_bus))
    ]
    at_to, line = np.divmod(np.arange(2 * len(lines)), max(len(lines), 1))
    lowest_pu = np.where(is_shown, voltage_pu, np.nan)
    return Flows(columns, lowest_pu, np.concatenate(current_a), line, at_to == 0, np.zeros_like(line))


def _balanced_lines(problem: SwitchingProblem, arcs: Records, converged: bool) -> dict[str, Floats]:
    topology = problem.topology
    lines = topology.network.lines
    state = arcs.reshape(-1, 2)[:, ::-1]
    power_kva = state["power"] * BASE_KVA

    def by_line(values: Floats) -> Floats:
        column = np.zeros(len(lines))
        column[topology.line[topology.line != NO_LINE]] = values[topology.line != NO_LINE]
        return column if converged else np.full(len(lines), np.nan)

    rated = ~np.isnan(lines.max_i_a) | ~np.isnan(lines.s_max_kva)
    return {
        "p_from_kw": by_line(power_kva[:, 0].real),
        "q_from_kvar": by_line(power_kva[:, 0].imag),
        "p_to_kw": by_line(power_kva[:, 1].real),
        "q_to_kvar": by_line(power_kva[:, 1].imag),
        "current_a": by_line(end_currents_a(topology, arcs).max(axis=1)),
        "loss_kw": by_line(power_kva.real.sum(axis=1)),
        "loading_percent": np.where(rated, by_line(100 * state["loading"][:, 0]), np.nan),
    }


def _indices(problem: SwitchingProblem, terms: Record) -> dict[str, Any]:
    data, customers = problem.settings.data, problem.criteria.customers
    saifi = None if data.lacks("saifi") else float(terms["interruptions"]) / customers
    saidi = None if data.lacks("saidi") else float(terms["customer_hours"]) / customers
    return {
        "saifi": saifi,
        "saidi": saidi,
        "caidi": saidi / saifi if saidi is not None and saifi else None,
        "asai": None if saidi is None else 1 - saidi / HOURS_A_YEAR,
        "ens_mwh": None if data.lacks("ens") else float(terms["ens_mwh"]),
    }


def _costs(problem: SwitchingProblem, terms: Record) -> dict[str, float | None]:
    costs: dict[str, float | None] = dict(zip(COST_TERMS, cost_terms(problem.criteria, terms), strict=True))
    return costs | {index: None for index in ("saidi", "saifi") if problem.settings.data.lacks(index)}


def _violations(problem: SwitchingProblem, state: Solved) -> Iterator[Violation]:
    """Every broken limit, the worst of each kind first."""
    network = problem.topology.network
    for limit, allowed in problem.settings.in_force:
        if (figure := limit.figure(state)) is None:
            continue
        table = {"bus": network.buses, "line": network.lines}.get(limit.holds_for)
        excess = (allowed - figure.value) if limit.is_lower else (figure.value - allowed)
        broken = np.flatnonzero(excess > LIMIT_TOLERANCE * limit.unit_size)
        violation = WorseThanToday if limit.kind in problem.settings.held_to_today else Violation
        for row in broken[np.argsort(-excess[broken], kind="stable")]:
            yield violation(
                limit.kind,
                bus=network.buses.id[row] if limit.holds_for == "bus" else None,
                line=network.lines.id[row] if limit.holds_for == "line" else None,
                value=float(figure.value[row]),
                limit=float(allowed[row]),
                excess=float(excess[row]),
                unit=limit.unit,
                name=None if table is None else table.name[row] or None,
                phase=None if figure.phase is None else int(figure.phase[row]),
            )


def _fixed_loop_notes(problem: SwitchingProblem) -> Iterator[str]:
    topology, lines = problem.topology, problem.topology.network.lines
    on_loop = np.isin(np.arange(len(lines)), topology.line[topology.redundant])
    backed_up = " They back each other up, so their faults interrupt nobody."
    for chosen, text in (
        (on_loop & ~topology.in_double_cable, "form loops that no switch can open, and are solved as closed"),
        (topology.in_double_cable, "are double cables, and switch together"),
    ):
        if chosen.any():
            note = f"These lines {text}: {listing(lines.labels_at(chosen), 6)}."
            yield note + backed_up * bool(problem.settings.data.failure_rate.any())
