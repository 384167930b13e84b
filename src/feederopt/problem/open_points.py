"""Notes on which switches a run may move: what was freed unasked, and which open points are left out."""

import numpy as np

from feederopt.model.errors import listing
from feederopt.model.freeing import could_close, freed_by, lines_on_loops, stuck_lines
from feederopt.model.network import Flags, Network
from feederopt.model.study import Study, is_chosen
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.regulating import locked_switches


def default_kinds(network: Network) -> list[str]:
    """The network's own choice of operable switches, as a study would state it."""
    kinds = set(network.switches.kind[network.switches.operable].tolist())
    return ["all"] if "virtual" in kinds else ["line", "bus"] if "bus" in kinds else ["line"]


def freeing_notes(given: Network, study: Study) -> tuple[str, ...]:
    kinds = default_kinds(given)
    if is_chosen(study, "operable_switches") or kinds == ["line"]:
        return ()
    freed = (
        "the lines out of service are taken as ties, and every line as if it had a switch"
        if kinds == ["all"]
        else "the bus switches may move too"
    )
    return (f"The line switches give no choice, so {freed}. --operable line keeps to the line switches.",)


def left_out_notes(given: Network, problem: SwitchingProblem) -> tuple[str, ...]:
    """Each names the value of --operable that frees its open points."""
    study, switches, own_rows = problem.settings.study, given.switches, slice(len(given.switches))
    now = problem.topology.network
    operable = now.switches.operable[own_rows]
    held = locked_switches(given, study)
    held = given.ganged(held | given.lines.chosen_by(study.outage, "line", given.name)[switches.line])
    can_be_tie = lines_on_loops(now, could_close(now) & ~given.lines_opened_by(held & ~switches.closed))
    is_open = ~switches.closed & ~held & can_be_tie[switches.line]
    kinds = list(study.operable_switches) if is_chosen(study, "operable_switches") else default_kinds(given)

    notes = []
    for kind in ("line", "bus", "transformer"):
        if (left := is_open & ~operable & switches.exists & (switches.kind == kind)).any():
            notes.append(
                f"These open {kind} switches are left out of the search: "
                f"{listing(switches.labels_at(left))}. "
                f"--operable {','.join([*kinds, kind])} frees them."
            )
    if (left := given.lines_opened_by(is_open & ~operable & ~switches.exists)).any():
        notes.append(
            "These open lines have no switch, and are left out of the search: "
            f"{listing(given.lines.labels_at(left))}. --operable all frees them."
        )
    if (stuck := is_open & operable & _stuck_for_lack_of_switches(given, now, held)[switches.line]).any():
        notes.append(
            "These open points cannot move to another line, since no other on their loops has a switch: "
            f"{listing(switches.labels_at(stuck))}. --operable all takes every line as if it had one."
        )
    return tuple(notes)


def _stuck_for_lack_of_switches(given: Network, now: Network, held: Flags) -> Flags:
    stuck = stuck_lines(now, now.switches.operable)
    if not stuck.any():
        return stuck
    wider = now.switches.operable.copy()
    wider[: len(held)] |= freed_by(given, ["all"]) & ~held
    return np.asarray(stuck & ~stuck_lines(now, wider))
