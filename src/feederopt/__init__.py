"""Find the best open points of a radially operated distribution network.

Only the names in `__all__` are public.
"""

from feederopt.analyses import Contingency, Front, Reliability, contingency, pareto, reliability
from feederopt.api import cases, convert, evaluate, optimize, read, read_profiles, read_study, switched, write
from feederopt.batching import batch
from feederopt.metaheuristics.minimize import Minimum, minimize
from feederopt.model.errors import FeederoptError, InputError
from feederopt.model.network import Configuration, Network
from feederopt.model.profiles import Profiles
from feederopt.model.result import Evaluation
from feederopt.model.study import Study
from feederopt.outcome import Interrupted, Result
from feederopt.reproduction import reproduce
from feederopt.scheduling import Schedule, schedule
from feederopt.version import __version__

__all__ = [
    "Configuration",
    "Contingency",
    "Evaluation",
    "FeederoptError",
    "Front",
    "InputError",
    "Interrupted",
    "Minimum",
    "Network",
    "Profiles",
    "Reliability",
    "Result",
    "Schedule",
    "Study",
    "__version__",
    "batch",
    "cases",
    "contingency",
    "convert",
    "evaluate",
    "minimize",
    "optimize",
    "pareto",
    "read",
    "read_profiles",
    "read_study",
    "reliability",
    "reproduce",
    "schedule",
    "switched",
    "write",
]
