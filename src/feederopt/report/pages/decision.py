"""The decision that opens the report, and is a result's view in a notebook."""

from collections.abc import Sequence
from typing import Any

from feederopt.model.checks import PlanResult
from feederopt.model.result import Result, Violation
from feederopt.model.steps import Operation
from feederopt.report.pages.render import render
from feederopt.report.wording import plan, restoration
from feederopt.report.wording.checks import checks_table
from feederopt.report.wording.decision import actions, comparison_table, headline, verdict
from feederopt.report.wording.states import describe_violation
from feederopt.report.wording.work import planned_work

MOST_VIOLATIONS = 8
MOST_ACTIONS = 8


def notebook_view(result: Result) -> str:
    content = decision_content(result)
    return render(content["opening"], **content).decode()


def decision_content(result: Result) -> dict[str, Any]:
    if (row := result.restoration) and (state := result.restored):
        return {
            "opening": "decision.html",
            "result": result,
            "headline": restoration.headline(result, row),
            "verdict": restoration.verdict(state, row),
            "actions": actions([Operation(**each) for each in row["switching"]]),
            "work": [*restoration.what_stays_off(row), *planned_work(result)],
            "most_actions": MOST_ACTIONS,
            "comparison": restoration.figures(state),
            **violations_content(state.violations),
        }
    return {
        "opening": "decision.html",
        "result": result,
        "headline": headline(result),
        "verdict": verdict(result),
        "actions": actions(result.switching, result.adjustments),
        "work": planned_work(result),
        "most_actions": MOST_ACTIONS,
        "comparison": comparison_table(result),
        **violations_content(result.after.violations),
    } | (_plan_content(result) if isinstance(result, PlanResult) else {})


def _plan_content(result: PlanResult) -> dict[str, Any]:
    return {
        "opening": "plan.html",
        "headline": plan.plan_headline(result),
        "standing": plan.standing(result),
        "promise": plan.promise(result),
        "checks": checks_table(result),
        "gain_given_up": plan.gain_given_up(result),
        "given_up": plan.given_up_table(result),
        "defaults": plan.defaults_table(result),
        **violations_content(result.after.violations or result.still_outside),
    }


def violations_content(violations: Sequence[Violation]) -> dict[str, Any]:
    return {
        "violations": [describe_violation(violation) for violation in violations[:MOST_VIOLATIONS]],
        "more_violations": max(len(violations) - MOST_VIOLATIONS, 0),
    }
