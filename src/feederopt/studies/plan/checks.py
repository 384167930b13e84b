"""The checklist of a plan. To add a check, write a function like those below and list it in `CHECKS`."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, cast

from feederopt.criteria.limit import Limit
from feederopt.criteria.registry import LIMITS
from feederopt.model.checks import CheckRow
from feederopt.model.result import Evaluation, Result
from feederopt.model.study import N_1, OWN
from feederopt.physics.failure_data import NEEDS
from feederopt.problem.cases import Case, Cases
from feederopt.problem.easing import MARGIN
from feederopt.problem.hazards import Hazards
from feederopt.studies.plan import equipment
from feederopt.studies.security.sums import LEAST_KW, Sums

UNSOLVED = ("no_convergence", "dark_phase")
# By a limit's key, the figure that shows how near it is.
FIGURES = {
    "v_min_pu": "min_voltage_pu",
    "v_max_pu": "max_voltage_pu",
    "max_loading_percent": "max_loading_percent",
    "max_unbalance_percent": "max_unbalance_percent",
}
_DATA_FOR = {
    "max_loading_percent": "ratings of the lines",
    "max_unbalance_percent": "a three-phase model",
}


class Compared(NamedTuple):
    """Today and the plan."""

    cases: Cases
    result: Result
    start: Evaluation  # today's state, made radial if it is not
    before: Evaluation | None  # these two under limits that are not eased
    after: Evaluation
    outages: list[tuple[Case, Sums, Sums]]  # today's and the plan's; none unless outages are studied


def checks_of(compared: Compared) -> list[CheckRow]:
    return [row for check in CHECKS for row in check(compared)]


def is_solved_today(cases: Cases) -> bool:
    """If not, its outages leave no more off than doing nothing does, and no plan could match that."""
    return cases.score(cases.problem.topology.start_ties).violation < math.inf


def _row(check: str, **known: Any) -> CheckRow:
    return cast(CheckRow, dict.fromkeys(CheckRow.__annotations__) | {"check": check} | known)


def _limits(compared: Compared) -> Iterator[CheckRow]:
    """Each in every case, unless it has no figure in any."""
    after = compared.after
    names = [None, *(row["case"] for row in after.load_cases)]
    for key, figure in FIGURES.items():
        limit = LIMITS[key]
        if limit.why_idle(compared.cases.problem.topology.network, compared.cases.problem.model):
            yield _row(limit.kind, unit=limit.unit, needs=_DATA_FOR[key])
            continue
        for case in names:
            old, new = (_figures_in(state, case).get(figure) for state in (compared.before, after))
            row = _row(limit.kind, case=case, before=old, after=new, unit=limit.unit)
            if _is_limited(compared, limit, case):
                yield _judged(compared, row)
            else:
                yield {**row, "needs": f"a limit: {limit.flag[0]}"}


def _figures_in(state: Evaluation | None, case: str | None) -> Mapping[str, Any]:
    if state is None or case is None:
        return {figure: getattr(state, figure, None) for figure in FIGURES.values()}
    return next(row for row in state.load_cases if row["case"] == case)


def _is_limited(compared: Compared, limit: Limit, case: str | None) -> bool:
    of_case = next((each.limits for each in compared.cases.load_cases if each.name == case), {})
    return limit.key in of_case or compared.after.settings[limit.key].value is not None


def _judged(compared: Compared, row: CheckRow) -> CheckRow:
    """By the violations of its kind, in its case."""

    def count(state: Evaluation | None) -> int | None:
        kinds = [each.kind for each in state.violations if each.case == row["case"]] if state else UNSOLVED
        return None if set(kinds) & set(UNSOLVED) else kinds.count(row["check"])

    return {
        **row,
        "passed": count(compared.result.after) == 0,
        "outside_before": count(compared.before),
        "outside_after": count(compared.after),
    }


def _other_limits(compared: Compared) -> Iterator[CheckRow]:
    """Those that have no figure of their own, if they are set."""
    for key, limit in LIMITS.items():
        is_set = compared.after.settings[key].value is not None
        if is_set and key not in FIGURES and limit.holds_for != "system":
            row = _judged(compared, _row(limit.kind, unit="feeders above the limit"))
            yield {**row, "before": row["outside_before"], "after": row["outside_after"]}


def _other_loads(compared: Compared) -> Iterator[CheckRow]:
    cases = compared.cases
    asked = cases.problem.settings.study.load_cases
    if any(cases.problem.topology.network.own_cases) and OWN not in asked:
        yield _row("load_cases", needs=f"--load-case {OWN}, for those that the file holds")
    elif not asked and cases.profiles is None:
        yield _row("load_cases", needs="--load-case or --profiles")


def _outages(compared: Compared) -> Iterator[CheckRow]:
    """The load that all outages leave off, and then the outages after which a limit stays broken."""
    if not compared.outages:
        needs = f"--no-worse {N_1}" if is_solved_today(compared.cases) else "a power flow of today's state"
        yield _row(N_1, unit="kW", needs=needs)
    for case, old, new in compared.outages:
        passed = new.dark_kw <= old.dark_kw + LEAST_KW
        yield _in(case, _row(N_1, before=old.dark_kw, after=new.dark_kw, unit="kW", passed=passed))
    for case, old, new in compared.outages:
        if old.outside_limits or new.outside_limits:
            yield _in(case, _counted("after_outage", "outages", old.outside_limits, new.outside_limits))
    for case, old, new in compared.outages if compared.cases.problem.settings.study.secure else ():
        passed = not (new.avoidable_kw or new.outside_limits)
        yield _in(
            case, _row("secure", before=old.avoidable_kw, after=new.avoidable_kw, unit="kW", passed=passed)
        )


def _in(case: Case, row: CheckRow) -> CheckRow:
    return {**row, "case": case.name, "time": case.time}


def _counted(check: str, unit: str, old: int, new: int) -> CheckRow:
    return _row(
        check, before=old, after=new, unit=unit, passed=new <= old, outside_before=old, outside_after=new
    )


def _indices(compared: Compared) -> Iterator[CheckRow]:
    given, after, data = compared.result.as_given, compared.after, compared.cases.problem.settings.data
    # An index of other customers is no measure. A meshed state's is, though no radial one may reach it.
    today = given if given and given.unsupplied_kw <= after.unsupplied_kw else compared.start
    for limit in (LIMITS["max_saidi"], LIMITS["max_saifi"]):
        old, new = getattr(today, limit.kind), getattr(after, limit.kind)
        if old is None or new is None:
            gaps = ", ".join(column for column in NEEDS[limit.kind] if column in data.gaps)
            yield _row(limit.kind, unit=limit.unit, needs=f"{gaps}: given, or assumed in the study")
            continue
        row = _row(limit.kind, before=old, after=new, unit=limit.unit)
        old_outside, outside, broken = (
            sum(each.kind == limit.kind for each in state.violations) if state else None
            for state in (compared.before, after, compared.result.after)
        )
        passed = not broken and new <= old + 2 * MARGIN * max(old, 1.0)
        yield {**row, "passed": passed, "outside_before": old_outside, "outside_after": outside}


def _equipment(compared: Compared) -> Iterator[CheckRow]:
    if Hazards(compared.cases.problem.topology).are_possible:
        result = compared.result
        old, new = (equipment.by_device(state._hazards) for state in (compared.start, result.after))
        is_refused = any(each.kind == equipment.KIND for each in result.after.violations)
        passed = result.after.converged and not is_refused and not equipment.worsened(old, new)
        yield {**_counted(equipment.KIND, "devices", len(old), len(new)), "passed": passed}


def _the_way(compared: Compared) -> Iterator[CheckRow]:
    steps = compared.result.sequence
    count = sum(not step.within_limits for step in steps)
    yield _row("states_on_the_way", after=count, unit="steps", passed=not count)
    count = sum(not step.loop_within_limits for step in steps)
    if count or all(step.loop_loss_kw is not None for step in steps if step.close and not step.open_first):
        yield _row("loops_on_the_way", after=count, unit="steps", passed=not count)
    else:
        yield _row("loops_on_the_way", unit="steps", needs="a power flow before each step")


def _not_modelled(compared: Compared) -> Iterator[CheckRow]:
    for check in ("fault_levels", "protection"):
        yield _row(check, needs="a short-circuit study")


CHECKS: tuple[Callable[[Compared], Iterator[CheckRow]], ...] = (
    *(_limits, _other_limits, _other_loads, _outages, _indices),
    *(_equipment, _the_way, _not_modelled),
)
