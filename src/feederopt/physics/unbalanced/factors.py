"""The admittance matrix as L·D·U, kept up to date as switches move."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.complexes import dot, minus, scaled, squared, subtract_column, times
from feederopt.physics.jit import Records, by_reference, inline, inner, kernel
from feederopt.physics.unbalanced.elimination import Elimination, Pattern, value_index

STAMP = np.dtype([("index", np.uint32), ("change", complex)], align=True)
# The entries of a table that belong to one edge, which follow those of the span before.
SPAN = np.dtype([("edge", np.int32), ("end", np.uint32)])
ALWAYS, NEVER_CLOSED = -1, -2  # in place of an edge, for what does not move
# In siemens squared. What is smaller belongs to a part without supply or ground, which then stays at zero.
_NO_PIVOT = 1e-60


@by_reference
class Matrix(NamedTuple):
    pattern: Pattern
    settled: Complexes  # the values with every switch closed, and the columns that never vary eliminated
    varying_columns: Numbers
    stamps: Records  # what opening an edge changes
    stamp_spans: Records


class Factors(NamedTuple):
    """The values of an eliminated matrix, as a kernel looks at them."""

    first_entry: Numbers
    rows: Numbers
    inverse: Complexes  # of the diagonal
    lower: Complexes
    upper: Complexes


class Admittance(NamedTuple):
    """Entries of the matrix, between slots. Several may lie in one place."""

    row: Indices
    column: Indices
    edge: Indices  # or ALWAYS
    closed_s: Complexes
    open_s: Complexes

    def where(self, chosen: Flags | Indices) -> "Admittance":
        return Admittance._make(column[chosen] for column in self)

    def in_state(self, closed: Flags) -> Complexes:
        return np.where((self.edge == ALWAYS) | closed[self.edge], self.closed_s, self.open_s)


def spans_of(sorted_edges: Indices) -> Records:
    edges, counts = np.unique(sorted_edges, return_counts=True)
    spans = np.zeros(len(edges), SPAN)
    spans["edge"], spans["end"] = edges, np.cumsum(counts)
    return spans


def build_matrix(elimination: Elimination, entries: Admittance) -> Matrix:
    pattern = elimination.pattern
    settled = summed_values(pattern, entries.row, entries.column, entries.closed_s)
    eliminate(pattern, settled, np.flatnonzero(~elimination.varies).astype(np.uint32))
    is_stored = (entries.row >= entries.column) | (not pattern.is_symmetric)
    moving = entries.where(is_stored & (entries.edge != ALWAYS))
    moving = moving.where(np.argsort(moving.edge, kind="stable"))
    stamps = np.zeros(len(moving.edge), STAMP)
    stamps["index"] = value_index(pattern, moving.row, moving.column)
    stamps["change"] = moving.open_s - moving.closed_s
    varying = np.flatnonzero(elimination.varies).astype(np.uint32)
    return Matrix(pattern, settled, varying, stamps, spans_of(moving.edge))


def summed_values(pattern: Pattern, row: Indices, column: Indices, admittance_s: Complexes) -> Complexes:
    count, is_stored = len(pattern.first_entry) - 1, (row >= column) | (not pattern.is_symmetric)
    values = np.zeros(count + len(pattern.rows) * (1 if pattern.is_symmetric else 2), complex)
    index = value_index(pattern, row[is_stored], column[is_stored])
    np.add.at(values, index, admittance_s[is_stored])
    return values


@inner
def refactor(matrix: Matrix, values: Complexes, closed: Flags) -> None:
    """Bring a copy of the settled values to the factors of one configuration."""
    restamp(matrix, values, closed)
    eliminate(matrix.pattern, values, matrix.varying_columns)


@inline
def restamp(matrix: Matrix, values: Complexes, closed: Flags) -> None:
    """The same, with the varying columns still to be eliminated."""
    pattern, settled = matrix.pattern, matrix.settled
    lower, upper = value_offsets(pattern)
    for column in matrix.varying_columns:
        values[column] = settled[column]
        for entry in range(pattern.first_entry[column], pattern.first_entry[column + 1]):
            values[lower + entry], values[upper + entry] = settled[lower + entry], settled[upper + entry]
    first = np.uint32(0)
    for number in range(len(matrix.stamp_spans)):
        span = matrix.stamp_spans[number]
        if not closed[span.edge]:
            for stamp in range(first, span.end):
                values[matrix.stamps[stamp].index] += matrix.stamps[stamp].change
        first = span.end


@kernel
def eliminate(pattern: Pattern, values: Complexes, columns: Numbers) -> None:
    """Gauss's elimination, without pivoting as is usual for networks. The diagonal ends up inverted."""
    lower, upper = value_offsets(pattern)
    for column in columns:
        inverse = values[column] = inverted(values[column])
        first, end = pattern.first_entry[column], pattern.first_entry[column + 1]
        update = np.uint64(pattern.first_update[column])
        for left in range(first, end):
            size = np.uint64((np.uint32(left + 1) if pattern.is_symmetric else end) - first)
            changed, multiplier = pattern.updated[update:], values[lower + left] * inverse
            subtract_column(values, changed, values[upper + first :], 0, size, multiplier)
            update += size
        for entry in range(first, end):
            values[lower + entry] *= inverse
            if not pattern.is_symmetric:
                values[upper + entry] *= inverse


@inline
def inverted(pivot: complex) -> complex:
    size2 = squared(pivot)
    return scaled(pivot.conjugate(), 1.0 / size2 if size2 > _NO_PIVOT else 0.0)


@kernel
def solve_all(pattern: Pattern, values: Complexes, vector: Complexes) -> None:
    """Turn injected currents into voltages."""
    factors, count = factors_in(pattern, values), len(pattern.first_entry) - 1
    substitute_forward(factors, vector, np.uint64(0), np.uint64(count))
    substitute_back(factors, vector, 0, count)


@inline
def factors_in(pattern: Pattern, values: Complexes) -> Factors:
    lower, upper = value_offsets(pattern)
    return Factors(pattern.first_entry, pattern.rows, values, values[lower:], values[upper:])


@inline
def substitute_forward(factors: Factors, vector: Complexes, first: np.uint64, end: np.uint64) -> None:
    for slot in range(first, end):
        begin, stop = factors.first_entry[slot], factors.first_entry[slot + np.uint64(1)]
        subtract_column(vector, factors.rows, factors.lower, begin, stop, vector[slot])


@inline
def substitute_back(factors: Factors, vector: Complexes, first: int, end: int) -> None:
    slot = np.uint64(end)
    while slot > np.uint64(first):
        stop, slot = factors.first_entry[slot], slot - np.uint64(1)
        of_later = dot(vector, factors.rows, factors.upper, factors.first_entry[slot], stop)
        vector[slot] = minus(times(vector[slot], factors.inverse[slot]), of_later)


@inline
def value_offsets(pattern: Pattern) -> tuple[np.uint64, np.uint64]:
    """Where the lower and the upper values start. Unsigned, so that no index is tested for its sign."""
    count = len(pattern.first_entry) - 1
    return np.uint64(count), np.uint64(count + (0 if pattern.is_symmetric else len(pattern.rows)))
