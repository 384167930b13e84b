"""What stays off after each outage, for any configuration. A search asks this of many."""

from collections.abc import Callable
from typing import NamedTuple

from feederopt.model.configuration import Configuration
from feederopt.model.network import Indices
from feederopt.operations.contingency import Outages
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.problem import SwitchingProblem, build_problem
from feederopt.problem.rebuilding import applied_already


class DarkLoad(NamedTuple):
    """After the best restoration of one outage."""

    dark_kw: float
    within_limits: bool
    is_proven: bool


class Exposed(NamedTuple):
    """The outages of one configuration."""

    lines: list[int]  # the closed lines and transformers
    unreachable_kw: list[float]  # of each: what no switching could reconnect. It takes no power flow
    restored: Callable[[int], DarkLoad]  # by line. It holds until the next `DarkLoads.at`
    is_spur: list[bool]  # of each: its dark load is the unreachable one, so only its limits are in question


class DarkLoads:
    """In one case, under the study's emergency limits and its cap on a restoration. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem = problem

    def at(self, ties: Indices, is_thorough: bool = False) -> Exposed:
        """With these edges of the problem open. The thorough answers are those of `contingency`."""
        problem = self._problem
        network = problem.topology.network.with_configuration(
            Configuration(problem.topology.open_switches(ties))
        )
        switched = build_problem(network, applied_already(problem.settings.study), may_shed=True)
        outages = Outages(with_eased_limits(switched, problem.settings.eased))

        def restored(line: int) -> DarkLoad:
            row = outages.restored(line).row
            return DarkLoad(row["dark_kw"], row["within_limits"], row["proven"])

        own, lines = outages.topologies, outages.lines
        return Exposed(lines, own.unreachable_kw[lines].tolist(), restored, own.is_spur[lines].tolist())
