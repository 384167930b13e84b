"""N-1 as a limit of a state."""

from feederopt.model.result import Violation
from feederopt.model.study import N_1
from feederopt.report.wording.quantities import QUANTITIES


def describe_insecurity(violation: Violation, line: str) -> str:
    value, limit = (QUANTITIES["n1_dark_kw"].with_unit(each) for each in (violation.value, violation.limit))
    if violation.kind == N_1:
        return f"The outages leave {value} off in all, {'just ' * (value == limit)}more than today's {limit}"
    if violation.kind == "secure":
        return f"The outages leave {value} off that a tie could reach, the most after that of line {line}"
    broken = "No restoration meets the limits after"
    if violation.value == 1:
        return f"{broken} the outage of line {line}"
    today = f", against {violation.limit:,.0f} today" if violation.limit else ""
    return f"{broken} {violation.value:,.0f} outages{today}, such as that of line {line}"
