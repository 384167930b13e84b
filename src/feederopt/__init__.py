"""Find the best open points of a radially operated distribution network.

Only the names in `__all__` are public.
"""

from feederopt.api import cases, convert, evaluate, optimize, read, read_study, switched, write
from feederopt.metaheuristics.minimize import Minimum, minimize
from feederopt.model.errors import FeederoptError, InputError
from feederopt.model.network import Configuration, Network
from feederopt.model.result import Evaluation
from feederopt.model.study import Study
from feederopt.outcome import Interrupted, Result
from feederopt.reproduction import reproduce
from feederopt.version import __version__

__all__ = [
    "Configuration",
    "Evaluation",
    "FeederoptError",
    "InputError",
    "Interrupted",
    "Minimum",
    "Network",
    "Result",
    "Study",
    "__version__",
    "cases",
    "convert",
    "evaluate",
    "minimize",
    "optimize",
    "read",
    "read_study",
    "reproduce",
    "switched",
    "write",
]
