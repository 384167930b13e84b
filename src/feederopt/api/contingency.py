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

    `secure` says that after any one outage all load can be supplied within the limits.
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
    With `profiles`, each outage is shown in the row in which it is worst.
    """
    from feederopt.operations.contingency import Outages, study_outages
    from feederopt.problem.emergency import after_outage
    from feederopt.problem.timeline import Timeline
    from feederopt.solvers.run import Run
    from feederopt.studies.outages_over_time import OutagesOverTime

    raise_if_any(search_problems(0, None, threads))
    network = as_network(network)
    study = with_load_cases(as_study(study, None), network, load_cases)
    rows = None if profiles is None else as_profiles(profiles)
    cases = radial_cases("contingency", wanted_state(network, study, open, toggle), True, rows)
    over_time = OutagesOverTime(cases) if isinstance(cases, Timeline) else None
    run = Run(cases.problem, threads or cores(), math.inf, progress)
    with run.until_stopped():
        outages, warnings = study_outages(run, over_time or Outages(after_outage(cases.problem)))
    if run.stopped_by:
        raise KeyboardInterrupt
    secure = all(row["within_limits"] and not row["dark_kw"] for row in outages)
    context = context_of(cases.problem, study, rows)
    context["notes"] += (*(over_time.notes if over_time else ()), *warnings)
    return Contingency(secure=secure, seconds=run.seconds, outages=outages, **context)
