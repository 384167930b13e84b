"""The paper's figures, drawn from measured results. Each is keyed by its file name and has a caption."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from feederopt.model.result import Evaluation
from feederopt.model.tracing import trace_feeding
from feederopt.paper.agents import AgentFindings
from feederopt.paper.functions import (
    AGENTS,
    COMPARED,
    CONJECTURE,
    ENTRANTS,
    VARIANTS,
    FunctionFindings,
    evaluations_per_agent,
)
from feederopt.paper.network_runs import ENCODINGS, RIVALS, case_problem, median
from feederopt.paper.networks import NetworkFindings
from feederopt.paper.printed import CASES
from feederopt.paper.unimodal import FUNCTIONS
from feederopt.report.figures import style
from feederopt.report.figures.layout import clearest_bow, tidy_places

_COLOURS = (
    style.VERMILION,
    style.BLUE,
    style.GREEN,
    style.PINK,
    style.ORANGE,
    style.SKY,
    style.BLACK,
    style.GREY,
)
COLOUR = dict(zip(ENTRANTS, _COLOURS, strict=True))
DASHES = dict(zip(ENTRANTS, ("-", "--", "-.", "-", "--", "-.", ":", ":"), strict=True))
LABEL = {entrant: entrant.upper() for entrant in COMPARED} | {
    "lmaeo_printed": "LMAEO (28)",
    CONJECTURE: "Conjecture",
}
# The paper's numbers for the drawings, the convergence and the agents of each case.
_NUMBERS = {"paper12": ("5_7", 8, 9), "paper33": ("6_10", 11, 12), "paper69": ("14", 15, 16)}


class Plate(NamedTuple):
    name: str
    caption: str
    figure: Figure


def function_plates(findings: FunctionFindings, variant: str) -> Iterator[Plate]:
    curves, curve_panels = style.new_figure(2, 4, 13, 6)
    boxes, box_panels = style.new_figure(2, 4, 13, 6.5)
    by_evaluations = VARIANTS[variant].equal_evaluations
    for (name, function), curve, box in zip(FUNCTIONS.items(), curve_panels, box_panels, strict=False):
        runs = [findings.histories[variant, name, entrant] for entrant in ENTRANTS]
        for entrant, history in zip(ENTRANTS, runs, strict=True):
            steps = np.arange(1, history.shape[1] + 1)
            steps = AGENTS * (1 + evaluations_per_agent(entrant) * steps) if by_evaluations else steps
            curve.plot(
                steps,
                np.median(history, axis=0),
                DASHES[entrant],
                color=COLOUR[entrant],
                label=LABEL[entrant],
            )
        curve.set(
            title=f"{name}, {function.title}",
            yscale="log",
            xlabel="Evaluations" if by_evaluations else "Iteration",
        )
        box.boxplot([history[:, -1] for history in runs], medianprops={"color": style.VERMILION})
        box.set_xticks(range(1, len(ENTRANTS) + 1), LABEL.values(), rotation=45, ha="right")
        box.set(title=f"{name}, {function.title}", yscale="log")
    curve_panels[-1].legend(*curve_panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    for unused in (curve_panels[-1], box_panels[-1]):
        unused.set_axis_off()
    yield Plate(f"figure2_{variant}", "Figure 2. The best value so far, as the median of the runs.", curves)
    yield Plate(f"figure3_{variant}", "Figure 3. The final values of the runs.", boxes)

    ranks, (panel,) = style.new_figure(1, 1, 7, 2.8)
    rows = [
        row
        for row in findings.tables["table4_friedman"]
        if (row["variant"], row["function"]) == (variant, "mean")
    ]
    for key, label, offset, colour in (
        ("rank", "Measured", -0.2, style.BLUE),
        ("printed_rank", "Printed", 0.2, style.ORANGE),
    ):
        if rows[0][key] is not None:
            places = np.arange(len(rows)) + offset * (variant == "paper")
            panel.bar_label(
                panel.bar(places, [row[key] for row in rows], 0.4, color=colour, label=label), fmt="%.2f"
            )
    panel.set_xticks(range(len(rows)), [LABEL[row["method"]] for row in rows])
    panel.set(ylabel="Mean rank", ylim=(0, 6.6))
    ranks.legend(frameon=False, loc="outside right upper")
    yield Plate(f"figure4_{variant}", "Figure 4. Friedman's mean ranks; lower is better.", ranks)


def network_plates(findings: NetworkFindings) -> Iterator[Plate]:
    for case, states in findings.states.items():
        drawn, converging, _ = _NUMBERS[case]
        network = case_problem(case).topology.network
        places = tidy_places(trace_feeding(network, network.switches.closed))
        columns, rows = np.max(places, axis=0) + 1
        figure, panels = style.new_figure(
            len(states), 1, max(8, columns * 0.48), len(states) * (1.3 + 0.45 * rows)
        )
        for panel, (name, state) in zip(panels, states.items(), strict=True):
            _draw_network(panel, state, places)
            limits = "" if state.feasible else ", outside the limits"
            panel.set_title(
                f"{name.title()}: {', '.join(state.open)} open, cost {state.cost:.2f}{limits}", loc="left"
            )
        caption = f"Figure {drawn.replace('_', ' and ')}. {case}, with open lines dashed and numbered."
        yield Plate(f"figure{drawn}_{case}", caption, figure)

        figure, panels = style.new_figure(1, 2, 10, 3.2)
        for panel, encoding in zip(panels, ENCODINGS, strict=True):
            for method in RIVALS:
                histories = [run.history for run in findings.outcomes[case, encoding, method]]
                low, middle, high = np.percentile(histories, [25, 50, 75], axis=0)
                steps = np.arange(1, len(middle) + 1)
                panel.plot(steps, middle, DASHES[method], color=COLOUR[method], label=LABEL[method])
                panel.fill_between(steps, low, high, color=COLOUR[method], alpha=0.15, linewidth=0)
            panel.axhline(
                states["optimum"].cost or 0, color=style.BLACK, linestyle=":", label="Proven optimum"
            )
            panel.set(title=f"{case}, {encoding}", xlabel="Iteration", ylabel="Penalised cost")
            panel.set_yscale("log" if encoding == "binary" else "linear")
        panels[-1].legend(frameon=False)
        caption = f"Figure {converging}. Median and quartiles of the runs, with {CASES[case].agents} agents."
        yield Plate(f"figure{converging}_{case}", caption, figure)

    figure, panels = style.new_figure(1, len(findings.states), 13, 3.4)
    for panel, (case, states) in zip(panels, findings.states.items(), strict=True):
        for (name, state), form, colour in zip(
            states.items(), (":", "--", "-"), (style.GREY, style.ORANGE, style.BLUE), strict=True
        ):
            voltages = np.array([bus["voltage_pu"] for bus in state.buses], float)
            panel.plot(range(1, len(voltages) + 1), voltages, form, color=colour, label=name.title())
        panel.set(title=case, xlabel="Bus", ylabel="Voltage (p.u.)")
        panel.ticklabel_format(useOffset=False)
    panels[0].legend(frameon=False)
    yield Plate("figure13_voltages", "Figure 13. Voltage profiles.", figure)


def agent_plates(findings: AgentFindings, iterations: int) -> Iterator[Plate]:
    never = 1.12 * iterations
    for case in CASES:
        figure, panels = style.new_figure(1, 2, 11, 3.8)
        for panel, encoding in zip(panels, ENCODINGS, strict=True):
            for method, side, marker in zip(RIVALS, (-1, 1), "os", strict=True):
                runs = {
                    key[3]: found
                    for key, found in findings.arrivals.items()
                    if key[:3] == (case, encoding, method)
                }
                places = np.array(list(runs)) + side * 0.035 * CASES[case].agents
                for place, arrivals in zip(places, runs.values(), strict=True):
                    arrived = [iteration for iteration in arrivals if iteration]
                    panel.plot([place] * len(arrived), arrived, ".", color=COLOUR[method], alpha=0.35)
                    panel.text(
                        place,
                        never,
                        str(arrivals.count(None)),
                        color=COLOUR[method],
                        ha="center",
                        va="center",
                        size=8,
                    )
                medians = np.array([median(arrivals) for arrivals in runs.values()], float)
                panel.plot(
                    places, medians, DASHES[method] + marker, color=COLOUR[method], label=LABEL[method]
                )
            panel.axhspan(1.04 * iterations, 1.2 * iterations, color=style.GREY, alpha=0.15, linewidth=0)
            ticks = np.unique(np.linspace(0, iterations, 5).round())
            panel.set_yticks([*ticks, never], [*(f"{tick:g}" for tick in ticks), "never"])
            panel.set(
                title=f"{case}, {encoding}",
                xlabel="Agents",
                ylabel="Iterations to the optimum",
                xticks=list(runs),
            )
            panel.set_ylim(0, 1.2 * iterations)
        panels[-1].legend(frameon=False, loc="center right")
        number = _NUMBERS[case][2]
        caption = (
            f"Figure {number}. Dots are runs; the band counts the runs that never arrived. "
            "Lines are medians over all runs, so they have a gap where half or more never arrived."
        )
        yield Plate(f"figure{number}_{case}", caption, figure)


def _draw_network(panel: Axes, state: Evaluation, places: list[tuple[float, float]]) -> None:
    place_of = {bus["bus"]: np.array(place) for bus, place in zip(state.buses, places, strict=True)}
    for line in state.lines:
        start, end = sorted(
            (place_of[line["from_bus"]], place_of[line["to_bus"]]), key=lambda place: place[0]
        )
        colour, dashes = (style.BLUE, "-") if line["closed"] else (style.VERMILION, "--")
        across, down = end - start
        if across == 1 and down >= 0:
            panel.plot([start[0], start[0], end[0]], [start[1], end[1], end[1]], dashes, color=colour)
            middle = np.array([start[0] + 0.5, end[1]])
        else:
            bow = clearest_bow(start, end, np.array(places), curved=True)
            path = Path([start, (start + end) / 2 + bow, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
            panel.add_patch(PathPatch(path, fill=False, color=colour, linestyle=dashes, linewidth=1.5))
            middle = (start + end + bow) / 2
        if not line["closed"]:
            panel.annotate(
                line["line"],
                tuple(middle),
                (0, 4),
                textcoords="offset points",
                color=colour,
                weight="bold",
                ha="center",
                size=9,
                zorder=4,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            )
    for bus in state.buses:
        shape = {
            "boxstyle": "square" if bus["source"] else "circle,pad=0.15",
            "facecolor": "white",
            "edgecolor": style.BLACK,
        }
        x, y = place_of[bus["bus"]]
        panel.text(x, y, bus["bus"], ha="center", va="center", size=7, bbox=shape)
    panel.invert_yaxis()
    panel.margins(0.02, 0.12)
    panel.set_axis_off()
