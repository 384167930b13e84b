"""The outages at one load, each with its steps and with what keeps load off."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from feederopt.model.network import Indices
from feederopt.model.outage_rows import OutageLimit, OutageRow, RestorationStep
from feederopt.operations.after_fault import AfterFault, limit_row
from feederopt.operations.contingency import Outages
from feederopt.operations.next_load import next_load
from feederopt.operations.outage_row import Outage
from feederopt.operations.outage_topologies import edges_of
from feederopt.operations.restoration_steps import only_step, restoration_steps
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.run import per_thread

LEAST_KW = 1e-3  # less is rounding


class ExplainedOutages(Outages):
    """Explaining takes power flows of its own, so it is done only for the restorations that are shown."""

    def __init__(self, problem: SwitchingProblem) -> None:
        super().__init__(problem)
        self._after_fault = per_thread(lambda: AfterFault(self.topologies.problem))

    def unreachable_kw(self, outage: Outage) -> float:
        """Exactly its dark load, if nothing else stays off."""
        dark_kw, unreachable_kw = outage.row["dark_kw"], float(self.topologies.unreachable_kw[outage.line])
        return unreachable_kw if dark_kw - unreachable_kw > LEAST_KW else dark_kw

    def explained(self, outage: Outage) -> OutageRow:
        """Under a cap, `more_operations_help` may be left open for `with_cap_judged`."""
        row, problem, found = outage.row, outage.problem, outage.found
        is_held_back = (unreachable_kw := self.unreachable_kw(outage)) < row["dark_kw"]
        limited_by = limit_row("no_tie") if row["dark_kw"] else None
        steps: list[RestorationStep] = []
        broken_limit = None
        is_plain = row["within_limits"] and not is_held_back
        if is_plain and len(found.closing) == 1 and not found.opening:
            steps = [only_step(outage)]
        elif row["operations"] or not is_plain:
            network = self._after_fault() if problem is self.topologies.problem else AfterFault(problem)
            removed, flips = edges_of(problem.topology, outage.lines_out), found.closing + found.opening
            opened = np.union1d(removed[network.state.closed[removed]], problem.topology.closed_by_start)
            with network.switched(opened.tolist()):
                steps = restoration_steps(network, flips)
                # Where no state meets the limits, a restoration may be as bad as doing nothing.
                allowed_violation = network.violation if is_held_back and not found.within_limits else 0.0
                with network.switched(flips):
                    broken_limit = None if row["within_limits"] else network.broken_limit()
                    if is_held_back:
                        limited_by = _what_holds_back(network, removed, flips, allowed_violation)
        in_order = [operation for step in steps for operation in step["switching"]]
        return {
            **row,
            "switching": sorted(in_order, key=lambda operation: operation["action"] == "close"),
            "case": None,
            "unreachable_kw": unreachable_kw,
            "limited_by": limited_by,
            "more_operations_help": _more_operations_help(limited_by, outage),
            "broken_limit": broken_limit,
            "sequence": steps,
            "work": None,
        }

    def with_cap_judged(self, line: int, row: OutageRow) -> OutageRow:
        """By searching again without the cap."""
        free = self._without_cap.restored(line).row
        if free["dark_kw"] > row["dark_kw"] - LEAST_KW or free["within_limits"] < row["within_limits"]:
            return row | {"more_operations_help": False if free["proven"] else None}
        cap = self.topologies.problem.settings.study.restoration_operations or 0
        if free["operations"] <= cap:  # the search under the cap has missed it
            return row | {"limited_by": limit_row("unknown"), "proven": False}
        return row | {"limited_by": _cap_row(free["operations"], cap), "more_operations_help": True}

    @cached_property
    def _without_cap(self) -> Outages:
        problem = self.topologies.problem
        study = replace(problem.settings.study, restoration_operations=None)
        return Outages(replace(problem, settings=replace(problem.settings, study=study)))


def _what_holds_back(
    network: AfterFault, removed: Indices, flips: list[int], allowed_violation: float
) -> OutageLimit:
    topology, cap = network.problem.topology, network.problem.settings.study.restoration_operations
    usable = topology.operable.copy()
    usable[removed] = False
    if (found := next_load(network, usable, allowed_violation)) is None:
        return limit_row("unknown")
    if found.limit:
        return found.limit
    operations = int(topology.switch_count[np.array(sorted(found.flips ^ set(flips)), np.int64)].sum())
    return _cap_row(operations, cap) if cap is not None and operations > cap else limit_row("unknown")


def _cap_row(operations: int, cap: int) -> OutageLimit:
    return limit_row("operations", value=operations, limit=cap, unit="switches")


def _more_operations_help(limited_by: OutageLimit | None, outage: Outage) -> bool | None:
    if limited_by is None or limited_by["kind"] == "no_tie":
        return False
    if outage.problem.settings.study.restoration_operations is None:
        return False if outage.found.proven else None
    return limited_by["kind"] == "operations" or None
