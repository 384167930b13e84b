"""`hosting`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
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
from feederopt.model.errors import Problem, choice_problems, raise_if_any
from feederopt.model.network import Network
from feederopt.model.result import Progress
from feederopt.model.study import Study
from feederopt.solvers.methods import unused_seed

KINDS = ("generation", "load")


@dataclass(frozen=True, kw_only=True, repr=False)
class Hosting(Drawable, analyses.Hosting):
    """The outcome of `hosting`: a row in `buses` for each bus.

    `proven` says that every configuration was tried.
    """


def hosting(
    network: Network | Source,
    buses: Iterable[str | int] | None = None,
    *,
    open: OpenSwitches | None = None,
    toggle: Toggled | None = None,
    kind: str = "generation",
    power_factor: float = 1.0,
    study: Study | None = None,
    profiles: Any = None,
    load_cases: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Hosting:
    """The most that each bus can take, one at a time: with today's open points, and with the best ones.

    Below a power factor of one the addition draws reactive power, and at a negative one it supplies it.
    With `open` or `toggle` it starts from that state, in place of the network's own; see `optimize`.
    """
    from feederopt.problem.hazards import warnings_on
    from feederopt.solvers.run import Run
    from feederopt.studies.hosting.choice import hosting_buses, hosting_notes
    from feederopt.studies.hosting.secure import new_hosting_study
    from feederopt.studies.setup import set_up_hosting

    problems = choice_problems("kind", kind, KINDS) + search_problems(seed, None, threads)
    if isinstance(power_factor, bool) or not (
        isinstance(power_factor, Real) and 0.1 <= abs(power_factor) <= 1
    ):
        fix = "Give 0.1 to 1 to draw reactive power, or -0.1 to -1 to supply it"
        problems.append(Problem(f"the power factor is {power_factor!r}", fix))
    if isinstance(buses, str | int):
        problems.append(
            Problem(f"the buses are given as {buses!r}", 'Give a list of ids, such as ["7", "9"]')
        )
    raise_if_any(problems)
    rows = None if profiles is None else as_profiles(profiles)
    network = as_network(network)
    study = with_load_cases(as_study(study, None), network, load_cases)
    setup = set_up_hosting(starting_from(network, study, open, toggle), study, rows)
    chosen = hosting_buses(setup.problem, None if buses is None else [str(bus) for bus in buses])
    kvar_per_kw = math.copysign(math.sqrt(1 / power_factor**2 - 1), power_factor)
    run = Run(setup.problem, threads or cores(), math.inf, progress)
    with run.off_the_clock():
        hosts = new_hosting_study(run, setup, complex(1 if kind == "load" else -1, kvar_per_kw), int(seed))
        hosts.warm_up(chosen[0])
    with run.until_stopped():
        found = hosts.rows(chosen)
    if run.stopped_by:
        raise KeyboardInterrupt
    context = context_of(setup.problem, study, rows)
    context["notes"] += hosting_notes(setup.problem, hosts.start, found, sorted(hosts.cut_short))
    context["notes"] += unused_seed(seed, hosts.is_exact)
    open_by_bus = {row["bus"]: row["open"] for row in found if row["operations"]}
    before_adding = "Even before anything is added, the configuration for bus {}"
    context["notes"] += warnings_on(setup.shown_by(hosts.start), open_by_bus, before_adding)
    return Hosting(
        kind=kind,
        power_factor=float(power_factor),
        proven=hosts.is_exact,
        seed=int(seed),
        seconds=run.seconds,
        buses=found,
        _network=setup.problem.topology.network,
        **context,
    )
