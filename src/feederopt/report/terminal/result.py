"""An evaluation, and the result of `optimize`, in a terminal."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text

from feederopt.model.errors import listing
from feederopt.model.outage_rows import RestorationRow
from feederopt.model.regulation import KINDS
from feederopt.model.result import Evaluation, Result, Setting, Violation
from feederopt.report.terminal.text import labelled, numbered_steps, plain, table
from feederopt.report.wording import restoration
from feederopt.report.wording.decision import (
    before_and_after,
    comparison_table,
    gain_table,
    headline,
    verdict,
)
from feederopt.report.wording.feeders import extreme_places, station_tables
from feederopt.report.wording.load_cases import load_case_table
from feederopt.report.wording.positions import list_positions, positions_table, shows_positions
from feederopt.report.wording.quantities import quantity_rows
from feederopt.report.wording.sequence import (
    PLANNING_AID,
    sequence_notes,
    step_actions,
    step_outcome,
    step_remarks,
)
from feederopt.report.wording.states import describe_violation, limits_applied, objective_applied
from feederopt.report.wording.work import planned_work

MOST_VIOLATIONS_OF_A_KIND = 5
MOST_STEPS = 15
MOST_OPERATIONS = 30
MOST_FEEDERS = 12
MOST_LOAD_CASES = 12


def evaluation_view(evaluation: Evaluation) -> RenderableType:
    rows = [(quantity.label, quantity.text(values[0])) for quantity, values in quantity_rows(evaluation)]
    return Group(
        labelled("Network", evaluation.network),
        *_settings(evaluation),
        *([table(("", "Value"), rows)] if rows else []),
        *_load_cases([evaluation]),
        *_stations([evaluation]),
        labelled("Open", listing(evaluation.open, MOST_OPERATIONS) or "none"),
        *(
            labelled(kind.capitalize(), list_positions(own, MOST_OPERATIONS))
            for kind in KINDS
            if (own := getattr(evaluation, kind)) and shows_positions(evaluation)
        ),
        *(
            violation_list("Outside the limits", evaluation.violations)
            if evaluation.violations
            else [Text("Within the limits.")]
        ),
    )


def result_view(result: Result) -> RenderableType:
    if result.restoration and result.restored:
        return _restoration_view(result, result.restoration, result.restored)
    return Group(
        labelled("Network", result.after.network),
        Text(headline(result), "bold green" if result.after.feasible else "bold red"),
        Text(verdict(result)),
        *result_details(result),
    )


def _restoration_view(result: Result, row: RestorationRow, state: Evaluation) -> RenderableType:
    parts: list[RenderableType] = [
        labelled("Network", state.network),
        Text(restoration.headline(result, row), "bold red"),
        Text(restoration.verdict(state, row)),
        table(*restoration.figures(state)),
        *_load_cases([state]),
        *_stations([state]),
        *(violation_list("Outside the limits", state.violations) if state.violations else ()),
    ]
    if steps := restoration.steps(row):
        parts += [Text("Switch in this order:", "bold"), numbered_steps(steps)]
    return Group(
        *parts,
        plain(" ".join(restoration.what_stays_off(row))),
        *map(plain, planned_work(result)),
        Text(f"{PLANNING_AID}\n" if steps else ""),
        labelled("Open afterwards", listing(state.open, MOST_OPERATIONS) or "none"),
        labelled("Limits", limits_applied(state)),
    )


def result_details(result: Result, shown_apart: Collection[str] = ()) -> list[RenderableType]:
    """All that follows the decision. The settings that are `shown_apart` are left out."""
    after = result.after
    settings = {**after.settings, **dict.fromkeys(shown_apart, Setting(None, "default"))}
    tried = f"{result.evaluations:,} evaluation{'s' * (result.evaluations != 1)}"
    effort = f"{result.method}, seed {result.seed}, {tried} in {result.seconds:.2f} s"
    parts: list[RenderableType] = [
        table(*comparison_table(result)),
        *(() if "load_cases" in shown_apart else _load_cases(before_and_after(result))),
        *_stations(before_and_after(result)),
    ]
    if (positions := positions_table(result)).rows:
        parts.append(table(positions.headers, positions.rows[:MOST_OPERATIONS], left=(0, 4)))
        if hidden := len(positions.rows[MOST_OPERATIONS:]):
            parts.append(Text(f"and {hidden:,} more, which --report, --export and --json list"))
    if result.as_given and result.as_given.violations and result.sequence:
        parts += violation_list("Outside the limits as given", result.as_given.violations)
    if after.violations:
        parts += violation_list(
            "Outside the limits" + " afterwards" * bool(result.sequence), after.violations
        )
    if result.sequence:
        parts += _sequence(result)
    parts += map(plain, planned_work(result))
    if result.gain_curve and result.operations:
        parts.append(table(*gain_table(result), left=(3, 4)))
    parts += [
        labelled(
            "Open" + " afterwards" * bool(result.sequence), listing(after.open, MOST_OPERATIONS) or "none"
        ),
        *_settings(replace(after, settings=settings)),
        labelled("Method", effort),
    ]
    return parts


def _load_cases(states: list[Evaluation]) -> Iterator[RenderableType]:
    if states[-1].load_cases:
        headers, rows = load_case_table(states)
        most = MOST_LOAD_CASES * len(states)
        yield table(
            [header.replace(" (", "\n(") for header in headers], rows[:most], left=(0, len(states) - 1)
        )
        if hidden := len(rows[most:]) // len(states):
            yield Text(f"and {hidden:,} more load cases, which --report, --export and --json list")


def _stations(states: list[Evaluation]) -> Iterator[RenderableType]:
    """Where the extremes are, and what the feeders and the transformers carry."""
    if not states[-1].converged:
        return
    yield from (labelled(name, place) for name, place in extreme_places(states).items())
    for (headers, rows), left_out in station_tables(states, MOST_FEEDERS):
        yield table(
            [header.replace(" (", "\n(") for header in headers],
            rows,
            left=(0, 1) if "Substation" in headers else (0,),
        )
        if left_out:
            yield from (Text(left_out), Text())


def _sequence(result: Result) -> Iterator[RenderableType]:
    yield Text("Switch in this order:" if result.after.feasible else "The way to that state:", "bold")
    steps = []
    for step in result.sequence[:MOST_STEPS]:
        actions = step_actions(step)
        hidden = len(actions[MOST_OPERATIONS:])
        shown = actions[:MOST_OPERATIONS] + [f"and {hidden:,} more"] * bool(hidden)
        steps.append((shown, step_outcome(step), step_remarks(step)))
    yield numbered_steps(steps)
    if hidden := len(result.sequence[MOST_STEPS:]):
        yield Text(f"and {hidden:,} more steps, which --report, --export and --json list")
    yield from map(Text, sequence_notes(result))
    yield Text()


def _settings(evaluation: Evaluation) -> list[RenderableType]:
    return [
        labelled("Objective", objective_applied(evaluation)),
        labelled("Limits", limits_applied(evaluation)),
        *(
            [
                labelled(
                    "Profiles", f"{evaluation.hours:,g} h; losses and costs are means, extremes of all rows"
                )
            ]
            if evaluation.hours
            else []
        ),
    ]


def violation_list(title: str, violations: Iterable[Violation]) -> Iterator[RenderableType]:
    yield Text(f"{title}:", "bold")
    shown: Counter[str] = Counter()
    for violation in violations:
        shown[violation.kind] += 1
        if shown[violation.kind] <= MOST_VIOLATIONS_OF_A_KIND:
            yield plain(f"  {describe_violation(violation)}")
    if hidden := sum(max(count - MOST_VIOLATIONS_OF_A_KIND, 0) for count in shown.values()):
        yield Text(f"  and {hidden} smaller violations, which --json lists")
