"""The terms of feeders that were solved before. A cooling tries the same few exchanges over and over."""

from typing import NamedTuple

import numpy as np

from feederopt.physics.interface import Model, Workspace
from feederopt.physics.jit import Record, Records, as_index, by_reference, inline
from feederopt.physics.terms import TERMS, add, clear
from feederopt.solvers.feeder_sums import Entries, copy_readings, measure_feeder

# A new feeder takes the place of an older one. Two share a key by a chance of 1 in 2⁶⁴.
PLACES = 2**15
REMEMBERED = np.dtype([("key", np.uint64), *TERMS.descr])


@by_reference
class Memory(NamedTuple):
    terms: Records
    readings: Records  # of a split model


def new_memory(readings: Records) -> Memory:
    """`readings` are those of a coupling. With many points there is room for fewer feeders."""
    places = PLACES // max(readings.shape[1], 1)
    return Memory(np.zeros(places, REMEMBERED), np.zeros((places, *readings.shape[1:]), readings.dtype))


@inline
def scrambled(bits: np.uint64) -> np.uint64:
    """The output step of Steele, Lea and Flood's SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def recall_or_measure(
    model: Model, memory: Memory, entries: Entries, flow: Workspace, feeder: int, count: int, terms: Record
) -> None:
    """The terms are the same either way, so no answer depends on what a thread has seen."""
    key = np.uint64(1 + feeder)
    for position in range(1, count):
        key += scrambled(np.uint64(flow.arc[position]) + np.uint64(1))
    place = as_index(key % np.uint64(len(memory.terms)))
    known = memory.terms[place]
    if known.key == key:
        clear(terms)
        add(terms, known)
        copy_readings(memory.readings, place, entries.coupling.readings, feeder)
    else:
        measure_feeder(model, entries, flow, feeder, count, terms)
        known.key = key
        clear(known)
        add(known, terms)
        copy_readings(entries.coupling.readings, feeder, memory.readings, place)
