"""`plan`, and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from feederopt.api.arguments import OpenSwitches, Source, Toggled, as_request, cores, search_problems
from feederopt.api.optimize import Result, handed_over, inputs_for_search
from feederopt.model import checks as model
from feederopt.model.errors import choice_problems, raise_if_any
from feederopt.model.network import Network
from feederopt.model.result import Progress
from feederopt.model.study import Study
from feederopt.solvers.methods import METHODS, unused_arguments
from feederopt.solvers.population.settings import Population


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanResult(Result, model.PlanResult):
    """The outcome of `plan`: that of `optimize`, with a `decision`, `checks` and the gain `given_up`."""


def plan(
    network: Network | Source,
    study: Study | None = None,
    *,
    open: OpenSwitches | None = None,
    toggle: Toggled | None = None,
    objective: str | None = None,
    profiles: Any = None,
    load_cases: Any = None,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    prove: bool = False,
    gain_curve: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> PlanResult:
    """`optimize` with a planner's defaults: nothing that can be checked gets worse than today.

    Where the study is silent, it takes the file's own load cases and emergency limits, eases the limits that
    are broken today, is no worse in N-1, SAIDI and SAIFI, and asks a gain of 0.5% of each moved open point.
    `Study(no_worse=[], ease_limits=False, min_gain_percent=0)` and `load_cases=[]` switch those off.
    The arguments are those of `optimize`. Look at `decision` and `checks` before you use the answer.
    """
    raise_if_any(choice_problems("method", method, METHODS) + search_problems(seed, time_limit, threads))
    inputs = inputs_for_search(network, study, open, toggle, objective, profiles, load_cases)

    from feederopt.studies.plan.study import plan_network

    found = plan_network(
        inputs.network,
        inputs.study,
        as_request(method, seed, prove, Population()),
        inputs.profiles,
        threads=int(threads or cores()),
        time_limit=time_limit,
        with_curve=gain_curve,
        progress=progress,
        notes=unused_arguments(method, threads),
    )
    return handed_over(PlanResult, found, inputs)
