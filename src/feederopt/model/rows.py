"""The rows of results. Users get them as plain dictionaries; docs/json.md explains the keys."""

from typing import Literal, NotRequired, TypedDict

_OF_A_STATE = (
    *("bus_results", "line_results", "bus_phase_results", "line_phase_results", "position_results"),
    *("feeder_results", "transformer_results", "load_case_results"),
)
_OF_A_SEARCH = (*_OF_A_STATE, "sequence", "gain_curve", "work_windows", "restoration", "restoration_sequence")
# By command, the tables that it may export. None can be taken for, or replace, a network's own table.
EXPORTED_TABLES = {
    "plan": ("decision_results", "check_results", "given_up_results", *_OF_A_SEARCH),
    "optimize": _OF_A_SEARCH,
    "evaluate": (*_OF_A_STATE, "violation_results"),
    "reliability": ("system_reliability", "feeder_reliability", "bus_reliability", "line_reliability"),
    "contingency": ("outage_results", "outage_switching", "outage_sequence", "outage_cases", "work_windows"),
    "pareto": ("front_results", "compromise_switching"),
    "schedule": ("schedule_results", "period_results", "period_switching", "period_sequence"),
    "hosting": ("hosting_results", "hosting_switching"),
}


class BusPhase(TypedDict):
    """One conductor of a bus in an unbalanced network.

    `voltage_pu` is measured to ground, and `service_voltage_pu` is the one that the limits apply to.
    """

    phase: int
    is_neutral: bool
    live: bool
    voltage_pu: float | None
    voltage_kv: float | None
    angle_deg: float | None
    service_voltage_pu: float | None


class LinePhase(TypedDict):
    """One conductor of a line in an unbalanced network. The powers flow into the line at its from end."""

    phase: int
    is_neutral: bool
    current_a: float | None
    p_from_kw: float | None
    q_from_kvar: float | None
    loading_percent: float | None


class BusRow(TypedDict):
    """A bus in `Evaluation.buses`. `failure_rate` and `outage_h` are its outages and hours off in a year."""

    bus: str
    source: bool
    voltage_pu: float | None
    voltage_kv: float | None
    angle_deg: float | None
    failure_rate: float | None
    outage_h: float | None
    name: str | None
    feeder: str | None
    unbalance_percent: NotRequired[float | None]  # these two only in an unbalanced network
    phases: NotRequired[list[BusPhase]]


class LineRow(TypedDict):
    """A line or a transformer in `Evaluation.lines`.

    Each power flows into the line at that end. `current_a` is that of the end with more current.
    """

    line: str
    from_bus: str
    to_bus: str
    closed: bool
    p_from_kw: float | None
    q_from_kvar: float | None
    p_to_kw: float | None
    q_to_kvar: float | None
    current_a: float | None
    loss_kw: float | None
    loading_percent: float | None
    name: str | None
    phases: NotRequired[list[LinePhase]]


class LoadCaseRow(TypedDict):
    """A load case in `Evaluation.load_cases`. Its figures are None if its power flow has no solution."""

    case: str
    loss_kw: float | None
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading_percent: float | None
    within_limits: bool
    max_unbalance_percent: NotRequired[float]  # only in an unbalanced network
    n1_dark_kw: NotRequired[float | None]
    n1_outside_limits: NotRequired[int]


class FeederRow(TypedDict):
    """A feeder in `Evaluation.feeders`. It goes by its first line, whose `name` it has.

    `current_a`, `loading_percent`, `p_kw` and `q_kvar` are those where it leaves its `busbar`. `load_kw` is
    its demand, without generation. With profiles they are at `time`, the row in which its current peaks.
    """

    feeder: str
    substation: str
    busbar: str
    current_a: float | None
    loading_percent: float | None
    max_loading_percent: float | None
    p_kw: float | None
    q_kvar: float | None
    load_kw: float
    customers: float | None
    min_voltage_pu: float | None
    loss_kw: float | None
    name: str | None
    time: str | None


class TransformerRow(TypedDict):
    """A substation's transformer in `Evaluation.transformers`. Current and power are at its low side."""

    transformer: str
    substation: str
    current_a: float | None
    loading_percent: float | None
    p_kw: float | None
    q_kvar: float | None
    loss_kw: float | None
    name: str | None
    time: str | None


class OperationRow(TypedDict):
    """An `Operation` as a dictionary: one switch that changes, and where to find it."""

    action: Literal["open", "close"]
    switch: str
    name: str | None
    line: str
    from_bus: str
    to_bus: str
    at_bus: str | None
    line_name: str | None
    from_bus_name: str | None
    to_bus_name: str | None


class FlowFigures(TypedDict):
    loss_kw: float | None
    min_voltage_pu: float | None
    max_loading_percent: float | None


class StepRow(FlowFigures):
    """A `Step` as a dictionary: one close-then-open pair of a switching sequence."""

    close: list[str]
    open: list[str]
    open_first: bool
    flags: list[str]
    voltage_across_pu: float | None
    angle_across_deg: float | None
    loop_loss_kw: float | None
    loop_min_voltage_pu: float | None
    loop_max_loading_percent: float | None
    objective_value: float | None
    within_limits: bool
    outside_limits_in: list[str]
    loop_outside_limits_in: list[str]
    taps: dict[str, float]
    capacitors: dict[str, float]


class ReliabilityIndices(TypedDict):
    saifi: float | None
    saidi: float | None
    caidi: float | None
    asai: float | None
    ens_mwh: float | None
    customers: float | None


class FeederIndices(ReliabilityIndices):
    """The reliability indices of one feeder, which is named by its first line."""

    feeder: str
    name: str | None


class BusOutages(TypedDict):
    """How often (`failure_rate`) and how long (`outage_h`) a bus is off in a year."""

    bus: str
    feeder: str | None
    customers: float | None
    failure_rate: float
    outage_h: float | None
    ens_mwh: float | None
    name: str | None


class LineShare(TypedDict):
    """What the faults of one line add to the reliability indices of the system."""

    line: str
    saifi: float | None
    saidi: float | None
    ens_mwh: float | None
    name: str | None


class LimitRow(TypedDict):
    """The limit that a little more generation or load would break. The keys are those of a `Violation`."""

    kind: str
    bus: str | None
    line: str | None
    limit: float | None
    unit: str | None
    time: str | None
    name: str | None
    phase: int | None
    case: str | None


class HostingRow(TypedDict):
    """What one bus can take: `today_kw` in the state at the start, and `best_kw` with `open` open.

    Each is None if no limit binds. `switching` leads from the state at the start to that of `open`.
    """

    bus: str
    name: str | None
    today_kw: float | None
    best_kw: float | None
    open: list[str]
    operations: int
    switching: list[OperationRow]
    limited_by: LimitRow | None
    today_limited_by: LimitRow | None
    within_limits: bool


_OutageValue = TypedDict("_OutageValue", {"n-1": float | None}, total=False)


class ObjectiveValues(_OutageValue, total=False):
    """Only those of the front's objectives are there."""

    loss: float | None
    cost: float | None
    voltage: float | None
    saidi: float | None
    saifi: float | None
    ens: float | None
    balance: float | None
    unbalance: float | None


class FrontPoint(ObjectiveValues):
    """A configuration on the front: its value under the name of each objective, and its open switches."""

    operations: int
    open: list[str]


class GivenPoint(ObjectiveValues):
    """The state at the start: its value under the name of each objective, and whether it meets the limits."""

    feasible: bool


class ScheduleTotals(TypedDict):
    """The sums over all periods. `total` is the lost energy and the operations, in `Schedule.total_unit`."""

    energy_loss_kwh: float | None
    operations: int
    total: float | None
    periods_outside_limits: int


class FixedTotals(ScheduleTotals):
    """The sums over all periods of one configuration that stays, which has `open` open."""

    open: list[str]
    taps: dict[str, float]  # with `adjust`: those that are not as today
    capacitors: dict[str, float]


class PeriodRow(TypedDict):
    """A stretch of time with one configuration. `switching` and `sequence` lead into it."""

    start: str
    hours: float
    open: list[str]
    energy_loss_kwh: float | None
    within_limits: bool
    switching: list[OperationRow]
    sequence: list[StepRow]
    taps: dict[str, float]  # with `adjust`: those that are not as today
    capacitors: dict[str, float]


class CheckSummary(TypedDict, total=False):
    checks_failed: list[str]
    checks_outside: list[str]  # no worse than today, but beyond a limit
    checks_passed: list[str]
    checks_not_made: list[str]


class BatchRow(CheckSummary):
    """One network of a batch, as in summary.csv. `before`, `after` and `gain` are in the objective's unit.

    Only with `plan` does it have the `decision`, and the names of the checks by their outcome.
    """

    network: str
    status: str
    objective: str | None
    before: float | None
    after: float | None
    gain: float | None
    gain_percent: float | None
    loss_kw_before: float | None
    loss_kw_after: float | None
    operations: int | None
    gap: float | None
    file: str
    error: str | None
    warnings: list[str]
    decision: NotRequired[str | None]


class CaseRow(TypedDict):
    """A built-in network. `source` says where its data come from."""

    name: str
    buses: int
    lines: int
    ties: int
    source: str
    notes: list[str]


class Reproduction(TypedDict):
    """What `reproduce` wrote: the `page`, all the `files`, and the `findings` of each experiment."""

    schema: int
    version: str
    runs: int
    iterations: int
    seed: int
    page: str
    files: list[str]
    findings: dict[str, list[str]]


def value_of(point: ObjectiveValues, objective: str) -> float | None:
    value = point.get(objective)
    return value if isinstance(value, float) else None
