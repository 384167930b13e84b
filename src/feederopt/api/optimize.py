"""`optimize`, and its result with the ways to show and save it."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from feederopt.api.arguments import (
    OpenSwitches,
    Source,
    Toggled,
    as_network,
    as_profiles,
    as_request,
    as_study,
    cores,
    inputs_of,
    search_problems,
    with_load_cases,
)
from feederopt.api.evaluate import Evaluation, saveable
from feederopt.api.saving import Saveable
from feederopt.api.state import starting_from
from feederopt.model import result as model
from feederopt.model.configuration import Configuration
from feederopt.model.errors import choice_problems, raise_if_any
from feederopt.model.network import Network
from feederopt.model.profiles import Profiles
from feederopt.model.result import Progress
from feederopt.model.study import Study
from feederopt.solvers.methods import METHODS, unused_arguments
from feederopt.solvers.population.settings import settle_population

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(model.Result, Saveable):
    """The outcome of `optimize`. `before` is `as_given` if that state is radial, and otherwise None."""

    before: Evaluation | None
    after: Evaluation
    as_given: Evaluation | None
    radial_start: Evaluation | None
    switching_alone: Evaluation | None = None
    restored: Evaluation | None = None
    _inputs: tuple[Path, ...] = field(repr=False, compare=False)

    @property
    def configuration(self) -> Configuration:
        """The answer, to pass to `write`."""
        return self.after.configuration

    def figure(self) -> "Figure":
        """The network before and after, as a Matplotlib figure."""
        from feederopt.report.figures.drawing import scene_of_result
        from feederopt.report.figures.result import network_chart

        return network_chart(scene_of_result(self))

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name, as far as there are data for them."""
        from feederopt.report.figures.result import charts

        return {"network": self.figure(), **charts(self)}

    def _page(self) -> bytes:
        from feederopt.report.pages.result import report_page

        return report_page(self, None if self.restored else self.after._reliability())

    def _repr_html_(self) -> str:
        from feederopt.report.pages.decision import notebook_view

        return notebook_view(self)


AnyResult = TypeVar("AnyResult", bound=Result)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. `result` holds the best configuration found until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def optimize(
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
    agents: int | None = None,
    iterations: int | None = None,
    encoding: str | None = None,
    memory_length: int | None = None,
    memory_weighting: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the best radial configuration. Check `status` before you use it.

    `open` names all the switches that are open at the start, and `toggle` only those that differ from the
    network's own state. That state must be radial. The operations, `before` and eased limits count from it.
    `time_limit` is in seconds. `threads` defaults to all cores and does not change the answer.
    With `profiles`, it is the one that is best over all their rows, and within the limits in each.
    The limits also hold in `load_cases`: paths, networks, pandapower nets, data frames of factors, or "own".
    `prove` goes on to raise the lower bound, until the gap closes or the time limit ends it.
    `gain_curve` also searches for the best answer with 2, 4, 6, ... operations.
    `agents`, `iterations` and `encoding` are for the population methods, and the memory for `lmaeo`.
    Ctrl-C raises Interrupted, a KeyboardInterrupt that holds the best result so far.
    """
    population, problems = settle_population(
        method,
        agents=agents,
        iterations=iterations,
        encoding=encoding,
        memory_length=memory_length,
        memory_weighting=memory_weighting,
    )
    raise_if_any(
        choice_problems("method", method, METHODS) + search_problems(seed, time_limit, threads) + problems
    )
    inputs = inputs_for_search(network, study, open, toggle, objective, profiles, load_cases)

    from feederopt.studies.optimization import optimize_network

    found = optimize_network(
        inputs.network,
        inputs.study,
        as_request(method, seed, prove, population),
        inputs.profiles,
        threads=int(threads or cores()),
        time_limit=time_limit,
        with_curve=gain_curve,
        progress=progress,
        notes=unused_arguments(method, threads),
    )
    return handed_over(Result, found, inputs)


class Inputs(NamedTuple):
    network: Network
    study: Study
    profiles: Profiles | None


def inputs_for_search(
    network: Network | Source,
    study: Study | None,
    open: OpenSwitches | None,
    toggle: Toggled | None,
    objective: str | None,
    profiles: Any,
    load_cases: Any,
) -> Inputs:
    study = as_study(study, objective)
    network = starting_from(as_network(network), study, open, toggle)
    study = with_load_cases(study, network, load_cases)
    return Inputs(network, study, None if profiles is None else as_profiles(profiles))


def handed_over(kind: type[AnyResult], found: model.Result, inputs: Inputs) -> AnyResult:
    """With the ways to show and save it. After Ctrl-C it is raised instead."""
    own, paths = {key.name: getattr(found, key.name) for key in fields(found)}, inputs_of(*inputs)
    # By identity, so that a state which stands under two names stays one object.
    states = {
        id(each): saveable(each, inputs.network, inputs.study, paths)
        for each in own.values()
        if isinstance(each, model.Evaluation)
    }
    own |= {name: states[id(each)] for name, each in own.items() if id(each) in states}
    result = kind(**own, _inputs=paths)
    if result.stopped_by == "interrupt":
        raise Interrupted(result)
    return result
