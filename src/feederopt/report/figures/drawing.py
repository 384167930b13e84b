"""Where each bus is drawn and which colour each feeder has, before and after."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from feederopt.model.feeding import feeders_of
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.result import Evaluation, Result
from feederopt.model.steps import Operation, operations_on
from feederopt.model.substations import stations_of
from feederopt.model.tracing import Feeding, trace_feeding
from feederopt.report.figures import style
from feederopt.report.figures.layout import clearest_bow, spread_places

# The first five also differ in lightness, which every kind of colour blindness keeps.
FEEDER_COLOURS = (style.BLUE, style.ORANGE, "#6B4E00", style.SKY, "#332288", style.GREEN, style.PINK)
# Up to this size both states share one layout. Beyond it, closed ties would cross the whole picture.
SHARED_LAYOUT_BUSES = 150
MOST_LABEL_LETTERS = 14  # a longer name would cover the drawing, so the id stands in


class Panel(NamedTuple):
    title: str
    state: Evaluation | None
    places: Floats  # by bus, with y downwards
    routes: Floats  # by line: start, corner and end
    closed: Flags
    bus_colour: Indices  # into FEEDER_COLOURS; -1 at a busbar, or without supply
    line_colour: Indices
    to_open: Flags
    to_close: Flags
    is_map: bool


class Scene(NamedTuple):
    """What the pictures show: one state, or those before and after switching."""

    network: Network
    state: Evaluation  # the last one
    earlier: dict[str, Evaluation | None]  # by title; None if it could not be solved
    title: str
    switching: tuple[Operation, ...] = ()
    starts_radial: bool = True

    @property
    def states(self) -> dict[str, Evaluation | None]:
        return {**self.earlier, self.title: self.state}


def scene_of_result(result: Result) -> Scene:
    earlier = {"Before": result.as_given}
    if result.restoration and result.restored:
        switching = tuple(Operation(**each) for each in result.restoration["switching"])
        return Scene(result._network, result.restored, earlier, "Restored", switching, starts_radial=False)
    return Scene(result._network, result.after, earlier, "After", result.switching, result.before is not None)


def scene_of_state(network: Network, state: Evaluation) -> Scene:
    return Scene(network, state, {}, "This state")


def panels(scene: Scene) -> list[Panel]:
    network = scene.network
    final = network.closed_lines.copy()
    final[~network.lines.internal] = [line["closed"] for line in scene.state.lines]
    closings = [network.closed_lines] * len(scene.earlier) + [final]
    feedings = [trace_feeding(network, closed) for closed in closings]
    feeders = [feeders_of(network, feeding) for feeding in feedings]
    colour_of = _colour_feeders(network, feeders)
    to_open, to_close = (
        network.lines_opened_by(
            np.isin(network.switches.id, [step.switch for step in scene.switching if step.action == action])
        )
        for action in ("open", "close")
    )
    mapped = _map_places(network, feedings[-1])
    shared = len(network.buses) <= SHARED_LAYOUT_BUSES and scene.starts_radial
    drawn = []
    for (title, state), closed, feeding, feeder in zip(
        scene.states.items(), closings, feedings, feeders, strict=True
    ):
        laid_out = feedings[0] if shared else feeding
        places = spread_places(laid_out) if mapped is None else mapped
        bus_colour = np.array([colour_of.get(number, -1) for number in feeder.tolist()], np.int64)
        line_colour = np.maximum(bus_colour[network.lines.from_bus], bus_colour[network.lines.to_bus])
        routes = _routes(network, places, laid_out if mapped is None else None)
        drawn.append(
            Panel(
                title,
                state,
                places,
                routes,
                closed,
                bus_colour,
                line_colour,
                to_open,
                to_close,
                mapped is not None,
            )
        )
    return drawn


def given_drawing(network: Network) -> tuple[Floats, Floats, Flags, bool]:
    """The places, routes and closed lines of the given state, and whether it is drawn on a map."""
    closed = network.closed_lines
    feeding = trace_feeding(network, closed)
    mapped = _map_places(network, feeding)
    places = spread_places(feeding) if mapped is None else mapped
    return places, _routes(network, places, feeding if mapped is None else None), closed, mapped is not None


def supply_marks(network: Network) -> tuple[Indices, str]:
    """The sources and one bus of each substation without a source, and what the legend calls them."""
    substation, is_source = stations_of(network).substation, network.buses.source
    members = np.flatnonzero(substation != "")
    others = dict(zip(substation[members].tolist(), members.tolist(), strict=True))
    for name in substation[is_source].tolist():
        others.pop(name, None)
    buses = np.array([*np.flatnonzero(is_source), *others.values()], np.int64)
    return buses, "source or substation" if others else "source"


def _colour_feeders(network: Network, feeders: list[Indices]) -> dict[int, int]:
    """Feeders that touch or trade buses differ in colour, and each keeps its colour in both pictures."""
    meeting = [(feeder[network.lines.from_bus], feeder[network.lines.to_bus]) for feeder in feeders] + [
        (feeders[0], feeders[-1])
    ]
    neighbours = defaultdict(set)
    for first, second in {
        pair for ends in meeting for pair in zip(ends[0].tolist(), ends[1].tolist(), strict=True)
    }:
        neighbours[first].add(second)
        neighbours[second].add(first)
    colour_of: dict[int, int] = {}
    used: Counter[int] = Counter()
    for feeder, _ in Counter(np.concatenate(feeders).tolist()).most_common():
        if feeder >= 0:
            nearby = Counter(colour_of.get(other) for other in neighbours[feeder])
            colour_of[feeder] = min(
                (nearby[colour], used[colour], colour) for colour in range(len(FEEDER_COLOURS))
            )[2]
            used[colour_of[feeder]] += 1
    return colour_of


def _map_places(network: Network, feeding: Feeding) -> Floats | None:
    """The network's own coordinates, if most buses have them. The others go where a neighbour is."""
    places = np.column_stack([network.buses.x, -network.buses.y])
    known = (np.abs(places) < 1e12).all(axis=1)
    if known.mean() < 0.4 or not np.ptp(places[known], axis=0).any():
        return None
    links = [(bus, feeding.parent[bus]) for bus in feeding.order if feeding.parent[bus] >= 0]
    for bus, neighbour in links + [link[::-1] for link in reversed(links)]:
        if known[neighbour] and not known[bus]:
            places[bus], known[bus] = places[neighbour], True
    places[~known] = places[known].min(axis=0)
    if (np.abs(places) <= (180, 80)).all() and np.ptp(places, axis=0).max() < 3:  # degrees
        places[:, 0] *= math.cos(math.radians(places[:, 1].mean()))
    return places


def _routes(network: Network, places: Floats, laid_out: Feeding | None) -> Floats:
    """Lines of the layout's tree turn a corner, and its ties keep clear of buses."""
    start, end = places[network.lines.from_bus], places[network.lines.to_bus]
    corner = (start + end) / 2
    if laid_out:
        if len(places) <= SHARED_LAYOUT_BUSES and len(start) < 1.3 * len(places) + 5:
            for tie in np.setdiff1d(np.arange(len(start)), laid_out.line):
                corner[tie] += clearest_bow(start[tie], end[tie], places, curved=False)
        else:
            # The corner carries the mark. Halfway along a long tie it would seem to belong to another feeder.
            corner = (
                start
                + (end - start)
                * np.minimum(0.5, 0.6 / np.maximum(np.abs(end - start).max(axis=1), 1e-9))[:, None]
            )
        children = np.flatnonzero(np.array(laid_out.line) >= 0)
        parents, lines = np.array(laid_out.parent)[children], np.array(laid_out.line)[children]
        corner[lines] = np.column_stack([places[parents, 0], places[children, 1]])
        start[lines], end[lines] = places[parents], places[children]
    return np.stack([start, corner, end], axis=1)


def mark_places(panel: Panel) -> Floats:
    """Where each line carries its mark: on the last leg after a corner, and otherwise at its middle."""
    start, corner, end = panel.routes.transpose(1, 0, 2)
    turns = (corner[:, 0] == start[:, 0]) & (corner[:, 1] == end[:, 1])
    return np.asarray(np.where(turns[:, None], (corner + end) / 2, corner))


def switch_labels(scene: Scene) -> dict[int, str]:
    """By line: the switches that change, or in a picture of one state those that are open."""
    labels = defaultdict(list)
    shown = scene.switching if scene.earlier else operations_on(scene.network, "open", scene.state.open)
    for operation in shown:
        key = operation.line if operation.at_bus is None else operation.switch
        text = operation.name if 0 < len(operation.name or "") <= MOST_LABEL_LETTERS else key
        labels[scene.network.lines.row_of[operation.line]].append(text or key)
    return {line: ", ".join(names) for line, names in labels.items()}
