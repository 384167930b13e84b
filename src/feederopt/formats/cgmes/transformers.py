"""Transformers in the T model. One with three windings is three branches that meet at a star point."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from feederopt.formats.cgmes.branches import Branch
from feederopt.formats.cgmes.equipment import Equipment, Grid, Terminal
from feederopt.formats.cgmes.limits import Limits, tightest
from feederopt.formats.cgmes.objects import Model
from feederopt.formats.cgmes.packing import EXPORT_AGAIN
from feederopt.formats.cgmes.rdf import Item
from feederopt.formats.cgmes.solution import solved_voltage_kv
from feederopt.formats.cgmes.taps import Tap, check_tap_changers, read_tap
from feederopt.model.notes import Doubt
from feederopt.model.validation import LARGEST_VALUE


class Winding(NamedTuple):
    """Its ohms and siemens are at its rated voltage, inside its tap changer."""

    terminal: Terminal | None
    node: int
    node_kv: float
    rated_kv: float
    z_ohm: complex = 0j
    y_s: complex = 0j
    tap: Tap = Tap()
    rated_kva: float = math.nan


class Star(NamedTuple):
    item: Item
    vn_kv: float


class Transformer(NamedTuple):
    equipment: Equipment
    ends: list[Item]
    has_clocks: bool
    star_node: int
    branches: list[Branch]

    def branches_at(
        self, model: Model, vn_kv: list[float], limits: Limits, other_steps: Mapping[str, float]
    ) -> list[Branch]:
        each, ends = self.equipment, self.ends
        windings = _windings(model, each, ends, vn_kv, self.has_clocks, other_steps)
        if len(windings) == 2:
            if windings[0].node == windings[1].node:
                model.report(each.item, "both windings are at one node", "Correct one of its terminals")
            return [_branch(each.item.id, each, windings[0], windings[1], limits)]
        if not windings:
            return []
        first, *others = windings
        star = Winding(None, self.star_node, first.node_kv, first.rated_kv)
        return [
            _branch(ends[0].id, each, first, star, limits),
            *(_branch(end.id, each, star, own, limits) for end, own in zip(ends[1:], others, strict=True)),
        ]


def read_transformers(
    model: Model, grid: Grid, vn_kv: list[float], limits: Limits
) -> tuple[list[Transformer], list[Star]]:
    """The star points are numbered on from the grid's nodes."""
    check_tap_changers(model)
    transformers, stars = [], list[Star]()
    ends_of = {each: _ends(model, each.item) for each in grid.all("PowerTransformer")}
    has_clocks = _vector_groups_apply(model, list(ends_of.values()))
    for each, ends in ends_of.items():
        transformer = Transformer(each, ends, has_clocks, len(vn_kv) + len(stars), [])
        branches = transformer.branches_at(model, vn_kv, limits, {})
        transformers.append(transformer._replace(branches=branches))
        if len(branches) > 1:
            stars.append(Star(each.item, vn_kv[branches[0].nodes[0]]))
    return transformers, stars


def _ends(model: Model, transformer: Item) -> list[Item]:
    ends = model.referring("PowerTransformerEnd", "PowerTransformer", transformer)
    return sorted(ends, key=lambda end: (model.number(end, "endNumber", 0.0), -model.number(end, "ratedU")))


def _clock_turn(model: Model, end: Item) -> complex:
    """A winding lags by 30 degrees for each hour of its vector group."""
    return cmath.rect(1, -math.pi / 6 * (model.number(end, "phaseAngleClock", 0.0) % 12))


def _vector_groups_apply(model: Model, transformers: list[list[Item]]) -> bool:
    """PowerFactory solves with them, and NEPLAN and PowSyBl without. The SV's angles show which."""
    votes, turns_by_levels = 0, defaultdict[tuple[Item | None, ...], dict[int, Item]](dict)
    for first, *others in filter(None, transformers):
        for end in others:
            turn = _clock_turn(model, end) / _clock_turn(model, first)
            hours = round(cmath.phase(turn) * 6 / math.pi) % 12
            levels = (model.link(first, "BaseVoltage"), model.link(end, "BaseVoltage"))
            turns_by_levels[levels].setdefault(hours, model.link(end, "PowerTransformer") or end)
            terminals = (model.link(first, "Terminal"), model.link(end, "Terminal"))
            near_kv, far_kv = (solved_voltage_kv(model, each) if each else None for each in terminals)
            if hours and near_kv and far_kv:
                across = far_kv / near_kv
                votes += 1 if abs(cmath.phase(across / turn)) < abs(cmath.phase(across)) else -1
    for group in turns_by_levels.values():
        for transformer in group.values() if len(group) > 1 and votes <= 0 else ():
            sentence = (
                "The vector groups of transformers {} differ, and are not applied. "
                "Check the phase angle before you close a switch between their networks."
            )
            model.remark(Doubt(sentence), transformer)
    return votes > 0


def _windings(
    model: Model,
    transformer: Equipment,
    ends: list[Item],
    vn_kv: list[float],
    has_clocks: bool,
    other_steps: Mapping[str, float],
) -> list[Winding]:
    by_key = {terminal.item.key: terminal for terminal in transformer.terminals}
    terminals = [by_key[key] for end in ends if (key := model.text(end, "Terminal")) in by_key]
    if len(ends) not in (2, 3) or len(set(terminals)) != len(ends):
        cause = f"it has {len(ends)} windings on {len(set(terminals))} terminals; two or three are modelled"
        model.report(transformer.item, cause, EXPORT_AGAIN)
        return []
    if not any("x" in end.values for end in ends):
        model.report(transformer.item, "none of its windings has an x", "Give its impedance")
    rated_kv = [model.positive(end, "ratedU") for end in ends]
    z_ohm = [complex(model.number(end, "r", 0.0), model.number(end, "x", 0.0)) for end in ends]
    total_x_per_kv2 = sum(z.imag / kv**2 for z, kv in zip(z_ohm, rated_kv, strict=True))
    windings = []
    for end, terminal, own_kv, own_ohm in zip(ends, terminals, rated_kv, z_ohm, strict=True):
        y_s = complex(model.number(end, "g", 0.0), model.number(end, "b", 0.0))
        tap = read_tap(
            model, end, total_x_per_kv2 * own_kv**2 if len(ends) == 2 else own_ohm.imag, other_steps
        )
        if has_clocks:
            tap = tap.combined(Tap(_clock_turn(model, end)))
        rated_kva = 1e3 * model.bound(end, "ratedS")
        node = terminal.node
        rating_kva = rated_kva if rated_kva > 0 else math.nan
        windings.append(Winding(terminal, node, vn_kv[node], own_kv, own_ohm, y_s, tap, rating_kva))
    return windings


def _branch(key: str, transformer: Equipment, start: Winding, end: Winding, limits: Limits) -> Branch:
    turns = start.rated_kv / end.rated_kv
    z_ohm, y_s = start.z_ohm / turns**2 + end.z_ohm, start.y_s * turns**2 + end.y_s
    # The to end's tap changer lies between the impedance and the bus, so it refers the ohms once more.
    both, referral = start.tap.combined(end.tap), abs(end.tap.ratio) ** 2
    z_ohm = complex(z_ohm.real * both.r, z_ohm.imag * both.x) * referral
    y_s = complex(y_s.real * both.g, y_s.imag * both.b) / referral
    # The star of the T model, with half of the impedance on each side, turned into a triangle.
    spread = (1 + z_ohm * y_s / 4) or 1.0
    ratio = turns * start.tap.ratio / end.tap.ratio * end.node_kv / start.node_kv
    branch = Branch(key, transformer, [start.node, end.node], (start.terminal, end.terminal), z_ohm * spread)
    branch.y_from_s = branch.y_to_s = y_s / 2 / spread
    branch.transformer, branch.ratio, branch.shift_deg = True, abs(ratio), math.degrees(cmath.phase(ratio))
    _set_ratings(branch, (start, end), limits)
    return branch


def _set_ratings(branch: Branch, windings: tuple[Winding, Winding], limits: Limits) -> None:
    """The operational limits if it has any, and else the currents of its rated power."""
    keys = [winding.terminal.item.key if winding.terminal else "" for winding in windings]
    branch.s_max_kva = tightest(*(limits.power_kva.get(key, math.nan) for key in keys))
    currents_a = [limits.current_a.get(key, math.nan) for key in keys]
    if math.isnan(tightest(branch.s_max_kva, *currents_a)):
        currents_a = [winding.rated_kva / (math.sqrt(3) * winding.rated_kv) for winding in windings]
    if not math.isnan(tightest(*currents_a)):
        branch.max_i_a, branch.max_i_to_a = (tightest(own_a, LARGEST_VALUE) for own_a in currents_a)
    branch.emergency_i_a, branch.emergency_i_to_a = map(limits.temporary.current_a.get, keys, currents_a)
    branch.emergency_kva = tightest(*(limits.after_outage(key)[1] for key in keys))
