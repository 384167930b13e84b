"""What `reliability`, `contingency`, `pareto`, `schedule` and `hosting` find."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar

from feederopt.model.network import Network
from feederopt.model.notes import notes_and_warnings, warnings_among
from feederopt.model.outage_rows import CaseOutages, OutageRow
from feederopt.model.result import SCHEMA, Setting, Status
from feederopt.model.rows import (
    BusOutages,
    FeederIndices,
    FixedTotals,
    FrontPoint,
    GivenPoint,
    HostingRow,
    LineShare,
    OperationRow,
    PeriodRow,
    ScheduleTotals,
)
from feederopt.version import __version__


@dataclass(frozen=True, kw_only=True)
class Analysis:
    command: ClassVar[str]
    network: str
    settings: dict[str, Setting] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    _idle: dict[str, str] = field(repr=False, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notes` that put the answer in doubt."""
        return warnings_among(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints with `--json`."""
        own = {key.name: getattr(self, key.name) for key in fields(self) if not key.name.startswith("_")}
        settings = {key: asdict(setting) for key, setting in self.settings.items()}
        return {
            "schema": SCHEMA,
            "version": __version__,
            **own,
            "settings": settings,
            **notes_and_warnings(self.notes),
        }


@dataclass(frozen=True, kw_only=True)
class Reliability(Analysis):
    """The indices of the system, its `feeders` and its `buses`; and what each of the `lines` adds."""

    command = "reliability"
    model: str
    saifi: float | None
    saidi: float | None
    caidi: float | None
    asai: float | None
    ens_mwh: float | None
    customers: float | None
    ties_limited: bool
    feeders: list[FeederIndices] = field(repr=False)
    buses: list[BusOutages] = field(repr=False)
    lines: list[LineShare] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Contingency(Analysis):
    """`secure` says that after any one outage all load can be supplied within the limits."""

    command = "contingency"
    secure: bool
    n1_dark_kw: float  # these two are summed over the `outages`
    n1_unreachable_kw: float
    seconds: float
    load_cases: list[CaseOutages] = field(repr=False)
    outages: list[OutageRow] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Front(Analysis):
    """`compromise` is one of the `points`, or None if nothing within the limits was found."""

    command = "pareto"
    objectives: list[str]
    method: str
    seed: int
    exact: bool
    stopped_by: str | None
    evaluations: int
    seconds: float
    before: GivenPoint | None
    compromise: FrontPoint | None
    switching: list[OperationRow] = field(repr=False)  # to the compromise
    points: list[FrontPoint] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Schedule(Analysis):
    """The totals of the `schedule`, of the best `fixed` configuration and of `today`'s; and the `periods`."""

    command = "schedule"
    status: Status
    period: str
    seed: int
    total_unit: str
    seconds: float
    schedule: ScheduleTotals
    fixed: FixedTotals
    today: FixedTotals
    periods: list[PeriodRow] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Hosting(Analysis):
    """A row in `buses` for each bus. `proven` says that every configuration was tried."""

    command = "hosting"
    kind: str
    power_factor: float
    proven: bool
    seed: int
    seconds: float
    buses: list[HostingRow] = field(repr=False)
    _network: Network = field(repr=False, compare=False)
