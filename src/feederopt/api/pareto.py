"""`pareto`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from feederopt.api.analysis import Drawable, context_of
from feederopt.api.arguments import (
    OpenSwitches,
    Source,
    Toggled,
    as_network,
    as_profiles,
    as_study,
    cores,
    search_problems,
    with_load_cases,
)
from feederopt.api.state import starting_from
from feederopt.model import analyses
from feederopt.model.configuration import Configuration
from feederopt.model.errors import Problem, choice_problems, raise_if_any
from feederopt.model.network import Network
from feederopt.model.result import Progress
from feederopt.model.study import OBJECTIVES, Study
from feederopt.solvers.methods import unused_seed

FRONT_METHODS = ("auto", "exhaustive", "anneal")


@dataclass(frozen=True, kw_only=True, repr=False)
class Front(Drawable, analyses.Front):
    """The outcome of `pareto`: the `points` that no other configuration beats on all the objectives.

    `compromise` is one of them, or None if nothing within the limits was found, and `switching` leads to it.
    `exact` says that every configuration was tried.
    """

    _network: Network = field(repr=False, compare=False)  # at the start, with the study's restrictions

    @property
    def configuration(self) -> Configuration | None:
        """The compromise, to pass to `write`."""
        if self.compromise is None:
            return None
        network, switches, start = self._network, self._network.switches, self._network.configuration
        is_listed = switches.chosen_by(self.compromise["open"], "switch", network.name)
        opened = network.lines_opened_by(is_listed) | network.held_open
        chosen = Configuration(self.compromise["open"], start.taps, start.capacitors)
        return self._for_writing(chosen, network.lines.ids_at(~opened))


def pareto(
    network: Network | Source,
    objectives: Sequence[str] = ("loss", "saidi"),
    *,
    open: OpenSwitches | None = None,
    toggle: Toggled | None = None,
    study: Study | None = None,
    profiles: Any = None,
    load_cases: Any = None,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Front:
    """The configurations within the limits that no other beats on all of two or three objectives.

    With `profiles`, the objectives are those over all their rows, and the limits hold in each.
    Ctrl-C ends the search, and the front so far comes back with `stopped_by` set.
    With `open` or `toggle` it starts from that state, in place of the network's own; see `optimize`.
    """
    from feederopt.problem.hazards import warnings_on
    from feederopt.solvers.run import Run
    from feederopt.studies.front import find_front
    from feederopt.studies.own_cases import notes_on_own_cases
    from feederopt.studies.setup import set_up_objectives

    problems = choice_problems("method", method, FRONT_METHODS) + search_problems(seed, time_limit, threads)
    if isinstance(objectives, str) or len(objectives) not in (2, 3) or len(set(objectives)) < len(objectives):
        problems.append(Problem(f"the objectives are {objectives!r}", "Give two or three different ones"))
    raise_if_any(
        problems
        or [problem for name in objectives for problem in choice_problems("objective", name, OBJECTIVES)]
    )
    study = as_study(study, None)
    start = starting_from(as_network(network), study, open, toggle)
    study = with_load_cases(study, start, load_cases)
    rows = None if profiles is None else as_profiles(profiles)
    cases, by_objective = set_up_objectives(start, study, objectives, rows)
    run = Run(cases.problem, threads or cores(), time_limit or math.inf, progress)
    front, is_enumerated = find_front(run, cases, by_objective, method, int(seed))
    points, context = front.points(), context_of(cases.problem, study, rows)
    at_peak = cases.at_peak(cases.problem.topology.start_ties)
    open_by_point = {str(number): point["open"] for number, point in enumerate(points, start=1)}
    context["notes"] += unused_seed(seed, is_enumerated) + warnings_on(
        at_peak, open_by_point, "Point {} of the front"
    )
    if points:
        ties = front.ties[front.compromise()]
        context["notes"] += tuple(notes_on_own_cases(start, cases.problem, ties, subject="the compromise"))
    return Front(
        objectives=list(objectives),
        method="exhaustive" if is_enumerated else "anneal",
        seed=int(seed),
        exact=is_enumerated and front.is_proven and not run.stopped_by,
        stopped_by=run.stopped_by,
        evaluations=run.evaluations,
        seconds=run.seconds,
        before=front.given_point(cases),
        compromise=points[front.compromise()] if points else None,
        switching=front.switching_to(front.compromise()) if points else [],
        points=points,
        _network=by_objective[0].topology.network,
        **context,
    )
