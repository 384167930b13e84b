"""Which runs look at outages, and against what."""

from collections.abc import Sequence
from dataclasses import replace

from feederopt.criteria.commands import sums_outages
from feederopt.model.errors import listing
from feederopt.model.notes import Doubt
from feederopt.model.study import N_1, Study, overridden
from feederopt.problem.cases import Cases
from feederopt.studies.security.verifier import Security

# With no cap, any radial state can be restored into any other, so the open points would not matter.
USUAL_RESTORATION_OPERATIONS = 3


def with_usual_cap(study: Study, objectives: Sequence[str | None] = ()) -> Study:
    steers = study.secure or N_1 in (*study.no_worse, study.objective, *objectives)
    if not steers or study.restoration_operations is not None:
        return study
    return overridden(study, "default", restoration_operations=USUAL_RESTORATION_OPERATIONS)


def with_security(cases: Cases, command: str, objectives: Sequence[str], today: Cases | None = None) -> Cases:
    """`today` is the network's own state, where the cases are in another."""
    study = cases.problem.settings.study
    if not sums_outages(study, command, objectives):
        return cases
    compared = (cases if today is None else today) if N_1 in study.no_worse else None
    security = Security(cases, N_1 in objectives, compared)
    if times := [case.time for case in security.cases if case.time]:
        note = Doubt(
            "Outages are tried only in the rows of the highest demand and of today's "
            f"extremes: {listing(times)}. `contingency --profiles` tries the answer in all."
        )
        settings = replace(cases.problem.settings, notes=(*cases.problem.settings.notes, note))
        cases = cases.with_problem(replace(cases.problem, settings=settings))
    return cases.with_verifier(security)
