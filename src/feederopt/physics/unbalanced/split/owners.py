"""Which node or edge brings each conductor, leg and meter to its part. No reference state matters here."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.model.wiring import GROUND
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import Records
from feederopt.physics.split.graph import SplitGraph
from feederopt.physics.topology import NO_NODE, ROOT
from feederopt.physics.unbalanced.elimination import value_index
from feederopt.physics.unbalanced.factors import ALWAYS, Admittance, eliminate, summed_values
from feederopt.physics.unbalanced.model import UnbalancedModel, matrix_entries, switching_edges
from feederopt.physics.unbalanced.parts import (
    AMMETERS,
    FED_PORTS,
    LEGS,
    MEMBER,
    NO_PARTS,
    PART_RULE,
    PART_SLOT,
    PART_STAMP,
    RULES,
    SLOTS,
    VOLTMETERS,
    Parts,
)


class Cut(NamedTuple):
    """The matrix, cut at the busbars."""

    parts: Parts  # the grid's values, the terminals and what is fed are still to come
    is_above: Flags  # by slot
    of_grid: Admittance
    of_feeders: Admittance
    drawing: Admittance  # of the heads, into their ports at a busbar
    feeding: Admittance  # of the heads, from a busbar into their other ports


def cut_at_busbars(model: UnbalancedModel, graph: SplitGraph) -> Cut | None:
    """None if an element joins the grid to a feeder, and is no head with its ports at a busbar."""
    whole, wiring = graph.whole, graph.whole.network.wiring
    assert wiring is not None
    count, in_grid = len(model.slots), np.r_[graph.in_grid, True]
    slot, edge_of_port = np.r_[model.conductors["slot"], count], switching_edges(whole)
    owner_of_slot = np.full(count + 1, NO_NODE)
    owner_of_slot[slot[:-1]] = np.r_[np.where(graph.is_above, ROOT, np.arange(whole.nodes)), NO_NODE][
        model.conductors["node"]
    ]
    is_above = owner_of_slot == ROOT

    # A port at a busbar belongs to its head. A grounded one goes with the other ports of its element.
    into, at = wiring.admittances.into, wiring.admittances.at
    owner_of_port = owner_of_slot[slot[wiring.ports.conductor]]
    is_grounded = wiring.ports.conductor[into] == GROUND
    np.maximum.at(owner_of_port, into[is_grounded], owner_of_port[at[is_grounded]])
    of_head = (owner_of_port == ROOT) & ~in_grid[model.edge_of_port]
    owner_of_port[of_head] = whole.nodes + model.edge_of_port[of_head]

    legs = model.legs[: len(wiring.legs.load)]
    entries = matrix_entries(wiring, slot, edge_of_port, legs)
    is_drawing = np.r_[of_head[into], np.zeros(4 * len(legs), bool)]
    is_there = (entries.row < count) & (entries.column < count)
    is_there &= (entries.closed_s != 0) | (entries.open_s != 0)
    in_row, in_column = is_there & is_above[entries.row], is_there & is_above[entries.column]
    of_grid, is_feeding = in_row & ~is_drawing, in_column & ~in_row
    if (of_grid & ~(in_column & in_grid[entries.edge])).any() or model.slots["source_a"][
        ~is_above[:-1]
    ].any():
        return None

    ammeters = model.meters.current["port"]
    fed = np.flatnonzero(is_feeding[: len(into)])
    head_of_port = np.full(len(owner_of_port), NO_NODE)
    head_of_port[into[fed]] = owner_of_port[at[fed]]
    if not np.isin(into[fed], ammeters).all():
        return None
    rules, owner_of_rule = _rules(model, owner_of_slot[:-1], in_grid, whole.nodes)
    owners = {
        SLOTS: owner_of_slot[:-1],
        LEGS: np.maximum(owner_of_slot[legs["start"]], owner_of_slot[legs["end"]]),
        VOLTMETERS: owner_of_slot[model.meters.voltage["start"]],
        AMMETERS: owner_of_port[ammeters],
        FED_PORTS: head_of_port[ammeters],
        RULES: owner_of_rule,
    }
    members, first_member = _members(owners, whole.nodes + len(whole.ends))
    of_feeders = entries.where(is_there & ~in_row & ~in_column)
    parts = _with_matrix(model, of_feeders, is_above[:-1])._replace(
        members=members, first_member=first_member, rules=rules, own_legs=len(legs)
    )
    drawing, feeding = entries.where(in_row & is_drawing), entries.where(is_feeding)
    return Cut(parts, is_above[:-1], entries.where(of_grid), of_feeders, drawing, feeding)


def _rules(
    model: UnbalancedModel, owner_of_slot: Indices, in_grid: Flags, nodes: int
) -> tuple[Records, Indices]:
    """And their owners: the edge that one needs, or else a node of the group that it makes live."""
    supply = model.supply
    rules, groups = np.zeros(len(supply.rules), PART_RULE), len(supply.first_rule) - 1
    rules[list(supply.rules.dtype.names or ())] = supply.rules
    rules["first"] = np.repeat(np.arange(groups), np.diff(supply.first_rule))
    # A rule that no switch decides holds for all that lies in its group, which may span feeders and the grid.
    owner_of_group = np.full(groups, nodes)
    np.minimum.at(owner_of_group, model.slots["group"], np.where(owner_of_slot < 0, nodes, owner_of_slot))
    owner = np.where(in_grid[rules["edge"]], owner_of_group[rules["gives"]], nodes + rules["edge"])
    is_needed = (rules["edge"] != ALWAYS) | (owner < nodes)
    is_needed &= rules["first"] <= np.minimum(rules["second"], rules["third"])  # each comes in three turns
    return rules, np.where(is_needed & (owner != ROOT), owner, NO_NODE)


def _members(owners: dict[int, Indices], count: int) -> tuple[Records, Numbers]:
    owner = np.concatenate(list(owners.values()))
    members = np.zeros(len(owner), MEMBER)
    members["kind"] = np.repeat(list(owners), [len(own) for own in owners.values()])
    members["number"] = np.concatenate([np.arange(len(own)) for own in owners.values()])
    order = np.argsort(owner, kind="stable")
    return members[order], np.searchsorted(owner[order], np.arange(count + 1)).astype(np.uint32)


def _with_matrix(model: UnbalancedModel, of_feeders: Admittance, is_above: Flags) -> Parts:
    pattern, count = model.matrix.pattern, len(model.slots)
    slots = np.zeros(count, PART_SLOT)
    slots["varies"][model.matrix.varying_columns] = True
    slots["varies"] &= ~is_above
    slots["in_use"][model.conductors["slot"]] = model.conductors["in_use"]
    settled = summed_values(pattern, of_feeders.row, of_feeders.column, of_feeders.closed_s)
    eliminate(pattern, settled, np.flatnonzero(~slots["varies"] & ~is_above).astype(np.uint32))

    is_stored = (of_feeders.row >= of_feeders.column) | (not pattern.is_symmetric)
    moving = of_feeders.where(is_stored & (of_feeders.edge != ALWAYS))
    moving = moving.where(np.argsort(np.minimum(moving.row, moving.column), kind="stable"))
    stamps = np.zeros(len(moving.row), PART_STAMP)
    stamps["index"] = value_index(pattern, moving.row, moving.column)
    stamps["edge"], stamps["change"] = moving.edge, moving.open_s - moving.closed_s
    first_stamp = np.searchsorted(np.minimum(moving.row, moving.column), np.arange(count + 1))
    slots["first_stamp"], slots["end_stamp"] = first_stamp[:-1], first_stamp[1:]

    return NO_PARTS._replace(settled=settled, stamps=stamps, slots=slots)
