"""How much a state can take at a bus, and still pass `--secure` or `--no-worse n-1`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.model.result import Violation
from feederopt.operations.dark_load import DarkLoads
from feederopt.physics.interface import new_addition
from feederopt.physics.topology import ROOT
from feederopt.problem.cases import Case, Checked
from feederopt.problem.problem import SwitchingProblem, build_model
from feederopt.solvers.refine import refine
from feederopt.solvers.restore.capped import CappedRestorer
from feederopt.studies.hosting.threshold import LEAST_KW, MOST_KW, PRECISION, highest_kw
from feederopt.studies.security.figures import violations_of
from feederopt.studies.security.limits import OutageLimits
from feederopt.studies.security.sums import Tally, tally

MOST_ADDED = 4  # outages in a round


class _RestorerWithAddition(CappedRestorer):
    """Before each use it takes the bus and the power that `added` gives."""

    def __init__(self, added: Callable[[], tuple[int, complex]], problem: SwitchingProblem) -> None:
        model = build_model(problem.topology, problem.settings, steps=False, for_additions=True)
        self._added, self._addition, self._now = added, new_addition(model), (ROOT, 0j)
        self._demand_mw = model.node["demand_mw"].copy()
        super().__init__(replace(problem, model=self._addition.model))

    def switch_to(self, switch_is_open: Flags) -> None:
        super().switch_to(switch_is_open)
        (bus, power_kva), before = self._added(), self._now[0]
        node = int(self._problem.topology.node_of_bus[bus])
        if node <= ROOT or (node, power_kva) == self._now:
            return
        self._addition.set(node, power_kva)
        self._now, demand_mw = (node, power_kva), self._problem.model.node["demand_mw"]
        demand_mw[before] = self._demand_mw[before]
        demand_mw[node] = self._demand_mw[node] + max(power_kva.real, 0.0) / 1e3
        for changed in {before, node} - {ROOT}:
            self._live.solve_again(changed)


class OutagesWithAddition:
    """One for each thread. The addition is part of what a restoration must carry, and load must come back.

    An outage in a case goes by one number, so that `refine` can list those that decide.
    """

    def __init__(self, cases: Sequence[Case], limits: Sequence[OutageLimits], per_kw: complex) -> None:
        self._cases, self._limits, self._per_kw = cases, limits, per_kw
        self._lines = len(cases[0].problem.topology.network.lines)
        self._bus, self._power_kva, self.restorations = 0, 0j, 0
        self._is_cut_off, self._suspects = np.zeros(self._lines, bool), [dict[int, float]() for _ in cases]
        new_restorer = partial(_RestorerWithAddition, lambda: (self._bus, self._power_kva))
        self._dark_loads = [DarkLoads(case.problem, new_restorer) for case in cases]

    def begin(self, bus: int) -> None:
        """It forgets all, so that the work on a bus does not depend on the thread's earlier ones."""
        self._bus, self._suspects, self.restorations = bus, [{} for _ in self._cases], 0
        self._is_cut_off = self._dark_loads[0].cut_off_for_good(bus)

    def passes(self, ties: Indices, power_kw: float, outages: Checked | None = None) -> bool:
        tallies = self._tallies(ties, power_kw, outages, stops_early=True)
        return not any(limits.excess(own.found) for limits, own in tallies)

    def capacity_kw(self, ties: Indices, known_kw: float, most_kw: float) -> float:
        """Between a power that passes and the most that the normal limits allow."""
        most_kw = min(most_kw, MOST_KW)

        def in_some(outages: Checked) -> float:
            def excess(power_kw: float) -> float:
                return 0.0 if power_kw <= most_kw and self.passes(ties, power_kw, outages) else math.inf

            return highest_kw(excess, known_kw) if outages and excess(most_kw) else most_kw

        def failed_by(power_kw: float) -> Iterator[int]:
            for number, (limits, own) in enumerate(self._tallies(ties, power_kw, None, stops_early=False)):
                if limits.excess(own.found):
                    worst = sorted(own.troubled, key=own.troubled.__getitem__, reverse=True)
                    # A limit on a sum needs all that add to it.
                    named = worst if limits.today else worst[:MOST_ADDED]
                    yield from (number * self._lines + line for line in named)

        power_kw = refine((), in_some, failed_by)[0]
        return power_kw if power_kw < MOST_KW else math.inf

    def broken_beyond(self, ties: Indices, power_kw: float) -> list[Violation]:
        tallies = self._tallies(ties, max(power_kw, LEAST_KW) * (1 + 5 * PRECISION), None, stops_early=False)
        pairs = zip(self._cases, tallies, strict=True)
        return [each for case, (limits, own) in pairs for each in violations_of(case, own, limits)]

    def _tallies(
        self, ties: Indices, power_kw: float, outages: Checked | None, stops_early: bool
    ) -> Iterator[tuple[OutageLimits, Tally]]:
        """By case, and only as they are asked for. Without `outages`, of all."""
        for number, (dark_loads, limits) in enumerate(zip(self._dark_loads, self._limits, strict=True)):
            self._power_kva, exposed = power_kw * self._per_kw, dark_loads.at(ties)
            more_kw = max(self._power_kva.real, 0.0) * self._is_cut_off[exposed.lines]
            exposed = exposed._replace(unreachable_kw=(more_kw + exposed.unreachable_kw).tolist())
            only = None if outages is None else {each - number * self._lines for each in outages}
            is_enough = limits.excess if stops_early else lambda _: False
            own = tally(exposed, self._suspects[number], is_enough, only)
            self._suspects[number].update(own.troubled)
            self.restorations += own.restorations
            yield limits, own
