"""Each outage in the row of the profiles in which it is worst.

A restoration may differ from row to row. So a row is settled once any restoration found so far holds in it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.operations.contingency import Outages, severity
from feederopt.operations.outage_row import Outage
from feederopt.physics.interface import VIOLATION
from feederopt.problem.cases import Checked
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.emergency import after_outage
from feederopt.problem.rebuilding import applied_already, rebuilt_on
from feederopt.problem.timeline import Timeline
from feederopt.solvers.refine import refine

MOST_ROUNDS = 5
MOST_ROWS_KEPT = 24  # as problems of their own
# Nodes solved to verify all outages: about half a minute. Beyond it only the hardest rows are verified.
MOST_WORK, FEWEST_ROWS = 3e9, 48


class OutagesOverTime:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline = timeline.with_problem(after_outage(timeline.problem))
        problem = timeline.problem
        self._in_row = lru_cache(MOST_ROWS_KEPT)(
            lambda row: Outages(rebuilt_on(problem, timeline.network_at(row)))
        )
        self._peak = self._most_demand(np.ones(len(problem.topology.node_of_bus), bool))
        self.lines = self._in_row(self._peak).lines
        room = max(FEWEST_ROWS, int(MOST_WORK / (problem.work_per_state * (len(self.lines) or 1))))
        self._rows = np.arange(len(timeline)) if len(timeline) <= room else self._extreme_rows(room)

    @property
    def notes(self) -> Iterator[str]:
        if len(self._rows) < len(self._timeline):
            yield (
                f"Of the {len(self._timeline):,} rows, each restoration is verified in the "
                f"{len(self._rows):,} with the highest and the lowest net load."
            )

    def restored(self, line: int) -> Outage:
        found: dict[int, Outage] = {}
        violation = np.full(len(self._rows), np.inf)  # the least of any restoration found

        def worst_of(checked: Checked) -> Outage:
            for row in sorted(set(checked) - set(found)):
                found[row] = self._in_row(row).restored(line)
                np.minimum(violation, self._violations(found[row]), out=violation)
                violation[self._rows == row] = 0.0
            row = min(found, key=lambda row: (found[row].row["within_limits"], severity(found[row].row)))
            return found[row]._replace(row=found[row].row | {"time": self._timeline.profiles.labels[row]})

        def failed_by(worst: Outage) -> list[int]:
            if not worst.row["within_limits"]:
                return []
            network = self._timeline.problem.topology.network
            is_dark = np.isin(network.buses.id, worst.row["dark_buses"])
            failing = [int(self._rows[violation.argmax()])] if violation.any() else []
            return failing + ([self._most_demand(is_dark)] if worst.row["dark_kw"] else [])

        worst, checked = refine((self._peak,), worst_of, failed_by, MOST_ROUNDS)
        is_proven = len(checked) == len(found) and all(each.row["proven"] for each in found.values())
        return worst._replace(
            row=worst.row | {"proven": is_proven and len(self._rows) == len(self._timeline)}
        )

    def _violations(self, outage: Outage) -> Floats:
        """Of its restored state, in each of the rows that are verified."""
        problem = self._timeline.problem
        network, settings = problem.topology.network, problem.settings
        switches = network.switches
        changed = np.isin(switches.id, outage.row["close"] + outage.row["open"])
        frozen = replace(switches, closed=switches.closed ^ changed, operable=np.zeros(len(switches), bool))
        restored = replace(network, switches=frozen).taken_out(outage.lines_out)
        state = Timeline(restored, applied_already(settings.study), self._timeline.profiles)
        state = state.with_problem(after_outage(with_eased_limits(state.problem, settings.eased)))
        state = state.of_rows(self._rows)
        return np.asarray(state.solve(state.problem.topology.start_ties)[VIOLATION])

    def _most_demand(self, buses: Flags) -> int:
        loads, rows = self._timeline.problem.topology.network.loads, self._timeline.loads
        demand_kw = np.maximum(loads.p_kw, 0.0) * loads.demand * buses[loads.bus]
        return int((np.bincount(rows.p_profile, demand_kw, len(rows.factors)) @ rows.factors).argmax())

    def _extreme_rows(self, count: int) -> Indices:
        loads, rows = self._timeline.problem.topology.network.loads, self._timeline.loads
        rising = np.argsort(np.bincount(rows.p_profile, loads.p_kw, len(rows.factors)) @ rows.factors)
        return np.unique(np.r_[rising[: count // 4], rising[count // 4 - count :]])
