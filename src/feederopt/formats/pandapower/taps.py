"""What the tap changers do at their present positions, by the rules of `runpp`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.formats.pandapower.characteristics import tabled_taps
from feederopt.formats.pandapower.frames import Frame, Net
from feederopt.model.errors import listing
from feederopt.model.network import Flags, Floats

Ratios = NDArray[np.complex128]


class Tap(NamedTuple):
    side: NDArray[np.object_]
    ratio: Ratios  # of that side's voltage to its rated one; 1 where the tap does nothing


def tapped(
    winding_kv: dict[str, Floats], shift_deg: Floats, taps: list[Tap]
) -> tuple[dict[str, Floats], Floats]:
    """The voltages of the windings hv and lv, and the phase shift, with these taps."""
    winding_kv = dict(winding_kv)
    for tap in taps:
        for side, direction in (("hv", 1), ("lv", -1)):
            ratio = np.where(tap.side == side, tap.ratio, 1.0)
            winding_kv[side] = winding_kv[side] * np.abs(ratio)
            shift_deg = shift_deg + direction * np.angle(ratio, deg=True)
    return winding_kv, shift_deg


def read_tap(net: Net, frame: Frame, tap: str, sides: tuple[str, ...]) -> Tap:
    """`tap` is the start of the columns' names: tap or tap2."""
    active, side = frame.flags("in_service", True), frame.texts(f"{tap}_side")
    position, neutral = frame.numbers(f"{tap}_pos", np.nan), frame.numbers(f"{tap}_neutral", np.nan)
    percent, degrees = frame.numbers(f"{tap}_step_percent", 0.0), frame.numbers(f"{tap}_step_degree", 0.0)
    steps = np.nan_to_num(position - neutral)
    is_tabled = active & frame.flags("tap_dependency_table", False) & (tap == "tap")
    is_ideal, is_ratio = (kind & ~is_tabled for kind in tap_kinds(net, frame, tap))

    cause = "an ideal phase shifter has a step both in percent and in degrees"
    frame.report(active & is_ideal & (percent != 0) & (degrees != 0), None, cause, "Keep one of the two")
    by_percent = 2 * np.arcsin(np.clip(steps * percent / 200, -1, 1))
    turned = np.exp(1j * np.where(degrees != 0, np.radians(steps * degrees), by_percent))
    stepped = 1 + steps * percent / 100 * np.exp(1j * np.radians(degrees))
    frame.report(
        active & is_ratio & (stepped.real <= 0), f"{tap}_pos", "the tap leaves no winding", "Correct it"
    )
    lacks_angle = frame.flags("tap_at_star_point", False) & np.isnan(
        frame.numbers(f"{tap}_step_degree", np.nan)
    )
    lacks_angle &= frame.name == "trafo3w"
    ratio = np.select([lacks_angle, is_ideal, is_ratio & (stepped.real > 0)], [1.0, turned, stepped], 1.0)
    if is_tabled.any():
        table = tabled_taps(net, frame, is_tabled, ("voltage_ratio", "angle_deg"), side != "hv")
        frame.report(
            is_tabled & ~(table["voltage_ratio"] > 0),
            None,
            "its voltage_ratio is not above zero",
            "Correct it",
        )
        from_table = table["voltage_ratio"] * np.exp(1j * np.radians(table["angle_deg"]))
        ratio = np.where(is_tabled & (table["voltage_ratio"] > 0), from_table, ratio)

    is_moved = active & (np.nan_to_num(position - np.nan_to_num(neutral)) != 0)
    reasons = {
        f"{tap}_side": ~np.isin(side, sides),
        f"{tap}_changer_type": ~is_ideal & ~is_ratio & ~is_tabled,
        f"{tap}_neutral": np.isnan(neutral) & ~is_tabled,
        f"{tap}_step_percent": (percent == 0) & ~(is_ideal & (degrees != 0)) & ~is_tabled,
        f"{tap}_step_degree": lacks_angle & ~is_tabled,
    }
    for column, is_missing in reasons.items():
        if (idle := is_moved & is_missing).any():
            net.notes.append(
                f"As in runpp, {tap}_pos does nothing at {frame.name} {listing(frame.ids_at(idle))}: "
                f"there is no usable {column}."
            )
        is_moved &= ~is_missing
    return Tap(side, ratio)


def tap_kinds(net: Net, frame: Frame, tap: str) -> tuple[Flags, Flags]:
    """The ideal phase shifters, and the taps that change the ratio. Any other does nothing."""
    percent, degrees = (frame.numbers(f"{tap}_step_{unit}", 0.0) for unit in ("percent", "degree"))
    marked_ideal, version = frame.flags(f"{tap}_phase_shifter", False), net.format_version
    if version and version < (3, 0):
        is_ideal, is_ratio = (degrees != 0) & (percent == 0), percent != 0
        if (changed := (marked_ideal & is_ratio) | (~marked_ideal & is_ideal)).any():
            net.notes.append(
                f"As pandapower 3 loads it, the steps of {frame.name} {listing(frame.ids_at(changed))} "
                f"decide its kind of tap, and not {tap}_phase_shifter."
            )
        return is_ideal, is_ratio
    # On loading a file from before format 3.3, pandapower adds this column, empty.
    gets_column = version is not None and version < (3, 3) and (frame.name, tap) == ("trafo", "tap")
    if (
        f"{tap}_phase_shifter" in frame.columns
        and f"{tap}_changer_type" not in frame.columns
        and not gets_column
    ):
        return marked_ideal, ~marked_ideal
    kind = frame.texts(f"{tap}_changer_type")
    return kind == "Ideal", np.isin(kind, ["Ratio", "Symmetrical"])
