"""The tables that each kind of result exports: flat rows, with one value in each cell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import singledispatch
from typing import Any

from feederopt.formats.results import NoRows, Rows
from feederopt.model.analyses import Contingency, Front, Hosting, Reliability, Schedule
from feederopt.model.checks import GivenUpRow, PlanResult, checks_by_outcome
from feederopt.model.network import Network
from feederopt.model.outage_rows import OutageLimit, OutageRow, Window
from feederopt.model.result import Evaluation, Result, Violation
from feederopt.model.rows import LimitRow, OperationRow, ReliabilityIndices, StepRow
from feederopt.model.steps import Step, as_row

_NEVER_CHANGING = (
    "case",
    "bus",
    "source",
    "line",
    "from_bus",
    "to_bus",
    "name",
    "phases",
    "phase",
    "is_neutral",
)
_OF_THE_STATION = ("feeder", "transformer", "substation", "busbar")
_CASE_COLUMNS = ("outside_limits_in", "loop_outside_limits_in")  # last, so that the others keep their places
_WHERE = ("name", "line", "line_name", "from_bus", "from_bus_name", "to_bus", "to_bus_name", "at_bus")
_OPERATION_COLUMNS = tuple(OperationRow.__annotations__)

Tables = dict[str, Rows]
Row = Mapping[str, Any]


@singledispatch
def tables_of(found: object) -> Tables:
    """By the names that `EXPORTED_TABLES` lists for its command."""
    raise NotImplementedError


@tables_of.register
def _result(result: Result) -> Tables:
    tables = _element_tables(result.after, {"_before": result.as_given})
    tables["sequence"] = [
        {"step": number, **_flat(as_row(step), *_CASE_COLUMNS), **_where(step)} | _flat(as_row(step))
        for number, step in enumerate(result.sequence, start=1)
    ]
    tables |= _position_table(result._network, {"": result.after, "_before": result.as_given})
    if result.restoration:
        tables |= {
            "restoration": [_outage(result.restoration)],
            "restoration_sequence": _outage_steps([result.restoration]),
        }
    if result.work:
        tables["work_windows"] = list(map(_flat, result.work["windows"])) or NoRows(Window.__annotations__)
    if result.gain_curve:
        tables["gain_curve"] = [_flat(as_row(point)) for point in result.gain_curve]
    tables |= _load_case_table(result.after, result.as_given)
    return tables | _station_tables(result.after, {"_before": result.as_given})


@tables_of.register
def _plan(result: PlanResult) -> Tables:
    decision = {
        "decision": result.decision,
        "status": result.status,
        "operations": result.operations,
        "objective": result.objective,
        "before": result.as_given and result.as_given.objective_value,
        "after": result.after.objective_value,
        "unconstrained": result.unconstrained,
        **checks_by_outcome(result.checks),
    }
    return {
        "decision_results": [_flat(decision)],
        "check_results": [dict(row) for row in result.checks],
        "given_up_results": [*map(_flat, result.given_up)] or NoRows(GivenUpRow.__annotations__),
        **_result(result),
    }


def state_tables(network: Network, state: Evaluation) -> Tables:
    violations = [as_row(violation) for violation in state.violations]
    return {
        **_element_tables(state, {}),
        **_position_table(network, {"": state}),
        "violation_results": violations or NoRows(key.name for key in fields(Violation)),
        **_station_tables(state, {}),
        **_load_case_table(state, None),
    }


@tables_of.register
def _reliability(found: Reliability) -> Tables:
    return {
        "system_reliability": [{key: getattr(found, key) for key in ReliabilityIndices.__annotations__}],
        "feeder_reliability": [_led_by("feeder", row) for row in found.feeders],
        "bus_reliability": [_led_by("bus", row) for row in found.buses],
        "line_reliability": [_led_by("line", row) for row in found.lines],
    }


@tables_of.register
def _contingency(found: Contingency) -> Tables:
    outages = found.outages
    tables: Tables = {
        "outage_results": list(map(_outage, outages)),
        "outage_switching": _switching("outage", [(row["line"], row["switching"]) for row in outages]),
        "outage_sequence": _outage_steps(outages),
    }
    if found.load_cases:
        tables["outage_cases"] = list(map(_flat, found.load_cases))
    if works := [(row["line"], row["work"]) for row in outages if row["work"]]:
        windows = [{"outage": line, **window} for line, work in works for window in work["windows"]]
        tables["work_windows"] = windows or NoRows(["outage", *Window.__annotations__])
    return tables


def _outage_steps(outages: Sequence[OutageRow]) -> list[Row] | NoRows:
    steps: list[Row] = [
        {
            "outage": row["line"],
            "step": number,
            **operation,
            **_flat(step, "close", "open", "open_first", "broken_limit"),
            "remote": operation["switch"] in step["remote"],
        }
        for row in outages
        for number, step in enumerate(row["sequence"], start=1)
        for operation in step["switching"]
    ]
    return steps or NoRows(["outage", "step", *_OPERATION_COLUMNS])


def _outage(row: OutageRow) -> Row:
    """Each key of its limits and of its hours for work is a column."""
    cells = {"line": row["line"], "name": row["name"], **_flat(row, "limited_by", "broken_limit", "work")}
    for key, limit in (("limited_by", row["limited_by"]), ("broken_limit", row["broken_limit"])):
        cells |= {f"{key}_{name}": limit and limit.get(name) for name in OutageLimit.__annotations__}
    work = _flat(row["work"], "windows") if row["work"] else {}
    return cells | {f"work_{name}": value for name, value in work.items()}


@tables_of.register
def _front(found: Front) -> Tables:
    points = [
        {"point": number, **_flat(point), "compromise": point == found.compromise}
        for number, point in enumerate(found.points, start=1)
    ]
    chosen = [(row["point"], found.switching) for row in points if row["compromise"]]
    return {
        "front_results": points or NoRows(["point", *found.objectives, "operations", "open", "compromise"]),
        "compromise_switching": _switching("point", chosen),
    }


@tables_of.register
def _schedule(found: Schedule) -> Tables:
    plans: dict[str, Row] = {"today": found.today, "fixed": found.fixed, "schedule": found.schedule}
    step_columns = ["step", *StepRow.__annotations__]
    steps = [
        {"start": period["start"], **dict.fromkeys(step_columns), "step": number, **_flat(step)}
        for period in found.periods
        for number, step in enumerate(period["sequence"], start=1)
    ]
    return {
        "schedule_results": [
            {"plan": plan, **dict.fromkeys(found.today), **_flat(totals), "total_unit": found.total_unit}
            for plan, totals in plans.items()
        ],
        "period_results": [_flat(period) for period in found.periods],
        "period_switching": _switching("start", [(row["start"], row["switching"]) for row in found.periods]),
        "period_sequence": steps or NoRows(["start", *step_columns]),
    }


@tables_of.register
def _hosting(found: Hosting) -> Tables:
    def flat(row: Row) -> Row:
        limits = {side: row[side] or {} for side in ("limited_by", "today_limited_by")}
        return _flat({key: value for key, value in row.items() if key not in limits}) | {
            f"{side}_{key}": limit.get(key)
            for side, limit in limits.items()
            for key in LimitRow.__annotations__
        }

    return {
        "hosting_results": [flat(row) for row in found.buses],
        "hosting_switching": _switching("bus", [(row["bus"], row["switching"]) for row in found.buses]),
    }


def _element_tables(state: Evaluation, others: Mapping[str, Evaluation | None]) -> Tables:
    """The figures of the other states follow in columns of their own, whose names end in the keys."""
    tables: Tables = {}
    for table, key in (("buses", "bus"), ("lines", "line")):
        rows, phase_rows = [], []
        for place, row in enumerate(getattr(state, table)):
            beside: dict[str, Row] = {
                end: getattr(other, table)[place] if other else {} for end, other in others.items()
            }
            # Columns keep their places, so those of the feeder come last.
            own = _compared({name: value for name, value in row.items() if name != "feeder"}, beside)
            feeder = _compared({"feeder": row["feeder"]}, beside) if "feeder" in row else {}
            rows.append(own | {"name": row["name"]} | feeder)
            for number, phase in enumerate(row.get("phases", ())):
                phases: dict[str, Row] = {
                    end: old["phases"][number] if old.get("phases") else {} for end, old in beside.items()
                }
                phase_rows.append({key: row[key]} | _compared(phase, phases))
        tables[f"{key}_results"] = rows
        if phase_rows:
            tables[f"{key}_phase_results"] = phase_rows
    return tables


def _station_tables(state: Evaluation, others: Mapping[str, Evaluation | None]) -> Tables:
    tables: Tables = {}
    for table, key in (("feeders", "feeder"), ("transformers", "transformer")):
        rows = []
        for place, row in enumerate(getattr(state, table)):
            beside: dict[str, Row] = {
                end: getattr(other, table)[place] if other else {} for end, other in others.items()
            }
            figures = {name: value for name, value in row.items() if name not in _OF_THE_STATION}
            where = {name: row[name] for name in _OF_THE_STATION if name in row}
            rows.append(where | _compared(figures, beside) | {"name": row["name"]})
        if rows:
            tables[f"{key}_results"] = rows
    return tables


def _load_case_table(state: Evaluation, before: Evaluation | None) -> Tables:
    rows = [
        _compared(row, {"_before": before.load_cases[place]} if before else {})
        for place, row in enumerate(state.load_cases)
    ]
    return {"load_case_results": rows} if rows else {}


def _compared(row: Row, beside: Mapping[str, Row]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in ("name", "phases")} | {
        key + end: old.get(key) for end, old in beside.items() for key in row if key not in _NEVER_CHANGING
    }


def _position_table(network: Network, states: Mapping[str, Evaluation | None]) -> Tables:
    rows = [
        {
            "id": stepper.id,
            "kind": stepper.kind,
            **{
                f"position{end}": state and getattr(state, stepper.kind)[stepper.id]
                for end, state in states.items()
            },
            "name": stepper.name or None,
        }
        for stepper in network.regulation.steppers
    ]
    return {"position_results": rows} if rows else {}


def _switching(column: str, groups: Iterable[tuple[object, list[OperationRow]]]) -> Rows:
    """A row for each switch that changes. `column` says which row of the main table it belongs to."""
    rows = [{column: key, **operation} for key, operations in groups for operation in operations]
    return rows or NoRows([column, *_OPERATION_COLUMNS])


def _where(step: Step) -> dict[str, str]:
    """Where a step's switches are: close_name, close_line and so on."""
    columns = {}
    for action in ("close", "open"):
        operations = [operation for operation in step.operations if operation.action == action]
        for key in _WHERE:
            values = [getattr(operation, key) or "" for operation in operations]
            columns[f"{action}_{key}"] = ", ".join(values) if any(values) else ""
    return columns


def _led_by(key: str, row: Row) -> Row:
    return {key: row[key], "name": row["name"], **_flat(row)}


def _flat(row: Row, *left_out: str) -> dict[str, Any]:
    """Without the lists that have a table of their own. A list of ids is written as `--open` takes it."""

    def cell(value: Any) -> Any:
        if isinstance(value, dict):
            return ", ".join(f"{key}={position:g}" for key, position in value.items())
        return ", ".join(map(_quoted, map(str, value))) if isinstance(value, list) else value

    return {key: cell(value) for key, value in row.items() if key not in ("switching", "sequence", *left_out)}


def _quoted(key: str) -> str:
    return '"' + key.replace('"', '""') + '"' if "," in key or key.startswith('"') else key
