"""The decision that opens the report, and is a result's view in a notebook."""

from typing import Any

from feederopt.model.result import Evaluation, Result
from feederopt.report.pages.render import render
from feederopt.report.wording.decision import actions, comparison_table, headline, verdict
from feederopt.report.wording.states import describe_violation
from feederopt.report.wording.work import planned_work

MOST_VIOLATIONS = 8
MOST_ACTIONS = 8


def notebook_view(result: Result) -> str:
    return render("decision.html", **decision_content(result)).decode()


def decision_content(result: Result) -> dict[str, Any]:
    return {
        "result": result,
        "headline": headline(result),
        "verdict": verdict(result),
        "actions": actions(result),
        "work": planned_work(result),
        "most_actions": MOST_ACTIONS,
        "comparison": comparison_table(result),
        **violations_content(result.after),
    }


def violations_content(state: Evaluation) -> dict[str, Any]:
    violations = state.violations
    return {
        "violations": [describe_violation(violation) for violation in violations[:MOST_VIOLATIONS]],
        "more_violations": max(len(violations) - MOST_VIOLATIONS, 0),
    }
