"""The report to hand over."""

import base64

from feederopt.model.analyses import Reliability
from feederopt.model.result import Result
from feederopt.report.figures.drawing import panels
from feederopt.report.figures.result import charts
from feederopt.report.figures.style import svg_bytes
from feederopt.report.pages.decision import decision_content
from feederopt.report.pages.render import render
from feederopt.report.pages.svg_map import element_data, svg_panel
from feederopt.report.wording.analyses import feeder_and_line_tables
from feederopt.report.wording.decision import gain_table
from feederopt.report.wording.phases import phase_table
from feederopt.report.wording.positions import positions_table
from feederopt.report.wording.quantities import Rows
from feederopt.report.wording.sequence import sequence_notes, sequence_table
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
    tables = feeder_and_line_tables(reliability) if reliability else {}
    drawn = panels(result)
    maps = [svg_panel(result, panel) for panel in drawn]
    return render(
        "report.html",
        **decision_content(result),
        title=f"Open points of {result.after.network}",
        reliability={
            heading: Rows(table.headers, table.rows[:MOST_ROWS]) for heading, table in tables.items()
        },
        maps=maps,
        is_map=drawn[0].is_map,
        data={**element_data(result), "panels": [panel["data"] for panel in maps]},
        charts={
            name: base64.b64encode(svg_bytes(figure)).decode()
            for name, figure in charts(result).items()
            if name != "cost" or result.objective == "cost"
        },
        chart_titles=CHART_TITLES,
        phases=phase_table(result),
        positions=positions_table(result),
        sequence=sequence_table(result),
        sequence_notes=sequence_notes(result),
        gain_curve=gain_table(result),
        settings=settings_tables(result.after.settings, result.after._idle),
    )
