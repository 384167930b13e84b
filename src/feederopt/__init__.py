"""Find the best open points of a radially operated distribution network.

Only the names in `__all__` are public. The attributes of a result cannot be set, but its rows are plain lists
and dictionaries: copy one before you change it.
"""

from typing import TYPE_CHECKING

from feederopt.api.batch import batch
from feederopt.api.contingency import Contingency, contingency
from feederopt.api.evaluate import Evaluation, evaluate
from feederopt.api.files import cases, convert, read, read_profiles, read_study, switched, write
from feederopt.api.hosting import Hosting, hosting
from feederopt.api.optimize import Interrupted, Result, optimize
from feederopt.api.pareto import Front, pareto
from feederopt.api.plan import PlanResult, plan
from feederopt.api.reliability import Reliability, reliability
from feederopt.api.reproduce import reproduce
from feederopt.api.schedule import Schedule, schedule
from feederopt.model.checks import CheckRow, GivenUpRow
from feederopt.model.configuration import Configuration
from feederopt.model.errors import FeederoptError, InputError, Problem
from feederopt.model.network import Network
from feederopt.model.outage_rows import (
    CaseOutages,
    OutageLimit,
    OutageRow,
    RestorationRow,
    RestorationStep,
    Window,
    WorkWindows,
)
from feederopt.model.profiles import Profiles
from feederopt.model.result import Extreme, GainPoint, Progress, Setting, Violation
from feederopt.model.rows import (
    BatchRow,
    BusOutages,
    BusPhase,
    BusRow,
    CaseRow,
    FeederIndices,
    FeederRow,
    FixedTotals,
    FrontPoint,
    GivenPoint,
    HostingRow,
    LimitRow,
    LinePhase,
    LineRow,
    LineShare,
    LoadCaseRow,
    OperationRow,
    PeriodRow,
    Reproduction,
    ScheduleTotals,
    StepRow,
    TransformerRow,
)
from feederopt.model.steps import Adjustment, Operation, Step
from feederopt.model.study import Study
from feederopt.version import __version__

if TYPE_CHECKING:
    from feederopt.metaheuristics.minimize import Minimum, minimize

__all__ = [
    "Adjustment",
    "BatchRow",
    "BusOutages",
    "BusPhase",
    "BusRow",
    "CaseOutages",
    "CaseRow",
    "CheckRow",
    "Configuration",
    "Contingency",
    "Evaluation",
    "Extreme",
    "FeederIndices",
    "FeederRow",
    "FeederoptError",
    "FixedTotals",
    "Front",
    "FrontPoint",
    "GainPoint",
    "GivenPoint",
    "GivenUpRow",
    "Hosting",
    "HostingRow",
    "InputError",
    "Interrupted",
    "LimitRow",
    "LinePhase",
    "LineRow",
    "LineShare",
    "LoadCaseRow",
    "Minimum",
    "Network",
    "Operation",
    "OperationRow",
    "OutageLimit",
    "OutageRow",
    "PeriodRow",
    "PlanResult",
    "Problem",
    "Profiles",
    "Progress",
    "Reliability",
    "Reproduction",
    "RestorationRow",
    "RestorationStep",
    "Result",
    "Schedule",
    "ScheduleTotals",
    "Setting",
    "Step",
    "StepRow",
    "Study",
    "TransformerRow",
    "Violation",
    "Window",
    "WorkWindows",
    "__version__",
    "batch",
    "cases",
    "contingency",
    "convert",
    "evaluate",
    "hosting",
    "minimize",
    "optimize",
    "pareto",
    "plan",
    "read",
    "read_profiles",
    "read_study",
    "reliability",
    "reproduce",
    "schedule",
    "switched",
    "write",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """One of the population methods is compiled, so they are loaded on first use."""
        if name not in ("Minimum", "minimize"):
            raise AttributeError(f"module 'feederopt' has no attribute {name!r}")
        from feederopt.metaheuristics import minimize

        return getattr(minimize, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
