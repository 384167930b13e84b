"""`contingency`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from feederopt.api.analysis import Drawable, context_of, radial_cases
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
from feederopt.api.state import wanted_state
from feederopt.model import analyses
from feederopt.model.errors import raise_if_any
from feederopt.model.network import Network
from feederopt.model.result import Progress
from feederopt.model.study import Study


@dataclass(frozen=True, kw_only=True, repr=False)
class Contingency(Drawable, analyses.Contingency):
    """The outcome of `contingency`: a row in `outages` for each line, the worst first.

    `secure` says that after any one outage all load can be supplied within the limits. `n1_dark_kw` is the
    load that stays off, summed over the outages, and `n1_unreachable_kw` the part that no tie reaches.
    """


def contingency(
    network: Network | Source,
    open: OpenSwitches | None = None,
    *,
    toggle: Toggled | None = None,
    study: Study | None = None,
    profiles: Any = None,
    load_cases: Any = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Contingency:
    """For each line's outage, the restoration that brings back the most load with the fewest operations.

    `open` names all the open switches, and `toggle` only those that differ from the network's own state.
    With `load_cases` or `profiles`, each outage is shown in the case or the row in which it is worst.
    """
    from feederopt.solvers.run import Run
    from feederopt.studies.contingency import study_outages

    raise_if_any(search_problems(0, None, threads))
    network = as_network(network)
    study = with_load_cases(as_study(study, None), network, load_cases)
    rows = None if profiles is None else as_profiles(profiles)
    cases = radial_cases("contingency", wanted_state(network, study, open, toggle), True, rows)
    run = Run(cases.problem, threads or cores(), math.inf, progress)
    with run.until_stopped():
        outages, sums, notes = study_outages(run, cases)
    if run.stopped_by:
        raise KeyboardInterrupt
    context = context_of(cases.problem, study, rows)
    context["notes"] += notes
    return Contingency(
        secure=all(row["within_limits"] and not row["dark_kw"] for row in outages),
        n1_dark_kw=math.fsum(row["dark_kw"] for row in outages),
        n1_unreachable_kw=math.fsum(row["unreachable_kw"] for row in outages),
        seconds=run.seconds,
        load_cases=sums,
        outages=outages,
        **context,
    )
