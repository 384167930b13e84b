"""The limits that hold permanently (PATL), and the temporary ones (TATL) that serve after an outage."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from feederopt.formats.cgmes.equipment import Grid
from feederopt.formats.cgmes.nodes import containers
from feederopt.formats.cgmes.objects import Model
from feederopt.formats.cgmes.rdf import Item
from feederopt.model.notes import Doubt

# A limit that may be held for less is for automatic actions. No restoration is over so soon.
SHORTEST_TEMPORARY_S = 600


@dataclass
class _Limits:
    """Ratings by the key of a terminal, and voltages by node. The tightest counts."""

    current_a: dict[str, float] = field(default_factory=dict)
    power_kva: dict[str, float] = field(default_factory=dict)
    low_kv: dict[int, float] = field(default_factory=dict)
    high_kv: dict[int, float] = field(default_factory=dict)

    def add_voltage(self, node: int, side: str, limit_kv: float) -> None:
        if side == "low":
            self.low_kv[node] = max(limit_kv, self.low_kv.get(node, 0.0))
        else:
            self.high_kv[node] = min(limit_kv, self.high_kv.get(node, math.inf))


def tightest(*ratings: float) -> float:
    given = [rating for rating in ratings if not math.isnan(rating)]
    return min(given) if given else math.nan


@dataclass
class Limits(_Limits):
    """The permanent ones, and the temporary ones. Of those the tightest is the one that lasts longest."""

    temporary: _Limits = field(default_factory=_Limits)

    def after_outage(self, key: str) -> tuple[float, float]:
        """The current and the power that a terminal may carry then."""
        return (
            self.temporary.current_a.get(key, self.current_a.get(key, math.nan)),
            self.temporary.power_kva.get(key, self.power_kva.get(key, math.nan)),
        )


def read_limits(model: Model, grid: Grid) -> Limits:
    limits, meanings = Limits(), dict[Item | None, str]()
    for limit in model.all("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit", "VoltageLimit"):
        value = model.bound(limit, "value" if "value" in limit.values else "normalValue")
        if not value > 0:  # exporters write zero for a limit that was never entered
            continue
        limit_type = model.link(limit, "OperationalLimitType")
        if limit_type not in meanings:
            meanings[limit_type] = _meaning(model, limit_type)
        meaning, terminals = meanings[limit_type], _terminals(model, limit)
        if meaning == "other":
            continue
        if meaning == "temporary":
            _add_temporary(model, grid, limit, value, limits.temporary)
        elif limit.kind == "VoltageLimit" and meaning in ("low", "high"):
            _add_voltage(grid, terminals, meaning, value, limits)
        elif limit.kind == "ActivePowerLimit":
            model.remark(Doubt("Limits of active power are not checked: {}."), limit)
        elif limit.kind == "VoltageLimit" or meaning == "unknown" or not terminals:
            model.remark(Doubt("These limits do not say what they limit, and are not checked: {}."), limit)
        elif meaning != "low":
            _add_rating(limit, terminals, value, limits)
    _add_voltage_levels(model, grid, limits)
    return limits


def _add_voltage(grid: Grid, terminals: list[Item], side: str, limit_kv: float, limits: _Limits) -> None:
    for terminal in terminals:
        if terminal.key in grid.node_of:
            limits.add_voltage(grid.node_of[terminal.key], side, limit_kv)


def _add_rating(limit: Item, terminals: list[Item], value: float, limits: _Limits) -> None:
    ratings, scale = (limits.current_a, 1) if limit.kind == "CurrentLimit" else (limits.power_kva, 1e3)
    for terminal in terminals:
        ratings[terminal.key] = min(value * scale, ratings.get(terminal.key, math.inf))


def _add_temporary(model: Model, grid: Grid, limit: Item, value: float, limits: _Limits) -> None:
    limit_type, terminals = model.link(limit, "OperationalLimitType"), _terminals(model, limit)
    if limit_type is None or 0 < model.bound(limit_type, "acceptableDuration") < SHORTEST_TEMPORARY_S:
        return
    direction = model.choice(limit_type, "direction")
    if limit.kind == "VoltageLimit" and direction in ("low", "high"):
        _add_voltage(grid, terminals, direction, value, limits)
    elif limit.kind in ("CurrentLimit", "ApparentPowerLimit") and direction != "low":
        _add_rating(limit, terminals, value, limits)


def _meaning(model: Model, limit_type: Item | None) -> str:
    """One of permanent, temporary, low, high, other and unknown. The oldest sets say it by the name only."""
    if limit_type is None:
        return "unknown"
    kind = (
        model.choice(limit_type, "kind") or model.choice(limit_type, "limitType") or limit_type.name
    ).lower()
    by_kind = {"patl": "permanent", "tatl": "temporary", "lowvoltage": "low", "highvoltage": "high"}
    by_kind |= dict.fromkeys(("tc", "tct", "patlt", "warningvoltage", "alarmvoltage"), "other")
    if kind in by_kind:
        return by_kind[kind]
    if model.bound(limit_type, "acceptableDuration") > 0 and not model.flag(limit_type, "isInfiniteDuration"):
        return "temporary"
    direction = model.choice(limit_type, "direction")
    return direction if direction in ("low", "high") else "permanent"


def _terminals(model: Model, limit: Item) -> list[Item]:
    limit_set = model.link(limit, "OperationalLimitSet")
    if terminal := model.link(limit_set, "Terminal"):
        return [terminal]
    equipment = model.link(limit_set, "Equipment")
    # A current cannot be meant for both sides of a transformer.
    if equipment and equipment.kind == "PowerTransformer" and limit.kind != "ApparentPowerLimit":
        return []
    return model.referring("Terminal", "ConductingEquipment", equipment)


def _add_voltage_levels(model: Model, grid: Grid, limits: _Limits) -> None:
    nodes_in = defaultdict(list)
    if any({"lowVoltageLimit", "highVoltageLimit"} & set(each.values) for each in model.all("VoltageLevel")):
        for row, node in enumerate(grid.nodes):
            for container in containers(model, node):
                nodes_in[container].append(row)
    for level, rows in nodes_in.items():
        for side in ("low", "high"):
            if (limit_kv := model.bound(level, f"{side}VoltageLimit")) > 0:
                for row in rows:
                    limits.add_voltage(row, side, limit_kv)
