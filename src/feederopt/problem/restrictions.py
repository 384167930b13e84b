"""Which switches a study lets move, and which lines it takes out."""

from dataclasses import replace

import numpy as np

from feederopt.model.configuration import Configuration
from feederopt.model.elements import End
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.freeing import freed_by
from feederopt.model.network import Network
from feederopt.model.study import Study, chooses_switch_kinds
from feederopt.model.substations import with_stations
from feederopt.problem.regulating import locked_switches, regulated
from feederopt.problem.safeguards import safeguarded


def restricted(network: Network, study: Study) -> Network:
    network = with_stations(network, study)
    switches, lines = network.switches, network.lines
    locked = network.ganged(locked_switches(network, study))
    out = network.failing_together(lines.chosen_by(study.outage, "line", network.name, "outage"))
    if both := switches.named(locked & switches.closed & out[switches.line]):
        cause = f"switch {listing(both)} is locked closed on a line that is out"
        raise InputError(Problem(cause, "Leave it out of one of the two lists", network.name))

    freed = freed_by(network, study.operable_switches) if chooses_switch_kinds(study) else switches.operable
    available = ~out[switches.line]
    is_named = freed | (~available & (network.wiring is not None))  # a script can open any line
    switches = replace(
        switches,
        operable=freed & ~locked & available,
        closed=switches.closed & available,
        # Or a transformer's outage could close it, as a bus coupler.
        fixed=switches.fixed | ((switches.kind == "bus") & ((locked & ~switches.closed) | ~available)),
        kind=np.where(is_named & (switches.kind == "virtual"), "line", switches.kind),
    )
    network = regulated(replace(network, switches=switches), study)
    unswitched = out & (network.ends_with(~switches.closed & (switches.kind != "virtual")) != End.BOTH)
    if not unswitched.any():
        return network
    note = (
        f"Line {listing(lines.labels_at(unswitched))} has no switch at each end. "
        "To get these figures from a written file, take it out of service there."
    )
    return replace(network.taken_out(unswitched), notes=(*network.notes, note))


def with_open(network: Network, study: Study, wanted: Configuration) -> Network:
    """Open these switches and close the other operable ones. A switch that the study holds stays open."""
    network = with_stations(network, study)
    switches, held = network.switches, safeguarded(restricted(network, study), study).switches
    own_rows = slice(len(switches))
    opened = network.ganged(switches.chosen_by(wanted.open, "switch", network.name))
    stuck = opened & (held.closed & ~held.exists & (held.held_for == ""))[own_rows]
    if stuck.any():
        cause = (
            f"{listing(switches.labels_at(stuck))} cannot be opened, because it is locked or not switchable"
        )
        fix = "Open another one, name it as an outage, or free every line with --operable all"
        raise InputError(Problem(cause, fix, network.name))
    closed = (switches.closed | held.operable[own_rows]) & ~opened
    return replace(network, switches=replace(switches, closed=closed)).with_positions_of(wanted)
