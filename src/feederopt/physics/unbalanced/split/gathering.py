"""Gather one part's conductors, legs and meters, find its live phases, and factor its matrix."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from feederopt.model.network import Flags
from feederopt.physics.complexes import subtract_product
from feederopt.physics.jit import Record, as_index, inline, inner
from feederopt.physics.unbalanced.factors import ALWAYS, inverted, value_offsets
from feederopt.physics.unbalanced.flow import Flow, Phasors
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.parts import (
    DARK,
    FACTORED,
    FIRST_OWN,
    INVERSE,
    LEGS,
    LOWER,
    PASSIVE_SLOTS,
    PROGRESS,
    RULES,
    SLOTS,
    UPPER,
    Part,
    Parts,
)
from feederopt.physics.unbalanced.supply import SUPPLIED

GRID = -1  # in place of a feeder's busbar


@inner
def gather(model: UnbalancedModel, flow: Flow, closed: Flags, count: int, busbar: int, head: int) -> None:
    """The feeder in the layout, which has the edge `head` at this busbar; or else the GRID."""
    parts, phasors, part = model.parts, flow.phasors, flow.phasors.part
    _forget(parts, part)
    _add_members(parts, part, 0 if busbar == GRID else len(model.node) + head)
    for position in range(1, 0 if busbar == GRID else count):
        _add_members(parts, part, as_index(flow.node[position]))
        if position > 1:
            _add_members(parts, part, len(model.node) + as_index(flow.arc[position] >> 1))
    _number_slots(part)
    if busbar != GRID:
        _number_busbar(model, phasors, parts.terminals[busbar])
    _copy_legs(model, part)
    if _is_supplied(model, phasors, closed):
        _factor(model, phasors, closed, busbar != GRID)
        part.sizes[PROGRESS] = FACTORED


@inline
def _forget(parts: Parts, part: Part) -> None:
    for place in range(part.sizes[SLOTS]):
        part.own_slot[part.lists[SLOTS, place]] = 0
    for busbar in range(len(parts.terminals)):
        for slot in parts.terminals[busbar].slot:
            part.own_slot[slot] = 0
    for number in range(len(part.sizes)):
        part.sizes[number] = 0
    part.sizes[PROGRESS] = DARK


@inline
def _add_members(parts: Parts, part: Part, owner: int) -> None:
    for place in range(parts.first_member[owner], parts.first_member[owner + 1]):
        member = parts.members[place]
        part.lists[member.kind, np.uint64(part.sizes[member.kind])] = member.number
        part.sizes[member.kind] += 1


@inline
def _number_slots(part: Part) -> None:
    """Sorted by setting their bits and reading those back, which is far quicker than comparing them."""
    slots, one = part.lists[SLOTS], np.uint64(1)
    for place in range(part.sizes[SLOTS]):
        part.marks[slots[place] >> 6] |= one << np.uint64(slots[place] & 63)
    place = 0
    for word in range(len(part.marks)):
        bits, part.marks[word] = part.marks[word], 0
        while bits:
            slots[place] = 64 * word + _lowest_bit(bits)
            part.own_slot[slots[place]] = FIRST_OWN + place
            bits &= bits - one
            place += 1


@inline
def _number_busbar(model: UnbalancedModel, phasors: Phasors, terminal: Record) -> None:
    for conductor in range(len(terminal.slot)):
        slot = terminal.slot[conductor]
        if slot < len(model.slots):
            phasors.part.own_slot[slot] = 1 + conductor
            phasors.live[model.slots[slot].group] = model.parts.slots[slot].is_fed


@inline
def _copy_legs(model: UnbalancedModel, part: Part) -> None:
    for number in range(model.parts.own_legs, len(model.legs)):
        if model.legs[number].admittance != 0.0 and part.own_slot[model.legs[number].start] >= FIRST_OWN:
            part.lists[LEGS, part.sizes[LEGS]] = number
            part.sizes[LEGS] += 1
    for place in range(part.sizes[LEGS]):
        part.legs[place] = model.legs[part.lists[LEGS, place]]
        leg = part.legs[place]
        leg.start, leg.end = part.own_slot[leg.start], part.own_slot[leg.end]


@inline
def _is_supplied(model: UnbalancedModel, phasors: Phasors, closed: Flags) -> bool:
    """Marks the live groups. The rules are in the order of the layout, so one pass nearly always does."""
    parts, part, live = model.parts, phasors.part, phasors.live
    slots = part.lists[SLOTS, : part.sizes[SLOTS]]
    for slot in slots:
        live[model.slots[slot].group] = parts.slots[slot].is_fed
    live[SUPPLIED] = is_spreading = True
    while is_spreading:
        is_spreading = False
        for number in part.lists[RULES, : part.sizes[RULES]]:
            rule = parts.rules[number]
            if not live[rule.gives] and (rule.edge == ALWAYS or closed[rule.edge]):  # noqa: SIM102
                if live[rule.first] and live[rule.second] and live[rule.third]:
                    live[rule.gives] = is_spreading = True
    for slot in slots:
        if parts.slots[slot].in_use and not live[model.slots[slot].group]:
            return False
    for number in part.lists[LEGS, : part.sizes[LEGS]]:
        if number >= parts.own_legs:
            for slot in (model.legs[number].start, model.legs[number].end):
                if slot < len(model.slots) and not live[model.slots[slot].group]:
                    return False
    return True


@inline
def _factor(model: UnbalancedModel, phasors: Phasors, closed: Flags, is_feeder: bool) -> None:
    """The columns that vary are worked on in the place of the whole model's, which renews them each time."""
    parts, part, pattern = model.parts, phasors.part, model.matrix.pattern
    slots, (lower, upper) = part.lists[SLOTS, : part.sizes[SLOTS]], value_offsets(pattern)
    for slot in slots:
        if parts.slots[slot].varies:
            _restamp(model, phasors, closed, slot)
    count, inverses = np.uint64(0), part.vectors[INVERSE]
    for slot in slots:
        varies, column = parts.slots[slot].varies, part.own_slot[slot]
        values = phasors.factors if varies else parts.settled
        inverses[column] = inverted(values[slot]) if varies else values[slot]
        if varies:
            _eliminate(model, phasors, slot, inverses[column])
        scale = inverses[column] if varies else 1.0 + 0j
        for entry in range(pattern.first_entry[slot], pattern.first_entry[slot + 1]):
            part.rows[count] = part.own_slot[pattern.rows[entry]]
            part.values[LOWER, count] = values[lower + entry] * scale
            part.values[UPPER, count] = values[upper + entry] * scale
            count += np.uint64(part.rows[count] >= FIRST_OWN)
        part.first_entry[column + 1], part.per_base_v2[column] = count, model.per_base_v2[slot]
        part.sizes[PASSIVE_SLOTS] += is_feeder and slot < pattern.passive


@inline
def _restamp(model: UnbalancedModel, phasors: Phasors, closed: Flags, slot: np.uint32) -> None:
    parts, pattern, values = model.parts, model.matrix.pattern, phasors.factors
    lower, upper = value_offsets(pattern)
    values[slot] = parts.settled[slot]
    for entry in range(pattern.first_entry[slot], pattern.first_entry[slot + 1]):
        values[lower + entry] = parts.settled[lower + entry]
        values[upper + entry] = parts.settled[upper + entry]
    for number in range(parts.slots[slot].first_stamp, parts.slots[slot].end_stamp):
        stamp = parts.stamps[number]
        if not closed[stamp.edge]:
            values[stamp.index] += stamp.change


@inline
def _eliminate(model: UnbalancedModel, phasors: Phasors, slot: np.uint32, inverse: complex) -> None:
    """As in factors.py, without the rows of other parts: behind an open switch they hold nothing."""
    pattern, values, own_slot = model.matrix.pattern, phasors.factors, phasors.part.own_slot
    lower, upper = value_offsets(pattern)
    first, end = pattern.first_entry[slot], pattern.first_entry[slot + 1]
    update = np.uint64(pattern.first_update[slot])
    for left in range(first, end):
        last = np.uint32(left + 1) if pattern.is_symmetric else end
        if own_slot[pattern.rows[left]] >= FIRST_OWN:
            multiplier = values[lower + left] * inverse
            for right in range(first, last):
                if own_slot[pattern.rows[right]] >= FIRST_OWN:
                    changed = pattern.updated[update + np.uint64(right - first)]
                    subtract_product(values, changed, multiplier, values, upper + right)
        update += np.uint64(last - first)


def _count_trailing_zeros(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), emit


_lowest_bit: Callable[[np.uint64], int] = intrinsic(_count_trailing_zeros)
