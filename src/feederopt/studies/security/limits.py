"""What `--secure` and `--no-worse n-1` allow in one case."""

from collections.abc import Iterator
from typing import NamedTuple

from feederopt.model.result import Violation
from feederopt.problem.cases import Case
from feederopt.studies.security.sums import LEAST_KW, Sums

# An outage after which a limit stays broken weighs as much as leaving this share of all demand off.
SHARE_PER_OUTAGE_OUTSIDE_LIMITS = 0.1


class OutageLimits(NamedTuple):
    """Both also count the outages that leave a limit broken.

    The loss of one of two parallel transformers leaves nobody off, however it overloads the other.
    """

    demand_kw: float
    is_secure: bool
    today: Sums | None = None

    @classmethod
    def of(cls, case: Case, is_secure: bool) -> "OutageLimits":
        return cls(float(case.problem.topology.network.demand_kw.sum()) or 1.0, is_secure)

    @property
    def apply(self) -> bool:
        return self.is_secure or self.today is not None

    def violations(self, sums: Sums) -> Iterator[Violation]:
        if self.is_secure and sums.avoidable_kw:
            yield _above("secure", sums.avoidable_kw, 0.0, "kW")
        if self.today and sums.avoidable_kw > self.today.avoidable_kw + LEAST_KW:
            yield _above("n-1", sums.dark_kw, self.today.avoidable_kw + sums.unreachable_kw, "kW")
        most = self.today.outside_limits if self.today and not self.is_secure else 0
        if self.apply and sums.outside_limits > most:
            yield _above("after_outage", sums.outside_limits, most, "outages")

    def excess(self, sums: Sums) -> float:
        weights = {"kW": 1 / self.demand_kw, "outages": SHARE_PER_OUTAGE_OUTSIDE_LIMITS}
        return sum((each.excess or 0.0) * weights[str(each.unit)] for each in self.violations(sums))


def _above(kind: str, value: float, limit: float, unit: str) -> Violation:
    return Violation(kind, value=value, limit=limit, excess=value - limit, unit=unit)
