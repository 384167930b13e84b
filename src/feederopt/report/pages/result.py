"""The report to hand over: of a search, or of one state."""

import base64
from typing import Any

from matplotlib.figure import Figure

from feederopt.model.analyses import Reliability
from feederopt.model.result import Evaluation, Result
from feederopt.report.figures.drawing import Scene, panels, scene_of_result, supply_marks
from feederopt.report.figures.result import charts, state_charts
from feederopt.report.figures.style import svg_bytes
from feederopt.report.pages.decision import decision_content, violations_content
from feederopt.report.pages.render import render
from feederopt.report.pages.svg_map import element_data, svg_panel
from feederopt.report.wording import restoration
from feederopt.report.wording.analyses import feeder_and_line_tables
from feederopt.report.wording.decision import before_and_after, compared_states, gain_table
from feederopt.report.wording.evaluation import open_switch_table, state_headline, state_positions_table
from feederopt.report.wording.feeders import extreme_places, station_tables
from feederopt.report.wording.load_cases import load_case_table
from feederopt.report.wording.phases import phase_table
from feederopt.report.wording.positions import positions_table
from feederopt.report.wording.quantities import Rows, quantity_rows
from feederopt.report.wording.sequence import PLANNING_AID, sequence_notes, sequence_table
from feederopt.report.wording.states import settings_tables

CHART_TITLES = {
    "voltages": "Voltages",
    "unbalance": "Voltage unbalance",
    "loadings": "Loadings",
    "cost": "Cost by term",
    "reliability": "Reliability",
}
MOST_ROWS = 20


def report_page(result: Result, reliability: Reliability | None) -> bytes:
    compared = compared_states(result) if result.sequence else {"As it is": result.after}
    states, steps, notes = before_and_after(result), sequence_table(result), sequence_notes(result)
    if result.restoration and result.restored:
        compared, states = {"Restored": result.restored}, [result.restored]
        steps, notes = restoration.step_table(result.restoration), [PLANNING_AID]
    return render(
        "report.html",
        **decision_content(result),
        **_state_content(scene_of_result(result), charts(result), reliability),
        title=f"Open points of {result.after.network}",
        **_station_content(states),
        phases=phase_table(compared),
        positions=Rows([], []) if result.restored else positions_table(result),
        sequence=steps,
        sequence_notes=notes,
        gain_curve=gain_table(result),
    )


def evaluation_page(scene: Scene, reliability: Reliability | None) -> bytes:
    state = scene.state
    figures = [[quantity.label, quantity.text(values[0])] for quantity, values in quantity_rows(state)]
    return render(
        "evaluation.html",
        **violations_content(state.violations),
        **_state_content(scene, state_charts(scene), reliability),
        title=f"One configuration of {state.network}",
        state=state,
        headline=state_headline(state),
        open_switches=open_switch_table(scene.network, state),
        figures=Rows(["", "Value"], figures),
        **_station_content([state]),
        phases=phase_table({"Value": state}),
        positions=state_positions_table(scene.network, state),
    )


def _station_content(states: list[Evaluation]) -> dict[str, Any]:
    return {
        "extremes": extreme_places(states),
        "stations": [rows for rows, _ in station_tables(states)],
        "load_cases": load_case_table(states),
        "shows_change": len(states) > 1,
    }


def _state_content(
    scene: Scene, figures: dict[str, Figure], reliability: Reliability | None
) -> dict[str, Any]:
    """The maps, charts and tables that both pages have."""
    tables = feeder_and_line_tables(reliability) if reliability else {}
    drawn = panels(scene)
    maps = [svg_panel(scene, panel) for panel in drawn]
    return {
        "compares": bool(scene.earlier),
        "reliability": {
            heading: Rows(table.headers, table.rows[:MOST_ROWS]) for heading, table in tables.items()
        },
        "maps": maps,
        "supply_noun": supply_marks(scene.network)[1],
        "is_map": drawn[0].is_map,
        "data": {**element_data(scene), "panels": [panel["data"] for panel in maps]},
        "charts": {
            name: base64.b64encode(svg_bytes(figure)).decode()
            for name, figure in figures.items()
            if name != "cost" or scene.state.objective == "cost"
        },
        "chart_titles": CHART_TITLES,
        "settings": settings_tables(scene.state.settings, scene.state._idle),
    }
