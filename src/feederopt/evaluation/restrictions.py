"""Which switches a study lets move, and which lines it takes out."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.network import UNNAMED, Configuration, End, Flags, Network, Switches
from feederopt.model.study import Study


def restricted(network: Network, study: Study) -> Network:
    switches, lines = network.switches, network.lines
    locked, out = _among(switches.id, study.lock), _among(lines.id, study.outage)
    problems = [
        Problem(
            f"{key} names {noun} {listing(sorted(unknown))}, which is not there",
            "Use the network's own ids",
            network.name,
        )
        for key, noun, ids in (("lock", "switch", switches.id), ("outage", "line", lines.id))
        if getattr(study, key) and (unknown := set(getattr(study, key)) - (set(ids) - {UNNAMED}))
    ]
    if both := switches.named(locked & switches.closed & out[switches.line]):
        cause = f"switch {listing(both)} is locked closed on a line that is out"
        problems.append(Problem(cause, "Leave it out of one of the two lists", network.name))
    raise_if_any(problems)

    available = ~out[switches.line]
    operable = switches.exists & np.isin(switches.kind, list(study.operable_switches)) & ~locked & available
    network = replace(
        network, switches=replace(switches, operable=operable, closed=switches.closed & available)
    )
    return _taken_out(network, out) if out.any() else network


def with_open(network: Network, study: Study, wanted: Configuration) -> Network:
    """Open these switches and close the other operable ones. A switch that the study holds stays open."""
    network = restricted(network, study)
    switches = network.switches
    if stuck := switches.named(_among(switches.id, wanted.open) & switches.closed & ~switches.exists):
        cause = f"{listing(stuck)} cannot be opened, because it is locked or not switchable"
        raise InputError(Problem(cause, "Open another one, or name it as an outage", network.name))
    return network.with_configuration([*wanted.open, *switches.named(~switches.closed & ~switches.operable)])


def _among(ids: tuple[str, ...], chosen: Sequence[str]) -> Flags:
    names = set(chosen)
    return np.array([name in names for name in ids], bool) if names else np.zeros(len(ids), bool)


def _taken_out(network: Network, out: Flags) -> Network:
    """Part from both buses the lines that their own switches cannot."""
    switches = network.switches
    unswitched = out & (network.ends_with(~switches.closed) != End.BOTH)
    if not unswitched.any():
        return network
    rows = np.flatnonzero(unswitched)
    extra = Switches(
        id=(UNNAMED,) * len(rows),
        line=rows,
        closed=np.zeros(len(rows), bool),
        operable=np.zeros(len(rows), bool),
    )
    joined = {
        key.name: np.r_[getattr(switches, key.name), getattr(extra, key.name)] for key in fields(switches)[1:]
    }
    note = (
        f"Line {listing(network.lines.ids_at(unswitched))} has no switch at each end. "
        "To get these figures from a written file, take it out of service there."
    )
    return replace(
        network, switches=Switches(id=switches.id + extra.id, **joined), notes=(*network.notes, note)
    )
