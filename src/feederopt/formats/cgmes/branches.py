"""Lines and switches as pi sections between nodes."""

import math
from dataclasses import dataclass

import numpy as np

from feederopt.formats.building import Columns
from feederopt.formats.cgmes.equipment import (
    LINES,
    LOAD_BREAKING,
    SWITCHES,
    Equipment,
    Grid,
    Terminal,
    is_open,
)
from feederopt.formats.cgmes.injections import Injection, as_shunt
from feederopt.formats.cgmes.limits import Limits, tightest
from feederopt.formats.cgmes.objects import Model
from feederopt.formats.cgmes.rdf import Item
from feederopt.formats.emergency_ratings import emergency_percent, notes_on_lone_ratings
from feederopt.model.network import Floats
from feederopt.model.validation import LARGEST_VALUE

# Neighbouring operators call one level 380 and 400 kV, or 20 and 22 kV. More than this is a mistake.
_MOST_NOMINAL_RATIO = 1.25


@dataclass(slots=True, eq=False)
class Branch:
    """A row of `Lines`. Ohms and siemens are referred to the to end."""

    id: str
    equipment: Equipment
    nodes: list[int]
    terminals: tuple[Terminal | None, Terminal | None]  # a star point has none
    z_ohm: complex = 0j
    y_from_s: complex = 0j
    y_to_s: complex = 0j
    transformer: bool = False
    ratio: float = 1.0
    shift_deg: float = 0.0
    max_i_a: float = math.nan
    max_i_to_a: float = math.nan
    s_max_kva: float = math.nan
    # What it may carry after an outage, in the place of those three.
    emergency_i_a: float = math.nan
    emergency_i_to_a: float = math.nan
    emergency_kva: float = math.nan
    length_km: float = math.nan
    is_open_switch: bool = False

    @property
    def item(self) -> Item:
        return self.equipment.item

    @property
    def is_switch(self) -> bool:
        return self.item.kind in SWITCHES

    @property
    def breaks_load(self) -> bool:
        return self.item.kind in LOAD_BREAKING

    @property
    def conducts(self) -> bool:
        start, end = self.terminals
        is_connected = (start is None or start.connected) and (end is None or end.connected)
        return is_connected and self.equipment.in_service and not self.is_open_switch


def line_values(branches: list[Branch]) -> Columns:
    """The columns of `Lines` that a power flow depends on."""
    return {
        "r_ohm": [branch.z_ohm.real for branch in branches],
        "x_ohm": [branch.z_ohm.imag for branch in branches],
        "y_from_us": [1e6 * branch.y_from_s for branch in branches],
        "y_to_us": [1e6 * branch.y_to_s for branch in branches],
        "ratio": [branch.ratio for branch in branches],
        "shift_deg": [branch.shift_deg for branch in branches],
    }


def emergency_loading_percent(branches: list[Branch]) -> Floats:
    """NaN where no temporary limit makes a difference."""
    ratings = np.array(
        [
            [
                (each.max_i_a, each.emergency_i_a),
                (each.max_i_to_a, each.emergency_i_to_a),
                (each.s_max_kva, each.emergency_kva),
            ]
            for each in branches
        ]
    )
    # A placeholder stands for the side of a transformer that has no rating.
    ratings[ratings >= LARGEST_VALUE] = math.nan
    percent = emergency_percent(*ratings.transpose(1, 2, 0))
    return np.where(percent == 100, math.nan, percent)


def notes_on_temporary_limits(branches: list[Branch]) -> list[str]:
    lone = (
        each.id
        for each in branches
        if math.isnan(tightest(each.max_i_a, each.s_max_kva))
        and tightest(each.emergency_i_a, each.emergency_kva) > 0
    )
    return notes_on_lone_ratings(lone, "temporary limit", "permanent one")


def read_lines(
    model: Model, grid: Grid, vn_kv: list[float], limits: Limits
) -> tuple[list[Branch], list[Injection]]:
    """Lines, and switches as couplers without impedance. A line into its own node is only a shunt."""
    branches, charging = [], []
    for each in grid.all(*LINES, *SWITCHES):
        start, end = each.terminals
        branch = Branch(each.item.id, each, [start.node, end.node], (start, end))
        if branch.is_switch:
            branch.is_open_switch = is_open(model, each.item, [start.item, end.item]) or not (
                start.connected and end.connected
            )
        else:
            _set_impedance(model, branch)
        if start.node == end.node:
            # In a bus-branch model, a switch that is not retained lies within one TopologicalNode.
            sentence = "Both ends of {} are at one node, so it is left out."
            if branch.y_from_s and each.in_service and (start.connected or end.connected):
                sentence = "Both ends of {} are at one node, so only its charging current counts."
                charging.append(as_shunt(each.item, start.node, 2 * branch.y_from_s, vn_kv[start.node]))
            model.remark(sentence, each.item)
            continue
        keys = (start.item.key, end.item.key)
        branch.max_i_a = _rating(limits.current_a, *keys)
        branch.s_max_kva = _rating(limits.power_kva, *keys)
        branch.emergency_i_a, branch.emergency_kva = map(tightest, *map(limits.after_outage, keys))
        _join_levels(model, branch, vn_kv[start.node], vn_kv[end.node])
        branches.append(branch)
    return branches, charging


def _rating(ratings: dict[str, float], start: str, end: str) -> float:
    """A rating at either terminal holds for the whole line."""
    is_rated = start in ratings or end in ratings
    return min(ratings.get(start, math.inf), ratings.get(end, math.inf)) if is_rated else math.nan


def _set_impedance(model: Model, branch: Branch) -> None:
    item = branch.item
    data, scale = item, 1.0
    if item.kind == "ACLineSegment":
        length_km = model.bound(item, "length")
        branch.length_km = length_km if length_km >= 0 else math.nan
        has_own = model.number(item, "r", 0.0) or model.number(item, "x", 0.0)
        if not has_own and (per_length := model.needed_link(item, "PerLengthImpedance")):
            data, scale = per_length, model.number(item, "length")
    r_ohm = model.number(data, "r", 0.0 if item.kind == "SeriesCompensator" else None)
    branch.z_ohm = complex(r_ohm, model.number(data, "x")) * scale
    y_s = complex(model.number(data, "gch", 0.0), model.number(data, "bch", 0.0)) * scale
    branch.y_from_s = branch.y_to_s = y_s / 2
    if item.kind == "EquivalentBranch":
        backward_ohm = complex(model.number(item, "r21", r_ohm), model.number(item, "x21", branch.z_ohm.imag))
        if backward_ohm and abs(backward_ohm - branch.z_ohm) > 1e-8 * abs(backward_ohm):
            cause = "an impedance that differs by direction is not modelled"
            model.report(item, cause, "Give r21 and x21 the values of r and x")
        # As with a transformer, the resistance of an equivalent can be negative.
        branch.transformer = r_ohm < 0


def _join_levels(model: Model, branch: Branch, from_kv: float, to_kv: float) -> None:
    """Where the ends' nominal voltages differ, a ratio in per unit keeps the volts the same."""
    if from_kv == to_kv:
        return
    branch.transformer, branch.ratio = True, to_kv / from_kv
    branch.max_i_to_a, branch.emergency_i_to_a = branch.max_i_a, branch.emergency_i_a
    if max(branch.ratio, 1 / branch.ratio) > _MOST_NOMINAL_RATIO:
        cause = f"it joins two voltage levels, {from_kv:g} and {to_kv:g} kV"
        model.report(branch.item, cause, "Correct the BaseVoltage of its nodes, or make it a transformer")
