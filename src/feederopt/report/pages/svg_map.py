"""A panel of the network as a few SVG paths, and as data for the page's script.

One path for each colour, and not an element for each line, keeps ten thousand buses quick to pan.
"""

from typing import Any

import numpy as np

from feederopt.model.elements import End, label
from feederopt.model.network import Floats
from feederopt.report.figures import style
from feederopt.report.figures.drawing import (
    FEEDER_COLOURS,
    Panel,
    Scene,
    mark_places,
    supply_marks,
    switch_labels,
)
from feederopt.report.wording.phases import phase_lines

WIDTH, MARGIN = 1000.0, 35.0


def svg_panel(scene: Scene, panel: Panel) -> dict[str, Any]:
    points = np.r_[panel.places, panel.routes.reshape(-1, 2)]
    low, span = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-12)
    inner = WIDTH - 2 * MARGIN
    scale = (
        np.full(2, inner / span.max()) if panel.is_map else np.minimum([inner, 1.3 * inner] / span, [120, 45])
    )
    offset = np.array([(WIDTH - span[0] * scale[0]) / 2, MARGIN])

    def placed(values: Floats) -> Floats:
        return np.asarray(((values - low) * scale + offset).round(2))

    places, routes, marks = placed(panel.places), placed(panel.routes), placed(mark_places(panel))
    colours = [*enumerate(FEEDER_COLOURS), (-1, style.BLACK)]
    sources = places[supply_marks(scene.network)[0]]
    return {
        "title": panel.title,
        "height": round(float(span[1] * scale[1] + 2 * MARGIN)),
        "open_lines": _lines(routes[~panel.closed]),
        "feeders": [
            (
                colour,
                _lines(routes[panel.closed & (panel.line_colour == number)]),
                _dots(places[panel.bus_colour == number]),
            )
            for number, colour in colours
        ],
        "marks": {
            "stays-open": _dots(marks[~panel.closed & ~panel.to_open & ~panel.to_close]),
            "to-close": _dots(marks[panel.to_close]),
            "to-open": _dots(marks[panel.to_open]),
            "source": _dots(sources),
        },
        "data": {
            "buses": places.tolist(),
            "lines": marks.tolist(),
            "phases": {
                table: [phase_lines(row) for row in getattr(panel.state, table)]
                for table in ("buses", "lines")
                if panel.state and scene.network.wiring
            },
            "closed": panel.closed.astype(int).tolist(),
            **{
                key: _column(panel, table, key)
                for table, key in (
                    ("buses", "voltage_pu"),
                    ("lines", "loading_percent"),
                    ("lines", "current_a"),
                )
            },
        },
    }


def element_data(scene: Scene) -> dict[str, Any]:
    network = scene.network
    switches: list[list[str]] = [[] for _ in network.lines.id]
    for row in np.flatnonzero(network.switches.exists).tolist():
        key, line = network.switches.id[row], network.switches.line[row]
        if network.switches.end[row] != End.BOTH:
            switches[line].append(label(key, network.switches.name[row]))
    return {
        "buses": network.buses.id,
        "lines": network.lines.id,
        "names": {"buses": network.buses.name.tolist(), "lines": network.lines.name.tolist()},
        "ends": np.column_stack([network.lines.from_bus, network.lines.to_bus]).tolist(),
        "switches": switches,
        "changes": list(switch_labels(scene).items()),
    }


def _column(panel: Panel, table: str, key: str) -> list[float | None]:
    rows = getattr(panel.state, table) if panel.state else []
    return [None if row[key] is None else round(row[key], 4 if table == "buses" else 1) for row in rows]


def _lines(routes: Floats) -> str:
    return "".join(
        "M{:g} {:g} {:g} {:g} {:g} {:g}".format(*route) for route in routes.reshape(-1, 6).tolist()
    )


def _dots(places: Floats) -> str:
    """Strokes with next to no length: their caps keep one size on the screen at any zoom."""
    return "".join(f"M{x:g} {y:g}h.001" for x, y in places.tolist())
