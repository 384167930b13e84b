"""The split model at one reference state."""

from weakref import WeakKeyDictionary

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.model.wiring import NOT_MEASURED, Complexes
from feederopt.physics.jit import Records
from feederopt.physics.split.graph import NONE, SplitGraph
from feederopt.physics.split.interface import BUSBAR, MOST_CONDUCTORS
from feederopt.physics.topology import Topology
from feederopt.physics.unbalanced.elimination import Pattern, value_index
from feederopt.physics.unbalanced.factors import Admittance, Matrix, eliminate, solve_all, summed_values
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.parts import TERMINAL
from feederopt.physics.unbalanced.split.owners import Cut, cut_at_busbars
from feederopt.physics.unbalanced.state import volts_by_point
from feederopt.physics.unbalanced.supply import spread_supply

# The last of each topology, with the matrix and the grid's nodes that it was made for.
_cuts: WeakKeyDictionary[Topology, tuple[Matrix, Flags, Cut | None]] = WeakKeyDictionary()


def split_unbalanced(model: UnbalancedModel, graph: SplitGraph) -> tuple[UnbalancedModel, Records] | None:
    """A feeder at a source cannot be solved alone, since it shares the source's impedance."""
    closed, grids = graph.topology.start_closed, graph.feeders["grid"]
    if (grids == NONE).any() or (grids != grids[0]).any() or not (cut := _cut(model, graph)):
        return None
    is_fed = _live_groups(model, closed & graph.in_grid)[model.slots["group"]]
    terminals = _terminals(model, graph, is_fed)
    if terminals is None or (volts := volts_by_point(model, closed, terminals["slot"])) is None:
        return None
    busbars = np.zeros(volts.shape[:2], BUSBAR)
    busbars["node"], busbars["voltage"] = graph.busbar_nodes, volts
    settled = _with_grid(model.matrix.pattern, cut, closed, terminals)
    slots = cut.parts.slots.copy()
    slots["is_fed"] = is_fed
    parts = cut.parts._replace(settled=settled, slots=slots, terminals=terminals)
    return model._replace(arc=graph.arc, parts=parts, **graph.exits._asdict()), busbars


def _cut(model: UnbalancedModel, graph: SplitGraph) -> Cut | None:
    known = _cuts.get(graph.whole)
    if not (known and known[0] is model.matrix and np.array_equal(known[1], graph.is_above)):
        known = _cuts[graph.whole] = model.matrix, graph.is_above, cut_at_busbars(model, graph)
    return known[2]


def _live_groups(model: UnbalancedModel, closed: Flags) -> Flags:
    live = np.zeros(len(model.supply.first_rule) - 1, bool)
    spread_supply(model.supply, closed, live, np.zeros(len(live), np.uint32))
    return live


def _terminals(model: UnbalancedModel, graph: SplitGraph, is_fed: Flags) -> Records | None:
    """None if a busbar has too many conductors, or none, as at the star point of a transformer."""
    terminals, ground = np.zeros(len(graph.busbar_nodes), TERMINAL), len(model.slots)
    terminals["slot"], terminals["measured_to"] = ground, NOT_MEASURED
    conductors = model.conductors[np.isin(model.conductors["node"], graph.busbar_nodes)]
    place = np.full(ground + 1, -1)
    for terminal, node in zip(terminals, graph.busbar_nodes.tolist(), strict=True):
        slots = conductors["slot"][conductors["node"] == node]
        if not 0 < len(slots) <= MOST_CONDUCTORS:
            return None
        terminal["slot"][: len(slots)], place[slots] = slots, np.arange(len(slots))
    measured_to, meters = np.full(ground + 1, NOT_MEASURED), model.meters.voltage
    is_live = is_fed[meters["start"]] & np.r_[is_fed, True][meters["end"]]
    measured_to[meters["start"][is_live]] = place[meters["end"][is_live]]
    terminals["measured_to"] = measured_to[terminals["slot"]]
    return terminals


def _with_grid(pattern: Pattern, cut: Cut, closed: Flags, terminals: Records) -> Complexes:
    """The settled values with the grid's factors. Fills in the admittances of the terminals."""
    slots = terminals["slot"].astype(np.int64)
    row, column = np.broadcast_arrays(slots[:, :, None], slots[:, None, :])
    is_held = _is_in_pattern(pattern, row, column)
    terminals["admittance_s"] = held_s = _feeders_admittance(pattern, cut, closed, slots) * is_held
    grid = cut.of_grid
    settled = cut.parts.settled + summed_values(
        pattern,
        np.r_[grid.row, row[is_held]],
        np.r_[grid.column, column[is_held]],
        np.r_[grid.in_state(closed), held_s[is_held]],
    )
    eliminate(pattern, settled, np.flatnonzero(cut.is_above).astype(np.uint32))
    return settled


def _is_in_pattern(pattern: Pattern, row: Indices, column: Indices) -> Flags:
    count, early, late = len(pattern.first_entry) - 1, np.minimum(row, column), np.maximum(row, column)
    entry = value_index(pattern, late, early) - count
    is_listed = (entry < np.r_[pattern.first_entry[1:], 0][early]) & (
        pattern.rows.take(entry, mode="clip") == late
    )
    return np.asarray((late < count) & ((row == column) | is_listed))


def _feeders_admittance(pattern: Pattern, cut: Cut, closed: Flags, slots: Indices) -> Complexes:
    """By busbar: the currents that a volt at each conductor drives. All busbars are tried at once."""
    parts, count = cut.parts, len(cut.is_above)
    values, stamps = parts.settled.copy(), parts.stamps
    is_open = ~closed[stamps["edge"]]
    np.add.at(values, stamps["index"][is_open], stamps["change"][is_open])
    eliminate(pattern, values, np.flatnonzero(parts.slots["varies"]).astype(np.uint32))
    admittance_s = np.zeros((len(slots), MOST_CONDUCTORS, MOST_CONDUCTORS), complex)
    for conductor in range(MOST_CONDUCTORS):
        given = np.zeros(count + 1, complex)
        given[slots[:, conductor]] = 1.0
        volts = -_currents(cut.feeding, closed, given)
        solve_all(pattern, values, volts)
        admittance_s[:, :, conductor] = _currents(cut.drawing, closed, volts + given)[slots]
    return admittance_s


def _currents(entries: Admittance, closed: Flags, volts: Complexes) -> Complexes:
    currents = np.zeros(len(volts), complex)
    np.add.at(currents, entries.row, entries.in_state(closed) * volts[entries.column])
    return currents
