"""The sums over outages as figures and violations of a state."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from feederopt.model.result import Evaluation, Violation
from feederopt.model.rows import LoadCaseRow
from feederopt.problem.cases import Case
from feederopt.studies.security.limits import OutageLimits
from feederopt.studies.security.sums import Sums, Tally


def with_security_figures(
    state: Evaluation, cases: Sequence[Case], tallies: Sequence[Tally], limits: Sequence[OutageLimits]
) -> Evaluation:
    """The sums are those of the cases that have weight, as the objective is."""
    weighted = [(case.weight, own.found) for case, own in zip(cases, tallies, strict=True) if case.weight]
    violations = [each for own in zip(cases, tallies, limits, strict=True) for each in violations_of(*own)]
    by_name = {case.name: own.found for case, own in zip(cases, tallies, strict=True)}
    return replace(
        state,
        load_cases=tuple(_with_sums(row, by_name[row["case"]]) for row in state.load_cases),
        n1_dark_kw=math.fsum(weight * sums.dark_kw for weight, sums in weighted),
        n1_unreachable_kw=math.fsum(weight * sums.unreachable_kw for weight, sums in weighted),
        n1_outside_limits=max(sums.outside_limits for _, sums in weighted),
        n1_proven=all(own.found == own.proven for own in tallies),
        violations=(*state.violations, *violations),
    )


def _with_sums(row: LoadCaseRow, sums: Sums) -> LoadCaseRow:
    return row | {"n1_dark_kw": sums.dark_kw, "n1_outside_limits": sums.outside_limits}


def violations_of(case: Case, tally: Tally, limits: OutageLimits) -> Iterator[Violation]:
    """Each names the worst outage, unless it is about the sum of all."""
    lines = case.problem.topology.network.lines
    for violation in limits.violations(tally.found):
        violation = replace(violation, time=case.time, case=case.name)
        if violation.kind == "n-1":
            yield violation
            continue
        is_about_load = violation.kind == "secure"
        named = [line for line, kw in tally.troubled.items() if (kw < math.inf) == is_about_load]
        line = max(sorted(named or tally.troubled), key=tally.troubled.__getitem__)
        yield replace(violation, line=lines.id[line], name=lines.name[line] or None)
