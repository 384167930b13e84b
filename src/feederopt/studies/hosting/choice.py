"""Which buses can take anything, and what a planner should know about the answers."""

import numpy as np

from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.notes import Doubt
from feederopt.model.result import Evaluation
from feederopt.model.rows import HostingRow
from feederopt.model.study import OWN, is_chosen
from feederopt.physics.interface import loadable_nodes
from feederopt.physics.topology import ROOT
from feederopt.problem.problem import SwitchingProblem


def hosting_buses(problem: SwitchingProblem, named: list[str] | None) -> list[int]:
    """Their rows. Unasked, those that cannot be studied are left out."""
    topology, network = problem.topology, problem.topology.network
    buses, node = network.buses, topology.node_of_bus
    is_live = topology.supplied & ~buses.internal & (loadable_nodes(problem.model)[node] | (node == ROOT))
    chosen = is_live & (node > ROOT) if named is None else buses.chosen_by(named, "bus", network.name)
    flaws = {"is a source, which takes any amount": node == ROOT, "has no supply": ~is_live}
    raise_if_any(
        [
            Problem(f"bus {listing(buses.labels_at(chosen & applies))} {flaw}", "Leave it out", network.name)
            for flaw, applies in flaws.items()
            if (chosen & applies).any()
        ]
    )
    if not chosen.any():
        raise InputError(Problem("there is no bus to study", "Name one that is no source", network.name))
    return list(np.flatnonzero(chosen).tolist())


def hosting_notes(
    problem: SwitchingProblem, start: Evaluation, rows: list[HostingRow], cut_short: list[int]
) -> tuple[str, ...]:
    notes: list[str] = []
    if not problem.topology.given_is_radial:
        notes.append("The given state is not radial, so there is no figure for today's open points.")
    elif start.violations:
        advice = " --ease-limits shows what makes no violation worse." * start.converged
        if {each.kind for each in start.violations} <= {"secure", "after_outage"}:
            advice = " It is not secure; --no-worse n-1 shows what makes its outages no worse."
        notes.append(f"The given state breaks a limit already, so it can take nothing.{advice}")
    own_cases, study = problem.topology.network.own_cases.scalings, problem.settings.study
    if own_cases and not start.hours and not is_chosen(study, "load_cases"):
        names, advice = (
            listing(each.name for each in own_cases),
            f"--load-case {OWN} holds the limits there too",
        )
        notes.append(Doubt(f"The file's own load cases ({names}) may leave less room. {advice}."))
    if not problem.model.rated:
        notes.append(Doubt("No line has a rating, so only voltages limit these figures."))
    if problem.topology.network.protective_devices:
        notes.append(Doubt("The settings of fuses, reclosers and relays do not limit these figures."))
    if varying := _with_varying_loads(problem, rows):
        notes.append(
            f"The loads at bus {listing(varying, 5)} vary with voltage, and the addition does not. "
            "To check that in pandapower, connect it through a short line: at the bus it would vary too."
        )
    if unlimited := [row["bus"] for row in rows if row["best_kw"] is None]:
        notes.append(f"Nothing in the network's data limits bus {listing(unlimited)}.")
    if cut_short:
        ids = problem.topology.network.buses.id
        notes.append(
            f"The search for bus {listing([ids[bus] for bus in cut_short], 5)} reached its cap on work. "
            "The figures hold, but other open points may take more. Fewer operable switches take less work."
        )
    return tuple(notes)


def _with_varying_loads(problem: SwitchingProblem, rows: list[HostingRow]) -> list[str]:
    """The ids of those buses. In a balanced network only, since OpenDSS gives each load its own model."""
    network, node = problem.topology.network, problem.topology.node_of_bus
    if network.wiring:
        return []
    loads = network.loads
    varies = np.isin(node, node[loads.bus[loads.demand & loads.varying]])
    return [row["bus"] for row in rows if varies[network.buses.row_of[row["bus"]]]]
