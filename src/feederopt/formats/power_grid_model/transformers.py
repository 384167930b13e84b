"""Two- and three-winding transformers as pi sections, at their tap positions."""

from typing import NamedTuple

import numpy as np

from feederopt.formats.building import Columns
from feederopt.formats.power_grid_model.dataset import Table
from feederopt.model.network import Floats

DEGREES_PER_HOUR = 30.0
_CLOCK = range(-12, 13)
_PAIRS = ("12", "13", "23")


class Taps:
    def __init__(self, table: Table, sides: int) -> None:
        self._table = table
        self._nominal = table.integers("tap_nom", 0.0)
        self.first, self.last = (
            table.integers("tap_min", self._nominal),
            table.integers("tap_max", self._nominal),
        )
        low, high = np.minimum(self.first, self.last), np.maximum(self.first, self.last)
        self.position = np.clip(table.integers("tap_pos", self._nominal), low, high)
        # tap_max has the highest voltage, even if it is the lower number.
        steps = np.where(self.last > self.first, 1, -1) * (self.position - self._nominal)
        self._extra_v = steps * table.numbers("tap_size", 0.0)
        self.side = table.integers("tap_side", np.where(self._extra_v == 0, 0.0, np.nan), range(sides))
        table.report(np.isnan(self.side), "tap_side", "this is missing", "Give the side that the taps are on")

    def winding_v(self, side: int) -> Floats:
        volts = self._table.positive(f"u{side + 1}") + self._extra_v * (self.side == side)
        self._table.report(
            volts <= 0, "tap_size", "the taps leave the winding no voltage", "Give it in volts a step"
        )
        return np.where(volts > 0, volts, 1.0)

    def adjusted(self, column: str) -> Floats:
        """uk or pk: a straight line from the nominal tap to each end."""
        nominal = self._table.numbers(column)
        towards_last = (self.position - self._nominal) * (self.last - self._nominal) >= 0
        towards_last &= self.last != self._nominal
        at_first, at_last = (self._table.numbers(f"{column}_{end}", nominal) for end in ("min", "max"))
        span = np.where(towards_last, self.last, self.first) - self._nominal
        share = (self.position - self._nominal) / np.where(span == 0, np.inf, span)
        return np.asarray(nominal + share * (np.where(towards_last, at_last, at_first) - nominal))


class _Plate(NamedTuple):
    from_v: Floats
    to_v: Floats
    rating_va: Floats
    uk: Floats
    pk_w: Floats
    i0: Floats
    p0_w: Floats
    clock: Floats


def two_windings(table: Table, from_bus_kv: Floats, to_bus_kv: Floats) -> Columns:
    taps = Taps(table, 2)
    plate = _Plate(
        *(
            taps.winding_v(0),
            taps.winding_v(1),
            table.positive("sn"),
            taps.adjusted("uk"),
            taps.adjusted("pk"),
        ),
        *(table.numbers("i0"), table.numbers("p0"), table.integers("clock", among=_CLOCK)),
    )
    return _pi_section(plate, from_bus_kv, to_bus_kv)


def three_windings(table: Table, bus_kv: list[Floats]) -> list[Columns]:
    """From each node to a star point at the voltage of the first. The first winding has the core."""
    taps, nothing = Taps(table, 3), np.zeros(len(table))
    rating_va = [table.positive(f"sn_{side}") for side in "123"]
    smaller_va = [np.minimum(*(rating_va[int(side) - 1] for side in pair)) for pair in _PAIRS]
    uk = _as_star([taps.adjusted(f"uk_{pair}") / va for pair, va in zip(_PAIRS, smaller_va, strict=True)])
    pk = _as_star([taps.adjusted(f"pk_{pair}") / va**2 for pair, va in zip(_PAIRS, smaller_va, strict=True)])
    winding_v = [taps.winding_v(side) for side in range(3)]
    cores = [(table.numbers("i0"), table.numbers("p0")), (nothing, nothing), (nothing, nothing)]
    clocks = [nothing, *(-table.integers(f"clock_{pair}", among=_CLOCK) for pair in _PAIRS[:2])]
    return [
        _pi_section(
            _Plate(
                winding_v[side], winding_v[0], va, uk[side] * va, pk[side] * va**2, *cores[side], clocks[side]
            ),
            bus_kv[side],
            bus_kv[0],
        )
        for side, va in enumerate(rating_va)
    ]


def _as_star(between: list[Floats]) -> list[Floats]:
    """From the figures between windings 1 and 2, 1 and 3, and 2 and 3."""
    half = np.sum(between, axis=0) / 2
    return [half - opposite for opposite in reversed(between)]


def _pi_section(plate: _Plate, from_bus_kv: Floats, to_bus_kv: Floats) -> Columns:
    base_ohm = plate.to_v**2 / plate.rating_va
    r_pu, g_pu = plate.pk_w / plate.rating_va, plate.p0_w / plate.rating_va
    x_pu = np.sign(plate.uk) * np.sqrt(np.maximum(plate.uk**2 - r_pu**2, 0))
    half_core_us = 0.5e6 * (g_pu - 1j * np.sqrt(np.maximum(plate.i0**2 - g_pu**2, 0))) / base_ohm
    return {
        "r_ohm": r_pu * base_ohm,
        "x_ohm": x_pu * base_ohm,
        "y_from_us": half_core_us,
        "y_to_us": half_core_us,
        "transformer": True,
        "ratio": plate.from_v / plate.to_v * to_bus_kv / from_bus_kv,
        "shift_deg": DEGREES_PER_HOUR * plate.clock,
        "s_max_kva": plate.rating_va / 1000,
    }
