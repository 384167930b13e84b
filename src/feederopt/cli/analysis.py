"""What the commands reliability, contingency, pareto and schedule share."""

from pathlib import Path

from feederopt.analyses import Analysis
from feederopt.cli import console
from feederopt.report.terminal import summary_view


def show(analysis: Analysis, as_json: bool, report: Path | None) -> None:
    console.answer(
        as_json, analysis.to_dict, lambda: summary_view(analysis.command, analysis.to_dict()), analysis.notes
    )
    if report:
        with console.exit_on_errors(as_json=False):
            analysis.write_report(report)
            console.tell(f"Wrote {report}.")
