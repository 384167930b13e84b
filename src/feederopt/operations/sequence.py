"""The steps that lead from the given state to another, with the power flow of each moment."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from feederopt.model.errors import listing
from feederopt.model.graph import components, spanning_forest
from feederopt.model.network import Flags, Indices
from feederopt.model.notes import Doubt
from feederopt.model.steps import LOOP_BREAKS_A_LIMIT, Step
from feederopt.operations.flows import Flows
from feederopt.operations.ordering import Orderer
from feederopt.physics.interface import State
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import NO_LINE, ROOT
from feederopt.problem.phase_figures import across_line
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import LiveState

# Half of one hour on the clock of transformer vector groups.
LARGEST_SHIFT_DEG = 15.0
STIRRED = 1e-8  # a loading that changes by less has only been solved anew
VOLTAGE_STIRRED_PU = 1e-3  # less is within the error of any load data

_WARNINGS = (
    (
        {"overload", "loop_voltage"},
        "The closed loop of {} breaks a limit. Switch at a lower load, or open first with a short outage.",
    ),
    ({"loop_not_solved"}, "The closed loop of {} has no power flow. Open first, with a short outage."),
    (
        {"disconnector_on_load"},
        "A disconnector makes or breaks load in {}. Unless it is rated for that, do it with the feeder off.",
    ),
)


class Route(NamedTuple):
    steps: tuple[Step, ...]
    start: Indices  # the open edges of the first radial state
    exchanges: list[tuple[int, int]]  # the edge that is closed, and the one that is opened

    @property
    def states(self) -> Iterator[Indices]:
        """The open edges of each radial state on the way."""
        ties = self.start
        yield ties
        for closed, opened in self.exchanges:
            ties = np.sort(np.where(ties == closed, opened, ties))
            yield ties

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        steps = {str(number): [step] for number, step in enumerate(self.steps, start=1)}
        return tuple(sequence_warnings(steps, "step {}"))


def route_to(problem: SwitchingProblem, ties: Indices) -> Route:
    topology = problem.topology
    target = topology.closed_without(ties)
    # From a state that is not radial, the first step only makes it so. What is dead anyway is parted first.
    island = components(topology.nodes, *topology.ends[topology.given_closed].T)
    closed = topology.given_closed & (target | (island[topology.ends[:, 0]] == island[ROOT]))
    priority = np.select([closed & target, closed, target], [0, 1, 2], 3)
    radial = spanning_forest(topology.nodes, topology.ends[:, 0], topology.ends[:, 1], priority)
    start = np.flatnonzero(~radial)
    _, *route = Orderer(problem, start, ties).route()

    steps, flows = [], Flows(LiveState(problem, start)).solved()
    in_cases = {str(each.name): Flows(LiveState(each.problem, start)) for each in problem.others}
    if not topology.given_is_radial:
        close, open = (
            topology.switches_of(*np.flatnonzero(edges))
            for edges in (radial & ~topology.given_closed, topology.given_closed & ~radial)
        )
        flags = ("not_radial_before", *duty_flags(problem, radial != topology.given_closed))
        steps.append(Step(close=close, open=open, open_first=True, flags=flags, **_figures(problem, flows)))
    for stop in route:
        moment = closing_moment(problem, flows, stop.closed)
        moment |= _loop_in_cases(moment["flags"], in_cases, stop.closed)
        moment["flags"] += duty_flags(problem, np.array([stop.closed, stop.opened]))
        for own in (flows, *in_cases.values()):
            own.state.switch((stop.closed, stop.opened))
        close, open = topology.switches_of(stop.closed), topology.switches_of(stop.opened)
        steps.append(Step(close=close, open=open, **moment, **_figures(problem, flows)))
    return Route(tuple(steps), start, [(stop.closed, stop.opened) for stop in route])


def sequence_warnings(steps_by_label: Mapping[str, Sequence[Step]], where: str) -> Iterator[Doubt]:
    """On the steps that must not be made as they stand. `where` has {} in the place of their labels."""
    flags = {key: {flag for step in steps for flag in step.flags} for key, steps in steps_by_label.items()}
    return flag_warnings(flags, where)


def flag_warnings(
    flags_by_label: Mapping[str, set[str]], where: str, more: Sequence[tuple[set[str], str]] = ()
) -> Iterator[Doubt]:
    """`more` are further flags, with their warnings."""
    for flags, text in (*_WARNINGS, *more):
        if labels := [key for key, raised in flags_by_label.items() if flags & raised]:
            yield Doubt(text.format(where.format(listing(labels))))


def duty_flags(problem: SwitchingProblem, edges: Indices | Flags) -> tuple[str, ...]:
    return ("disconnector_on_load",) * bool(problem.topology.by_disconnector[edges].any())


def _figures(problem: SwitchingProblem, flows: Flows) -> dict[str, Any]:
    score = flows.state.score
    value = problem.settings.shown(score.value, score.operations)
    return {
        "_network": problem.topology.network,
        "objective_value": value if value < math.inf else None,
        "within_limits": score.violation == 0,
        "outside_limits_in": failed_cases(problem, np.flatnonzero(~flows.state.closed))
        if score.violation
        else (),
        **flows.solved().figures(),
    }


def failed_cases(problem: SwitchingProblem, ties: Indices) -> tuple[str, ...]:
    return tuple(str(each.name) for each in problem.others if LiveState(each.problem, ties).score.violation)


def _loop_in_cases(flags: tuple[str, ...], in_cases: Mapping[str, Flows], tie: int) -> dict[str, Any]:
    """A step's flags with the faults of its loop in the load cases, and the names of those cases."""
    names: list[str] = []
    for name, flows in in_cases.items():
        own = closing_moment(flows.state.problem, flows.solved(), tie)["flags"]
        if faults := [flag for flag in own if flag in LOOP_BREAKS_A_LIMIT]:
            flags, names = (*flags, *faults), [*names, name]
    return {"flags": tuple(dict.fromkeys(flags)), "loop_outside_limits_in": tuple(names)}


def closing_moment(problem: SwitchingProblem, flows: Flows, tie: int) -> dict[str, Any]:
    topology, arc = problem.topology, problem.model.arc
    head, tail = topology.ends[tie, ::-1].tolist()
    sides = flows.state.tree.path(head, tail)
    into = [[topology.arc_into(node, flows.state.tree.edge[node]) for node in side] for side in sides]
    shift = arc["turn"][2 * tie] * arc["turn"][into[1]].prod() / arc["turn"][into[0]].prod()
    tops = [arcs[-1] ^ 1 if arcs else 2 * tie + side for side, arcs in enumerate(into)]
    top_buses = {int(topology.end_bus[top >> 1, 1 - (top & 1)]) for top in tops if arc["head"][top] == ROOT}
    lines = topology.line[[tie, *(number >> 1 for arcs in into for number in arcs)]]
    across = None
    if flows.converged and flows.phases:
        across = across_line(topology.network, flows.phases, int(topology.line[tie]))
    elif flows.converged:
        across = _across_balanced(problem, flows, tie)
    # Between single phases, a shift also comes from joining two different ones.
    shift_deg = across[1] if across and flows.phases else abs(math.degrees(cmath.phase(shift)))
    flags = {
        "phase_shift": shift_deg >= LARGEST_SHIFT_DEG,
        "parallels_sources": len(top_buses) > 1,
        "parallels_transformers": len(top_buses) < 2
        and topology.network.lines.transformer[lines[lines != NO_LINE]].any(),
    }
    moment: dict[str, Any] = {"open_first": flags["phase_shift"]}
    if across:
        moment["voltage_across_pu"], moment["angle_across_deg"] = across
    if flows.converged and not flags["phase_shift"]:
        looped, figures = flows.with_loop(tie)
        loading, solved = looped.arcs["loading"][looped.solved], looped.solved
        # Without an ideal source a loop stirs every flow a little, but it overloads only its own lines.
        changed = (
            np.isin(topology.line[solved >> 1], lines)
            if flows.phases
            else (np.abs(loading - flows.arcs["loading"][solved]) > STIRRED) | (solved >> 1 == tie)
        )
        flags["overload"] = (
            looped.converged and (loading > arc["max_loading"][solved] + LIMIT_TOLERANCE)[changed].any()
        )
        flags["loop_voltage"] = looped.converged and _loop_breaks_a_band(problem, flows, looped)
        flags["loop_not_solved"] = not looped.converged
        moment |= {f"loop_{name}": value for name, value in figures.items()}
    return moment | {"flags": tuple(name for name, raised in flags.items() if raised)}


def _loop_breaks_a_band(problem: SwitchingProblem, before: Flows, looped: State) -> bool:
    """Does closing it take a voltage out of its band, or further out?"""
    if before.phases and looped.phases:
        wiring, settings = problem.topology.network.wiring, problem.settings
        assert wiring is not None
        old_pu, new_pu = before.phases.limited_pu, looped.phases.limited_pu
        low_pu, high_pu = (settings.limits[key][wiring.conductors.bus] for key in ("v_min_pu", "v_max_pu"))
    else:
        arcs = looped.solved[problem.topology.arc_ends_at_bus[looped.solved]]
        arcs = arcs[before.state.closed[arcs >> 1]]
        old_pu, new_pu = np.abs(before.arcs["phasor"][arcs]), np.abs(looped.arcs["phasor"][arcs])
        node = problem.model.node[problem.model.arc["head"][arcs]]
        low_pu, high_pu = node["v_min"], node["v_max"]
    below, above = np.minimum(low_pu, old_pu) - new_pu, new_pu - np.maximum(high_pu, old_pu)
    return bool((np.maximum(below, above) > VOLTAGE_STIRRED_PU).any())


def _across_balanced(problem: SwitchingProblem, flows: Flows, tie: int) -> tuple[float, float]:
    """The voltage in per unit and the angle in degrees."""
    topology, arc = problem.topology, problem.model.arc
    near, far = (
        1.0 if node == ROOT else flows.arcs["phasor"][topology.arc_into(node, flows.state.tree.edge[node])]
        for node in topology.ends[tie, ::-1].tolist()
    )
    far *= arc["gain"][2 * tie] * arc["turn"][2 * tie]
    base_pu = topology.network.buses.v_set_pu[topology.end_bus[tie, 1]] if topology.at_source[tie, 1] else 1.0
    return float(abs(near - far) * base_pu), abs(math.degrees(cmath.phase(near / far)))
