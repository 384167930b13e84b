"""The figures of a result or of one state, in Matplotlib."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feederopt.model.result import Evaluation, Result
from feederopt.report.figures import style
from feederopt.report.figures.drawing import (
    FEEDER_COLOURS,
    Panel,
    Scene,
    mark_places,
    panels,
    scene_of_result,
    supply_marks,
    switch_labels,
)
from feederopt.report.wording.decision import objective_quantity, share_of_gain
from feederopt.report.wording.phases import by_phase
from feederopt.report.wording.quantities import COST_TERMS

Table = Literal["buses", "lines"]

MOST_TICKS = 40
MOST_LABELS = 60
# With more points than this, a chart's marks become one picture inside its SVG.
MOST_VECTOR_POINTS = 1500


def charts(result: Result) -> dict[str, Figure]:
    curve = None if result.restoration else _gain_curve(result)
    return state_charts(scene_of_result(result)) | ({"gain_curve": curve} if curve else {})


def state_charts(scene: Scene) -> dict[str, Figure]:
    profile = _profile_by_phase if scene.network.wiring else _profile
    found = {
        "voltages": profile(scene, "buses", "voltage_pu", "Voltage (p.u.)", ("v_min_pu", "v_max_pu")),
        "unbalance": _profile(
            scene, "buses", "unbalance_percent", "Unbalance (%)", ("max_unbalance_percent",)
        ),
        "loadings": profile(scene, "lines", "loading_percent", "Loading (%)", ("max_loading_percent",)),
        "cost": _cost(scene),
        "reliability": _profile(scene, "buses", "outage_h", "Outage time (h/year)", ()),
    }
    return {name: figure for name, figure in found.items() if figure}


def network_chart(scene: Scene) -> Figure:
    drawn, labels = panels(scene), switch_labels(scene)
    side_by_side = drawn[0].is_map or len(drawn[0].places) > 150
    count = len(drawn)
    sizes = (1, count, 5 + 4 * count, 9) if side_by_side else (count, 1, 11, 1 + 3 * count)
    figure, axes = style.new_figure(*sizes)
    for panel, plot in zip(drawn, axes, strict=True):
        _draw_panel(plot, panel, scene, labels if len(labels) <= MOST_LABELS else {})
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_panel(plot: Axes, panel: Panel, scene: Scene, labels: dict[int, str]) -> None:
    colours, marks = np.array([*FEEDER_COLOURS, style.BLACK]), mark_places(panel)
    width = 1.6 if len(panel.places) < 1000 else 0.5
    plot.add_collection(
        LineCollection(
            list(panel.routes[~panel.closed]), colors=style.GREY, linewidths=width / 3, linestyles="dashed"
        )
    )
    plot.add_collection(
        LineCollection(
            list(panel.routes[panel.closed]),
            colors=colours[panel.line_colour[panel.closed]].tolist(),
            linewidths=width,
        )
    )
    plot.scatter(
        panel.places[:, 0], panel.places[:, 1], 4 * width**2, colours[panel.bus_colour].tolist(), linewidths=0
    )
    stay_open = marks[~panel.closed & ~panel.to_open & ~panel.to_close]
    supplies, supply_noun = supply_marks(scene.network)
    changes = [
        ("To open", marks[panel.to_open], "s", style.VERMILION, "white"),
        ("To close", marks[panel.to_close], "o", style.BLACK, "white"),
    ]
    for label, places, marker, face, edge in (
        (supply_noun.capitalize(), panel.places[supplies], "^", style.BLACK, "white"),
        ("Stays open" if scene.earlier else "Open", stay_open, "o", "white", style.BLACK),
        *(changes if scene.earlier else ()),
    ):
        plot.scatter(
            places[:, 0],
            places[:, 1],
            80 if marker == "^" else 30 * width,
            face,
            marker=marker,
            edgecolors=edge,
            label=label,
            zorder=3,
        )
    for line, text in labels.items():
        plot.annotate(
            style.literal(text),
            tuple(marks[line]),
            (4, -10 if panel.to_open[line] else 4),
            textcoords="offset points",
            size=8,
        )
    plot.set(title=panel.title, aspect="equal" if panel.is_map else "auto")
    plot.invert_yaxis()
    plot.set_axis_off()


def _states(scene: Scene) -> list[tuple[str, Evaluation, str]]:
    earlier = [(name, state, style.GREY) for name, state in scene.earlier.items() if state]
    return [*earlier, (scene.title, scene.state, style.BLUE)]


def _profile(scene: Scene, table: Table, column: str, label: str, limits: tuple[str, ...]) -> Figure | None:
    """One value of each element: by id where the ids fit on the axis, and otherwise sorted."""
    series = [
        np.array([row.get(column) for row in getattr(state, table)], float) for _, state, _ in _states(scene)
    ]
    if np.isnan(series).all():
        return None
    figure, (plot,) = style.new_figure(1, 1, 9, 2.9)
    ids = [next(iter(row.values())) for row in getattr(scene.state, table)]
    by_id = len(ids) <= MOST_TICKS
    for (name, _, colour), values in zip(_states(scene), series, strict=True):
        form = "." * by_id + ("--" if name == "Before" else "-")
        plot.plot(
            values if by_id else -np.sort(-values),
            form,
            color=colour,
            label=name,
            rasterized=len(ids) > MOST_VECTOR_POINTS,
        )
    if by_id:
        plot.set_xticks(
            range(len(ids)),
            [style.literal(name[:16]) for name in ids],
            rotation=90 * (max(map(len, ids)) > 2),
            size=8,
        )
    _draw_limits(plot, scene, limits, np.nanmin(series), np.nanmax(series))
    plot.set(xlabel=table.title() + ("" if by_id else ", from highest to lowest"), ylabel=label)
    plot.ticklabel_format(axis="y", useOffset=False)
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _profile_by_phase(
    scene: Scene, table: Table, column: str, label: str, limits: tuple[str, ...]
) -> Figure | None:
    """A chart for each phase, on one scale."""
    key = "service_voltage_pu" if column == "voltage_pu" else column
    series = [(name, by_phase(state, table, key), colour) for name, state, colour in _states(scene)]
    phases, every = list(series[-1][1]), [values for _, own, _ in series for values in own.values()]
    if not phases:
        return None
    figure, plots = style.new_figure(1, len(phases), 9, 2.9)
    for phase, plot in zip(phases, plots, strict=True):
        for name, own, colour in series:
            values = sorted(own.get(phase, ()), reverse=True)
            form = "." * (len(values) <= MOST_TICKS) + ("--" if name == "Before" else "-")
            plot.plot(values, form, color=colour, label=name, rasterized=len(values) > MOST_VECTOR_POINTS)
        _draw_limits(plot, scene, limits, min(map(min, every)), max(map(max, every)))
        plot.set_title(phase, size=10)
        plot.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        plot.ticklabel_format(axis="y", useOffset=False)
        if plot is not plots[0]:
            plot.sharey(plots[0])
            plot.tick_params(labelleft=False)
    plots[0].autoscale(axis="y")
    plots[0].set_ylabel(label)
    figure.supxlabel(f"{table.title()}, from highest to lowest", size=10)
    figure.legend(*plots[0].get_legend_handles_labels(), frameon=False, loc="outside right upper")
    return figure


def _draw_limits(plot: Axes, scene: Scene, keys: tuple[str, ...], low: float, high: float) -> None:
    for key in keys:
        limit = scene.state.settings[key].value
        # A limit far from all values would flatten the curves.
        if isinstance(limit, float) and low - 0.6 * (high - low) <= limit <= high + 0.6 * (high - low):
            plot.axhline(limit, color=style.VERMILION, linestyle=":", label=f"Limit {limit:g}")


def _cost(scene: Scene) -> Figure | None:
    if scene.state.cost is None:
        return None
    terms = [term for term, value in scene.state.cost_terms.items() if value is not None]
    figure, (plot,) = style.new_figure(1, 1, 9, 0.9 + 0.5 * len(terms))
    for offset, (name, state, colour) in enumerate(_states(scene)):
        values = np.array([state.cost_terms[term] for term in terms], float)
        places = np.arange(len(terms)) + 0.4 * offset - 0.2 * len(scene.earlier)
        bars = plot.barh(places, values, 0.38, color=colour, label=name)
        plot.bar_label(bars, fmt="{:,.2f}", padding=3, size=8)
    plot.set_yticks(range(len(terms)), [f"Cost {COST_TERMS[term].label.strip()}" for term in terms])
    plot.set_xlabel(style.literal("$"))
    plot.margins(x=0.1)
    plot.invert_yaxis()
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _gain_curve(result: Result) -> Figure | None:
    points = [point for point in result.gain_curve or () if point.objective_value is not None]
    if len(points) < 2:
        return None
    figure, (plot,) = style.new_figure(1, 1, 9, 2.9)
    counts = np.array([point.operations for point in points])
    values, feasible = (
        np.array([point.objective_value for point in points], float),
        np.array([point.feasible for point in points]),
    )
    plot.plot(counts, values, color=style.BLUE)
    plot.plot(counts[feasible], values[feasible], "o", color=style.BLUE)
    if not feasible.all():
        plot.plot(
            counts[~feasible],
            values[~feasible],
            "X",
            color=style.VERMILION,
            markersize=9,
            label="Outside the limits",
        )
        plot.legend(frameon=False)
    for point in points[1:4]:
        if share := share_of_gain(result, point):
            plot.annotate(
                share,
                (point.operations, point.objective_value or 0.0),
                (5, 6),
                textcoords="offset points",
                size=9,
            )
    plot.set(xlabel="Switch operations allowed", ylabel=style.literal(objective_quantity(result).label))
    plot.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[2, 4, 10]))
    plot.ticklabel_format(axis="y", useOffset=False)
    return figure
