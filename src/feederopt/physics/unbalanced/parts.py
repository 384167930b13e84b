"""What the kernels in split/ know beyond the whole model, and where they keep the feeder or grid at hand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Floats, Indices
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
PART_STAMP = np.dtype([("index", np.uint32), ("edge", np.int32), ("change", complex)])  # if it is open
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
VOLTS, STEP, INVERSE = range(3)
LOWER, UPPER = range(2)
PASSIVE_SLOTS, PROGRESS = len(KINDS), len(KINDS) + 1  # among the sizes, after those of the lists
DARK, FACTORED, SOLVED = range(3)


@by_reference
class Parts(NamedTuple):
    members: Records
    first_member: Numbers  # by node, and then by edge. The root has all of the grid's
    # The matrix without the heads' coupling. The grid's columns are eliminated, and those that never vary.
    settled: Complexes
    stamps: Records  # column by column
    slots: Records
    rules: Records
    terminals: Records  # by busbar
    own_legs: int  # those of an addition follow, and belong to no node


NO_PARTS = Parts(
    members=np.zeros(0, MEMBER),
    first_member=np.zeros(0, np.uint32),
    settled=np.zeros(0, complex),
    stamps=np.zeros(0, PART_STAMP),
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
    first_entry: Numbers  # these three are its factors
    rows: Numbers
    values: Complexes  # LOWER and UPPER
    per_base_v2: Floats
    legs: Records  # between its own slots
    vectors: Complexes  # VOLTS, STEP and the INVERSE of the diagonal, by own slot


def empty_part(parts: Parts, entries: int, legs: int, ammeters: int) -> Part:
    """With room for the whole network. Memory that is never written costs nothing."""
    slots = len(parts.slots)
    longest = max(slots, legs, ammeters, len(parts.rules)) if slots else 0
    return Part(
        lists=np.zeros((len(KINDS), longest), np.uint32),
        sizes=np.zeros(PROGRESS + 1, np.int64),
        own_slot=np.zeros(slots + 1, np.uint32),
        marks=np.zeros(slots // 64 + 1, np.uint64),
        first_entry=np.zeros(FIRST_OWN + slots + 1, np.uint32),
        rows=np.zeros(entries if slots else 0, np.uint32),
        values=np.zeros((2, entries if slots else 0), complex),
        per_base_v2=np.zeros(FIRST_OWN + slots),
        legs=np.zeros(legs if slots else 0, LEG),
        vectors=np.zeros((3, FIRST_OWN + slots), complex),
    )
