"""The tables of a network: its buses, loads, lines and switches.

Each is a set of read-only columns. NaN marks a figure that was not given.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from feederopt.model.errors import Problem, listing, raise_if_any

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

# The id of an opening that is no switch, such as a branch that is out of service.
UNNAMED = ""
# A line with no more impedance is a switch or a piece of busbar.
COUPLER_OHM = 0.01


def label(key: str, name: str | None) -> str:
    """An element as a person finds it: by its id, and by its name if that adds anything."""
    says_more = (
        name and name.casefold() not in (key, f"bus {key}", f"line {key}", f"switch {key}") and name != key
    )
    return f"{key} ({name})" if says_more else key


def _numbers(rows: Flags | Indices) -> list[int]:
    chosen = np.asarray(rows)
    return list((np.flatnonzero(chosen) if chosen.dtype == bool else chosen).tolist())


def _column(dtype: type, default: object = MISSING) -> Any:
    """A column that is filled with `default` when it is left out."""
    metadata = {"dtype": dtype, "default": default}
    return field(metadata=metadata) if default is MISSING else field(default=None, metadata=metadata)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Table:
    id: tuple[str, ...]
    name: NDArray[np.object_] = _column(object, "")  # what the file calls it; need not be unique

    def __post_init__(self) -> None:
        for column in fields(self)[1:]:
            given = getattr(self, column.name)
            values = np.empty(len(self), column.metadata["dtype"])
            values[:] = column.metadata["default"] if given is None else given
            values.flags.writeable = False
            object.__setattr__(self, column.name, values)

    def __len__(self) -> int:
        return len(self.id)

    def ids_at(self, rows: Flags | Indices) -> tuple[str, ...]:
        return tuple(self.id[row] for row in _numbers(rows))

    @property
    def names_or_none(self) -> NDArray[np.object_]:
        return np.where(self.name == "", np.array(None), self.name)

    def labels_at(self, rows: Flags | Indices) -> list[str]:
        return [label(self.id[row], self.name[row]) for row in _numbers(rows)]

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self.id) if key != UNNAMED}

    def chosen_by(self, words: Iterable[str], noun: str, network: str, option: str = "") -> Flags:
        """The rows that a user means by these ids, or by names that are unique. An id comes first."""
        chosen, problems = np.zeros(len(self), bool), []
        for word in words:
            rows = [self.row_of[word]] if word in self.row_of else self._rows_by_name.get(word, [])
            # OpenDSS knows no letter case, and writes a line as Line.name.
            if not rows and (plain := word.lower().removeprefix("line.")) in self.row_of:
                rows = [self.row_of[plain]]
            chosen[rows] = True
            if not rows:
                fix = "Use the ids or the names of the network's own file"
                cause = (
                    f"{option} names {noun} {word}, which is not there"
                    if option
                    else f"there is no {noun} {word!r}"
                )
                problems.append(Problem(cause, fix, network))
            elif len(rows) > 1:
                cause = f"more than one {noun} is named {word!r}: {listing(self.id[row] for row in rows)}"
                problems.append(Problem(cause, "Use the id of the one that you mean", network))
        raise_if_any(problems)
        return chosen

    @cached_property
    def _rows_by_name(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row in np.flatnonzero(self.name != "").tolist():
            rows[self.name[row]].append(row)
        return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Buses(_Table):
    vn_kv: Floats = _column(float)
    source: Flags = _column(bool)
    held: Flags = _column(bool, False)  # at v_set_pu, by a generator's reactive power
    v_set_pu: Floats = _column(float, 1.0)
    angle_set_deg: Floats = _column(float, 0.0)
    v_min_pu: Floats = _column(float, np.nan)
    v_max_pu: Floats = _column(float, np.nan)
    emergency_v_min_pu: Floats = _column(float, np.nan)
    emergency_v_max_pu: Floats = _column(float, np.nan)
    customers: Floats = _column(float, np.nan)
    x: Floats = _column(float, np.nan)
    y: Floats = _column(float, np.nan)
    q_min_kvar: Floats = _column(float, np.nan)  # what the generators that hold the voltage can inject
    q_max_kvar: Floats = _column(float, np.nan)
    substation: NDArray[np.object_] = _column(object, "")  # the file's name of the one that it is in
    busbar: Indices = _column(np.int64, 0)  # what the file says: see model/stations.py
    # Inside an element, such as a transformer's star point. These come last, and have no limits or figures.
    internal: Flags = _column(bool, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads(_Table):
    """Whatever draws or injects power at a bus, at nominal voltage. Negative power is generation.

    The shares say how much of the power varies with |V| (constant current) and with |V|² (constant
    impedance). A shunt is a load that is all impedance and no `demand`, so that no customer misses it.
    """

    bus: Indices = _column(np.int64)
    p_kw: Floats = _column(float)
    q_kvar: Floats = _column(float)
    p_current_share: Floats = _column(float, 0.0)
    q_current_share: Floats = _column(float, 0.0)
    p_impedance_share: Floats = _column(float, 0.0)
    q_impedance_share: Floats = _column(float, 0.0)
    demand: Flags = _column(bool, True)
    generator: Flags = _column(bool, False)  # so a profile of its power counts what it feeds in
    profile: NDArray[np.object_] = _column(object, "")

    @property
    def varying(self) -> Flags:
        """Those that are not all constant power."""
        shares = (self.p_current_share, self.q_current_share, self.p_impedance_share, self.q_impedance_share)
        return np.asarray(np.any(shares, axis=0))

    @property
    def vary_with_voltage(self) -> bool:
        return bool(self.varying.any())


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines(_Table):
    """Lines, transformers and couplers, each a pi section behind an ideal transformer at its from end.

    Ohms and siemens are referred to the to end. `ratio` is in per unit of the two buses' voltages.
    """

    from_bus: Indices = _column(np.int64)
    to_bus: Indices = _column(np.int64)
    r_ohm: Floats = _column(float)
    x_ohm: Floats = _column(float)
    y_from_us: NDArray[np.complex128] = _column(complex, 0.0)
    y_to_us: NDArray[np.complex128] = _column(complex, 0.0)
    transformer: Flags = _column(bool, False)
    ratio: Floats = _column(float, 1.0)
    shift_deg: Floats = _column(float, 0.0)
    max_i_a: Floats = _column(float, np.nan)
    max_i_to_a: Floats = _column(float, np.nan)  # only where it differs from the from end
    s_max_kva: Floats = _column(float, np.nan)
    max_loading_percent: Floats = _column(float, np.nan)
    emergency_loading_percent: Floats = _column(float, np.nan)  # the emergency rating, over the one above
    length_km: Floats = _column(float, np.nan)
    failure_rate: Floats = _column(float, np.nan)
    repair_h: Floats = _column(float, np.nan)
    protection: NDArray[np.object_] = _column(object, "")
    protection_at_to: Flags = _column(bool, False)  # and not at the from end
    remote: Flags = _column(bool, False)  # its switches and disconnectors
    disconnector: NDArray[np.object_] = _column(object, "")
    feeder_head: Indices = _column(np.int64, 0)  # what the file says: see model/stations.py
    # Inside the equivalent of another grid, whose losses are not ours. These come last, and have no figures.
    internal: Flags = _column(bool, False)
    # Lines that carry the phases of one connection are a *bank*: they switch and fail as one. This is the row
    # of the line that stands for it, and -1 in that line itself.
    follows: Indices = _column(np.int64, -1)

    @cached_property
    def leads(self) -> Indices:
        """For each line, the one that stands for its bank."""
        return np.where(self.follows < 0, np.arange(len(self)), self.follows)

    @cached_property
    def is_charged(self) -> Flags:
        """It draws current for as long as one of its ends is live."""
        return np.asarray((self.y_from_us != 0) | (self.y_to_us != 0))

    @cached_property
    def is_coupler(self) -> Flags:
        is_short = np.hypot(self.r_ohm, self.x_ohm) <= COUPLER_OHM
        return np.asarray(is_short & ~self.is_charged & ~self.transformer)

    def whole_banks(self, chosen: Flags) -> Flags:
        return np.isin(self.leads, self.leads[chosen])


class End(IntEnum):
    """Where a switch parts its line from the buses."""

    FROM = 1
    TO = 2
    BOTH = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Switches(_Table):
    line: Indices = _column(np.int64)
    closed: Flags = _column(bool)
    end: Indices = _column(np.int64, End.BOTH)
    operable: Flags = _column(bool, True)
    # "line", "bus" or "transformer"; or "virtual", for one that the file lacks and a study may imagine.
    kind: NDArray[np.object_] = _column(object, "line")
    fixed: Flags = _column(bool, False)  # no study frees it, as in the meshed grid upstream
    locked: Flags = _column(bool, False)  # by its file, so it is `fixed` too
    breaks_load: Flags = _column(bool, True)  # False for a disconnector
    held_for: NDArray[np.object_] = _column(object, "")  # why a safeguard has made it `fixed`

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.locked.any():
            for name, values in (
                ("fixed", self.fixed | self.locked),
                ("operable", self.operable & ~self.locked),
            ):
                values.flags.writeable = False
                object.__setattr__(self, name, values)

    def with_fixed(self, chosen: Flags) -> Self:
        """No study frees these any more."""
        return replace(self, fixed=self.fixed | chosen, operable=self.operable & ~chosen)

    def named(self, chosen: Flags) -> tuple[str, ...]:
        """A virtual switch counts only once it is freed."""
        shown = chosen & (self.operable | (self.kind != "virtual"))
        return tuple(name for name in self.ids_at(shown) if name != UNNAMED)

    @property
    def exists(self) -> Flags:
        """False where the row only records the state of a line that has no switch."""
        is_real = np.isin(self.kind, ["bus", "transformer"]) | (self.fixed & (self.kind == "line"))
        return np.asarray(self.operable | is_real)
