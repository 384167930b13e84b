"""What a set says of its substations: their names, busbars, breakers and the heads of its feeders."""

from typing import Any

from feederopt.formats.cgmes.equipment import Grid
from feederopt.formats.cgmes.nodes import containers
from feederopt.formats.cgmes.objects import Model
from feederopt.formats.cgmes.rdf import Item
from feederopt.formats.cgmes.switches import Arrangement
from feederopt.model.stations import SIGN, STATED, UNMARKED


def station_columns(model: Model, grid: Grid, node_count: int) -> dict[str, list[Any]]:
    """By node. The star points come last, and are in no container."""
    names, by_container = [""] * node_count, dict[Item | None, str]()
    for row, node in enumerate(grid.nodes):
        container = model.link(node, "ConnectivityNodeContainer")
        if container not in by_container:
            around = (each.name or each.id for each in containers(model, node) if each.kind == "Substation")
            by_container[container] = next(around, "")
        names[row] = by_container[container]
    return {
        "substation": names,
        "busbar": [SIGN if node in grid.busbars else UNMARKED for node in range(node_count)],
    }


def head_marks(model: Model, grid: Grid, arranged: Arrangement) -> list[int]:
    """By branch. A breaker that became part of its line marks that line."""
    heads = {
        terminal
        for feeder in model.all("Feeder")
        for terminal in model.referring("Terminal", "NormalHeadFeeder", feeder)
    }
    mark_of = {each.item.id: SIGN for each in grid.all("Breaker")}
    if heads:
        for each in grid.equipment:
            if each.item.kind != "PowerTransformer" and any(own.item in heads for own in each.terminals):
                mark_of[each.item.id] = STATED
    marks = {branch: mark_of.get(branch.item.id, UNMARKED) for branch in arranged.branches}
    for switch in arranged.switches:
        marks[switch.branch] = max(marks[switch.branch], mark_of.get(switch.id, UNMARKED))
    return list(marks.values())
