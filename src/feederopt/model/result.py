"""What was found: the figures of one configuration, and the outcome of a search."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

from numpy.typing import NDArray

from feederopt.model.configuration import Configuration
from feederopt.model.hazards import Hazard
from feederopt.model.network import Network
from feederopt.model.notes import notes_and_warnings, warnings_among
from feederopt.model.outage_rows import RestorationRow, WorkWindows
from feederopt.model.regulation import KINDS
from feederopt.model.rows import (
    BusRow,
    FeederRow,
    LineRow,
    LoadCaseRow,
    TransformerRow,
)
from feederopt.model.steps import Adjustment, Operation, Positions, Step, as_row
from feederopt.version import __version__

SCHEMA = 1
BATCH_SUMMARY = "summary.csv"

Status = Literal["optimal", "feasible", "infeasible", "not_found"]
Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Violation:
    """A limit that is broken. `excess` is the distance from `value` to `limit`, in `unit`.

    `bus` or `line` says where, and `name` is that element's. With profiles, `time` is the row in which it is
    worst. In an unbalanced network, `phase` is the worst one there. `case` is its load case, and None at the
    network's own loads.
    """

    # That of a limit; no_convergence, dark_phase, not_radial or operations; n-1, secure or after_outage.
    kind: str
    bus: str | None = None
    line: str | None = None
    value: float | None = None
    limit: float | None = None
    excess: float | None = None
    unit: str | None = None
    time: str | None = None
    name: str | None = None
    phase: int | None = None
    case: str | None = None


class WorseThanToday(Violation):
    """Its `limit` is the value in the given state."""


@dataclass(frozen=True)
class Extreme:
    """Where a lowest or highest figure is: at `bus` or in `line`, and `name` is that element's.

    In an unbalanced network it has a `phase`, and with profiles a `time`.
    """

    value: float
    bus: str | None = None
    line: str | None = None
    name: str | None = None
    phase: int | None = None
    time: str | None = None


@dataclass(frozen=True)
class Setting:
    """A setting that applied, and who set it: flag, argument, study, network or default.

    `value` is None for no limit, and "varies" for a limit that differs among the buses or lines.
    """

    value: str | float | list[str] | None
    set_by: str


@dataclass(frozen=True)
class GainPoint:
    """The best configuration with at most so many operations. `gain` is against the given state."""

    operations: int
    objective_value: float | None
    gain: float | None
    feasible: bool
    proven: bool
    open: tuple[str, ...]
    taps: Positions = field(default_factory=dict, hash=False)  # those that are adjusted
    capacitors: Positions = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """The figures of one radial configuration, from the full AC power flow. What is unknown is None."""

    open: tuple[str, ...]
    converged: bool
    loss_kw: float | None
    objective_value: float | None
    cost: float | None
    cost_terms: Mapping[str, float | None]
    voltage_deviation_kv: float | None
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading_percent: float | None
    max_unbalance_percent: float | None = None
    extremes: Mapping[str, Extreme] = field(default_factory=dict)  # by the names of the four above
    saifi: float | None
    saidi: float | None
    caidi: float | None
    asai: float | None
    ens_mwh: float | None
    # Only where the study asks about outages. Sums over those of all closed lines and transformers.
    n1_dark_kw: float | None = None
    n1_unreachable_kw: float | None = None  # the part of it that no switching could reconnect
    n1_outside_limits: int | None = None  # the outages after which a limit stays broken
    n1_proven: bool | None = None
    # With profiles. Losses, deviation and cost are then means over time, and the extremes those of all rows.
    energy_loss_kwh: float | None = None
    loss_cost_per_year: float | None = None
    hours: float | None = None
    hours_outside_limits: float | None = None
    peak_time: str | None = None
    # If they have weights, the objective, losses, deviation, ENS and cost above are their weighted means.
    load_cases: tuple[LoadCaseRow, ...] = ()
    unsupplied: tuple[str, ...]
    unsupplied_kw: float
    unsupplied_customers: float | None
    violations: tuple[Violation, ...]
    # Of all that can move. With profiles and controls that act, those of `peak_time`.
    taps: Positions = field(default_factory=dict)
    capacitors: Positions = field(default_factory=dict)
    hunting: tuple[str, ...] = ()  # those whose control does not come to rest
    _moved: frozenset[str] = field(default=frozenset(), repr=False, compare=False)  # since the file was read
    _hazards: tuple[Hazard, ...] = field(default=(), repr=False, compare=False)
    _case_notes: tuple[str, ...] = field(default=(), repr=False, compare=False)  # among the notes
    network: str = field(repr=False)
    settings: Mapping[str, Setting] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _idle: Mapping[str, str] = field(repr=False, compare=False)  # the settings without effect, and why
    _bus_columns: Columns = field(repr=False, compare=False)
    _line_columns: Columns = field(repr=False, compare=False)
    _feeder_columns: Columns = field(default_factory=dict, repr=False, compare=False)
    _transformer_columns: Columns = field(default_factory=dict, repr=False, compare=False)

    @property
    def configuration(self) -> Configuration:
        """With the taps and capacitors that are no longer as in the file."""
        moved = (
            {key: at for key, at in own.items() if key in self._moved} for own in (self.taps, self.capacitors)
        )
        return Configuration(self.open, *moved)

    @property
    def objective(self) -> str:
        return str(self.settings["objective"].value)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notes` that put the answer in doubt."""
        return warnings_among(self.notes)

    @cached_property
    def buses(self) -> list[BusRow]:
        """A row for each bus, ready for `pandas.DataFrame`."""
        return _rows(self._bus_columns)

    @cached_property
    def lines(self) -> list[LineRow]:
        """A row for each line, ready for `pandas.DataFrame`."""
        return _rows(self._line_columns)

    @cached_property
    def feeders(self) -> list[FeederRow]:
        """A row for each feeder, also for one whose first switch is open."""
        return _rows(self._feeder_columns)

    @cached_property
    def transformers(self) -> list[TransformerRow]:
        """A row for each transformer of a substation."""
        return _rows(self._transformer_columns)

    def to_dict(self) -> dict[str, Any]:
        """The document that `feederopt evaluate --json` prints."""
        return {
            **_heading(self),
            **_figures(self),
            **_context(self),
            "buses": self.buses,
            "lines": self.lines,
        }


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of `optimize`. `before` is `as_given` if that state is radial, and otherwise None."""

    status: Status
    method: str
    seed: int
    lower_bound: float | None
    gap: float | None
    evaluations: int
    radial_configurations: int | None
    seconds: float
    stopped_by: Literal["time_limit", "interrupt"] | None
    before: Evaluation | None
    after: Evaluation
    as_given: Evaluation | None  # None only if it has more closed loops than can be solved
    radial_start: Evaluation | None  # with eased limits: the given state made radial, if it is not
    eased_limits: tuple[Violation, ...]
    sequence: tuple[Step, ...]
    gain_curve: tuple[GainPoint, ...] | None
    notes: tuple[str, ...]
    switching_alone: Evaluation | None = None  # with `adjust`: the best found with no tap or capacitor moved
    fewer_operations: GainPoint | None = None  # far fewer of them, which give nearly all of the gain
    work: WorkWindows | None = None  # with an outage and profiles: when those lines can be out
    # Where not everyone can be supplied after an outage: what to do, and the state after that.
    restoration: RestorationRow | None = None
    restored: Evaluation | None = None
    _notes_on_answer: tuple[str, ...] = field(default=(), repr=False, compare=False)  # not on a restoration
    _has_left_out: bool = field(repr=False, compare=False)  # open points that the search could not move
    _network: Network = field(repr=False, compare=False)

    @cached_property
    def switching(self) -> tuple[Operation, ...]:
        return tuple(operation for step in self.sequence for operation in step.operations)

    @cached_property
    def adjustments(self) -> tuple[Adjustment, ...]:
        """One for each tap changer and capacitor that the sequence moves, in however many steps."""
        whole: dict[str, Adjustment] = {}
        for move in (move for step in self.sequence for move in step.adjustments):
            whole[move.id] = replace(whole.get(move.id, move), after=move.after)
        return tuple(whole.values())

    @property
    def sequence_within_limits(self) -> bool:
        """Is every state after a step within them?"""
        return all(step.within_limits for step in self.sequence)

    @property
    def loops_within_limits(self) -> bool:
        """Is every loop that a step closes on the way?"""
        return all(step.loop_within_limits for step in self.sequence)

    @property
    def configuration(self) -> Configuration:
        return self.after.configuration

    @property
    def objective(self) -> str:
        return self.after.objective

    @property
    def operations(self) -> int:
        return len(self.switching)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notes` that put the answer in doubt."""
        return warnings_among(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """The document that `feederopt optimize --json` prints."""
        return {
            **_heading(self.after),
            **{key.name: getattr(self, key.name) for key in fields(self) if key.repr and key.name != "notes"},
            "before": self.before and _figures(self.before),
            "after": _figures(self.after),
            "as_given": self.as_given and _figures(self.as_given),
            "radial_start": self.radial_start and _figures(self.radial_start),
            "switching_alone": self.switching_alone and _figures(self.switching_alone),
            "restored": self.restored and _figures(self.restored),
            "adjustments": [asdict(adjustment) for adjustment in self.adjustments],
            "eased_limits": [asdict(violation) for violation in self.eased_limits],
            "switching": [asdict(operation) for operation in self.switching],
            "operations": self.operations,
            "sequence": [as_row(step) for step in self.sequence],
            "sequence_within_limits": self.sequence_within_limits,
            "loops_within_limits": self.loops_within_limits,
            "gain_curve": self.gain_curve and [as_row(point) for point in self.gain_curve],
            "fewer_operations": self.fewer_operations and as_row(self.fewer_operations),
            **_context(self.after),
            **notes_and_warnings(self.notes),
        }


@dataclass(frozen=True)
class Progress:
    """How a long run stands. The function that you pass as `progress` is called with one.

    `fraction` is None while the end is not known, and `best` until something within the limits is found.
    """

    stage: str
    fraction: float | None
    best: float | None
    gap: float | None = None
    objective: str | None = None  # of `best`; None in a stage that minimises nothing


def _rows(columns: Columns) -> list[Any]:
    # NaN is the only value that differs from itself.
    return [
        {name: value if value == value else None for name, value in zip(columns, row, strict=True)}
        for row in zip(*(values.tolist() for values in columns.values()), strict=True)
    ]


def _heading(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "version": __version__,
        "network": evaluation.network,
        "objective": evaluation.objective,
    }


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    return {
        **{key.name: getattr(evaluation, key.name) for key in fields(evaluation) if key.repr},
        "open": list(evaluation.open),
        "load_cases": [dict(row) for row in evaluation.load_cases],
        "unsupplied": list(evaluation.unsupplied),
        **{kind: dict(getattr(evaluation, kind)) for kind in KINDS},
        "hunting": list(evaluation.hunting),
        "cost_terms": dict(evaluation.cost_terms),
        "violations": [asdict(violation) for violation in evaluation.violations],
        "extremes": {key: asdict(extreme) for key, extreme in evaluation.extremes.items()},
        "feeders": evaluation.feeders,
        "transformers": evaluation.transformers,
    }


def _context(evaluation: Evaluation) -> dict[str, Any]:
    settings = {key: asdict(setting) for key, setting in evaluation.settings.items()}
    return {"settings": settings, **notes_and_warnings(evaluation.notes)}
