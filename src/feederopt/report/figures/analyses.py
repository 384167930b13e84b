"""One figure for each kind of analysis."""

from collections.abc import Sequence
from functools import singledispatch
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from feederopt.model.analyses import Analysis, Contingency, Front, Hosting, Reliability, Schedule
from feederopt.model.elements import label
from feederopt.model.outage_rows import OutageRow
from feederopt.model.rows import LineShare, ObjectiveValues, value_of
from feederopt.report.figures import style
from feederopt.report.figures.hosting import hosting_chart
from feederopt.report.wording.quantities import OBJECTIVE_QUANTITIES, QUANTITIES

MOST_BARS = 15


class Series(NamedTuple):
    name: str
    colour: str
    values: Sequence[float | None]


@singledispatch
def chart_of(analysis: Analysis) -> Figure:
    raise NotImplementedError


chart_of.register(Hosting, hosting_chart)


@chart_of.register
def _reliability(found: Reliability) -> Figure:
    lines = found.lines[:MOST_BARS]
    if found.saidi is not None:
        key, shares = "saidi", [row["saidi"] for row in lines]
    elif found.ens_mwh is not None:
        key, shares = "ens_mwh", [row["ens_mwh"] for row in lines]
    else:
        key, shares = "saifi", [row["saifi"] for row in lines]
    return _bars(lines, [Series("", style.BLUE, shares)], f"Contribution to {QUANTITIES[key].label}")


@chart_of.register
def _contingency(found: Contingency) -> Figure:
    outages = found.outages[:MOST_BARS]
    series = [
        Series(
            "Stays off, though a tie is there",
            style.VERMILION,
            [row["dark_kw"] - row["unreachable_kw"] for row in outages],
        ),
        Series("Stays off, on a spur", style.GREY, [row["unreachable_kw"] for row in outages]),
        Series("Restored", style.SKY, [row["restored_kw"] for row in outages]),
    ]
    return _bars(outages, series, "Load that the outage cuts off (kW)")


@chart_of.register
def _front(found: Front) -> Figure:
    pairs = list(combinations(found.objectives, 2))
    figure, plots = style.new_figure(1, len(pairs), 4 + 3 * len(pairs), 4)
    groups: list[tuple[str, Sequence[ObjectiveValues | None], str, str, int]] = [
        ("Front", found.points, "o", style.BLUE, 20),
        ("Suggested", [found.compromise], "*", style.VERMILION, 220),
        ("Today", [found.before], "s", style.GREY, 50),
    ]
    for plot, (across, up) in zip(plots, pairs, strict=True):
        for title, points, marker, colour, size in groups:
            values = [(value_of(point, across), value_of(point, up)) for point in points if point]
            places = np.array(values, float).reshape(-1, 2)
            plot.scatter(places[:, 0], places[:, 1], size, colour, marker=marker, label=title)
        plot.set(
            xlabel=style.literal(OBJECTIVE_QUANTITIES[across].label),
            ylabel=style.literal(OBJECTIVE_QUANTITIES[up].label),
        )
        plot.ticklabel_format(useOffset=False)
    figure.legend(*plots[0].get_legend_handles_labels(), frameon=False, loc="outside right upper")
    return figure


@chart_of.register
def _schedule(found: Schedule) -> Figure:
    """When each switch that ever moves is open."""
    periods = found.periods
    states = [set(found.today["open"]), *(set(row["open"]) for row in periods)]
    moving = sorted(set.union(*states) - set.intersection(*states), key=lambda name: (len(name), name))
    moving = moving[: 3 * MOST_BARS]
    starts = np.cumsum([0, *(row["hours"] for row in periods)])
    figure, (plot,) = style.new_figure(1, 1, 9, 1.4 + 0.22 * len(moving))
    for place, switch in enumerate(moving):
        spans = [
            (start, row["hours"])
            for start, row in zip(starts, periods, strict=False)
            if switch in row["open"]
        ]
        plot.broken_barh(spans, (place - 0.35, 0.7), color=style.BLUE)
    plot.set_yticks(range(len(moving)), [style.literal(name[:24]) for name in moving])
    plot.set(
        xlabel=style.literal(f"Hours from {periods[0]['start']}; a bar is open"),
        ylabel="Switch",
        xlim=(0, starts[-1]),
    )
    return figure


def _bars(rows: Sequence[LineShare | OutageRow], series: list[Series], axis_title: str) -> Figure:
    figure, (plot,) = style.new_figure(1, 1, 9, 1.2 + 0.22 * len(rows))
    left = np.zeros(len(rows))
    for name, colour, values in series:
        widths = np.array(values, float)
        plot.barh(range(len(rows)), widths, left=left, color=colour, label=name)
        left += widths
    plot.set_yticks(range(len(rows)), [style.literal(label(row["line"], row["name"])[:36]) for row in rows])
    plot.set(xlabel=axis_title, ylabel="Line")
    plot.invert_yaxis()
    if len(series) > 1:
        figure.legend(frameon=False, loc="outside right upper")
    return figure
