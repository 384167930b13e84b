"""What the kernels in split/ know beyond the whole model, and where they keep the feeder or grid at hand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.split.interface import MOST_CONDUCTORS
from feederopt.physics.unbalanced.legs import LEG
from feederopt.physics.unbalanced.supply import RULE

# The kinds of thing that a node or an edge brings to its part. A head's ports on the feeder's side are
# listed once more as FED_PORTS, since the busbar's voltage drives a current through them.
KINDS = range(6)
SLOTS, LEGS, VOLTMETERS, AMMETERS, FED_PORTS, RULES = KINDS
MEMBER = np.dtype([("kind", np.uint32), ("number", np.uint32)])
# An admittance that depends on an edge: at a value of the matrix, or from a slot into an ammeter.
LINK = np.dtype([("index", np.uint32), ("edge", np.int32), ("closed_s", complex), ("open_s", complex)])
PART_RULE = np.dtype([("first", np.uint32), *RULE.descr])
PART_SLOT = np.dtype(
    [
        ("first_stamp", np.uint32),
        ("end_stamp", np.uint32),
        ("varies", bool),
        ("in_use", bool),
        ("is_fed", bool),  # live through the grid alone
    ],
    align=True,
)
# By conductor. Where a busbar has fewer, the slots are that of the ground.
TERMINAL = np.dtype(
    [
        ("slot", np.uint32, MOST_CONDUCTORS),
        ("measured_to", np.int32, MOST_CONDUCTORS),  # another of them, GROUND or NOT_MEASURED
        # Of its feeders in the reference state, with their loads as admittances. The grid's matrix holds it.
        ("admittance_s", complex, (MOST_CONDUCTORS, MOST_CONDUCTORS)),
    ]
)

# A part counts its own slots from FIRST_OWN. Before them come its busbar's, and zero for all others.
FIRST_OWN = 1 + MOST_CONDUCTORS
OWN_ENTRY = np.dtype([("row", np.uint32), ("column", np.uint32), ("lower", complex), ("upper", complex)])
VOLTS, STEP, INVERSE = range(3)
# Among the sizes, after those of the lists.
ENTRIES, PASSIVE_SLOTS, PASSIVE_ENTRIES, PROGRESS = range(len(KINDS), len(KINDS) + 4)
DARK, FACTORED, SOLVED = range(3)


@by_reference
class Parts(NamedTuple):
    members: Records
    first_member: Numbers  # by node, and then by edge. The root has all of the grid's
    # The matrix without the heads' coupling. The grid's columns are eliminated, and those that never vary.
    settled: Complexes
    links: Records  # the stamps by column, and then the terms by ammeter
    first_term: Numbers
    slots: Records
    rules: Records
    terminals: Records  # by busbar
    own_legs: int  # those of an addition follow, and belong to no node


NO_PARTS = Parts(
    members=np.zeros(0, MEMBER),
    first_member=np.zeros(0, np.uint32),
    settled=np.zeros(0, complex),
    links=np.zeros(0, LINK),
    first_term=np.zeros(0, np.uint32),
    slots=np.zeros(0, PART_SLOT),
    rules=np.zeros(0, PART_RULE),
    terminals=np.zeros(0, TERMINAL),
    own_legs=0,
)


@by_reference
class Part(NamedTuple):
    lists: Numbers  # by kind. That of the slots is in the order of elimination
    sizes: Indices
    own_slot: Numbers  # by slot of the model
    marks: NDArray[np.uint64]  # a bit for each of those, to sort them
    entries: Records
    legs: Records  # between its own slots
    vectors: Complexes  # VOLTS, STEP and the INVERSE of the diagonal, by own slot


def empty_part(parts: Parts, entries: int, legs: int) -> Part:
    """With room for the whole network. Memory that is never written costs nothing."""
    slots = len(parts.slots)
    longest = max(slots, legs, len(parts.first_term), len(parts.rules)) if slots else 0
    return Part(
        lists=np.zeros((len(KINDS), longest), np.uint32),
        sizes=np.zeros(PROGRESS + 1, np.int64),
        own_slot=np.zeros(slots + 1, np.uint32),
        marks=np.zeros(slots // 64 + 1, np.uint64),
        entries=np.zeros(entries if slots else 0, OWN_ENTRY),
        legs=np.zeros(legs if slots else 0, LEG),
        vectors=np.zeros((3, FIRST_OWN + slots), complex),
    )
