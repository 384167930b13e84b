"""The rows of outages: their restorations, what limits those, and the hours for work."""

from typing import TypedDict

from feederopt.model.rows import FlowFigures, OperationRow


class OutageLimit(TypedDict):
    """What keeps load off after an outage, or is broken then. `value` is the figure that passes the `limit`.

    Beside the kinds of a `Violation` there are `no_tie`, `operations` for the cap on them, and `unknown`.
    """

    kind: str
    bus: str | None
    line: str | None
    name: str | None
    phase: int | None
    value: float | None
    limit: float | None
    unit: str | None


class RestorationStep(FlowFigures):
    """One step of a restoration. `switching` has its switches in their order, and `remote` those that are
    remote-controlled.

    It brings `restored_kw` back, and then `dark_kw` are still off. The figures are those after it.
    """

    close: list[str]
    open: list[str]
    open_first: bool
    switching: list[OperationRow]
    remote: list[str]
    restored_kw: float
    dark_kw: float
    flags: list[str]
    broken_limit: OutageLimit | None
    loop_max_loading_percent: float | None
    within_limits: bool


class Window(TypedDict):
    """Rows of the profiles that follow each other, from the `first` to the `last`."""

    first: str
    last: str
    hours: float


class WorkWindows(TypedDict):
    """When a line can be out for work. With this one switching, everyone is then supplied within the limits.

    `months` (1 to 12) and `hours_of_day` (0 to 23) are those in which it always holds. `cuts_off` says that
    no switching could supply everyone, whatever the load.
    """

    hours: float
    total_hours: float
    cuts_off: bool
    close: list[str]
    open: list[str]
    switching: list[OperationRow]
    windows: list[Window]
    months: list[int]
    hours_of_day: list[int]


class RestoredRow(FlowFigures):
    line: str
    name: str | None
    interrupted_kw: float
    restored_kw: float
    dark_kw: float
    dark_customers: float | None
    dark_buses: list[str]
    operations: int
    close: list[str]
    open: list[str]
    within_limits: bool
    proven: bool
    time: str | None


class OutageRow(RestoredRow):
    """The outage of one line, and the best restoration.

    Of the `interrupted_kw`, `restored_kw` come back and `dark_kw` stay off. No switching could reach
    `unreachable_kw` of those, and `limited_by` says what keeps the rest off. `close` and `open` are the
    switches to change, and `sequence` has their order. The losses, the voltage and the loading are those of
    the restored state. All of it is in the `case` and at the `time` in which the outage is worst.
    """

    switching: list[OperationRow]
    case: str | None
    unreachable_kw: float
    limited_by: OutageLimit | None
    more_operations_help: bool | None
    broken_limit: OutageLimit | None
    sequence: list[RestorationStep]
    work: WorkWindows | None


class RestorationRow(OutageRow):
    """The restoration of `optimize`, with all of these `lines` out. `line` is the first of them."""

    lines: list[str]


class CaseOutages(TypedDict):
    """The sums over all outages in one load case. `case` is None for the network's own loads."""

    case: str | None
    n1_dark_kw: float
    n1_unreachable_kw: float
    n1_outside_limits: int
    n1_proven: bool
