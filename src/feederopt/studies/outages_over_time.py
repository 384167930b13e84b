"""Each outage in the row of the profiles in which it is worst, and the rows in which it harms nobody.

A restoration may differ from row to row. So a row is settled once any restoration found so far holds in it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from feederopt.formats.building import with_more_loads
from feederopt.model.elements import Loads
from feederopt.model.network import Floats, Indices, Network
from feederopt.model.outage_rows import WorkWindows
from feederopt.operations.contingency import Outages
from feederopt.operations.explaining import ExplainedOutages
from feederopt.operations.outage_row import Outage, severity
from feederopt.physics.interface import VIOLATION
from feederopt.problem.cases import Checked
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.emergency import after_outage
from feederopt.problem.rebuilding import applied_already, rebuilt_on
from feederopt.problem.timeline import Timeline
from feederopt.solvers.refine import refine
from feederopt.studies.work_windows import Switching, longest_holding, work_windows

MOST_ROUNDS = 5
MOST_ROWS_KEPT = 24  # as problems of their own
# Nodes solved to verify all outages: about half a minute. Beyond it only the hardest rows are verified.
MOST_WORK, FEWEST_ROWS = 3e9, 48
TOKEN_KW = 0.01  # too little to matter to a power flow, and enough for a restoration to fetch it


class Worst(NamedTuple):
    """One outage at the load at which it is worst."""

    outage: Outage
    at_load: ExplainedOutages
    work: WorkWindows | None = None

    @property
    def rank(self) -> tuple[bool, tuple[float, bool, int, float]]:
        """The worst first. A broken limit is worse than any load left off."""
        return self.outage.row["within_limits"], severity(self.outage.row)


# The violation in each row, of the restorations of one outage. By the switches that they change.
_Solved = dict[frozenset[str], Floats]


class OutagesOverTime:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline = timeline.with_problem(after_outage(timeline.problem))
        problem, self._network = timeline.problem, timeline.problem.topology.network
        self._in_row = lru_cache(MOST_ROWS_KEPT)(
            lambda row: ExplainedOutages(rebuilt_on(problem, timeline.network_at(row)))
        )
        self._for_work_in_row = lru_cache(MOST_ROWS_KEPT)(
            lambda row: Outages(rebuilt_on(problem, self._with_token_loads(timeline.network_at(row))))
        )
        self._peak = int(timeline.demand_kw().argmax())
        self.lines = self._in_row(self._peak).lines
        room = max(FEWEST_ROWS, int(MOST_WORK / (problem.work_per_state * (len(self.lines) or 1))))
        loads, rows = self._network.loads, timeline.loads
        rising = np.argsort(np.bincount(rows.p_profile, loads.p_kw, len(rows.factors)) @ rows.factors)
        self._rows = np.arange(len(timeline)) if len(timeline) <= room else _extremes(rising, room)
        # Where generation is high, the easiest row is not that of the lowest net load.
        self._easy_rows = list(dict.fromkeys(rising[[len(rising) // 2, len(rising) // 10, 0]].tolist()))

    @property
    def notes(self) -> Iterator[str]:
        if len(self._rows) < len(self._timeline):
            yield (
                f"Of the {len(self._timeline):,} rows, each restoration is verified in the "
                f"{len(self._rows):,} with the highest and the lowest net load. So no hours for work are "
                "given; optimize --outage gives them for the lines that you name."
            )

    def worst(self, line: int) -> Worst:
        found: dict[int, Worst] = {}
        solved: _Solved = {}
        violation = np.full(len(self._rows), np.inf)  # the least of any restoration found

        def worst_of(checked: Checked) -> int:
            for row in sorted(set(checked) - set(found)):
                at_load = self._in_row(row)
                found[row] = Worst(at_load.restored(line), at_load)
                np.minimum(violation, self._violations(found[row].outage, solved), out=violation)
                violation[self._rows == row] = 0.0
            return min(found, key=lambda row: found[row].rank)

        def failed_by(row: int) -> list[int]:
            worst = found[row].outage.row
            if not worst["within_limits"]:
                return []
            is_dark = np.isin(self._network.buses.id, worst["dark_buses"])
            failing = [int(self._rows[violation.argmax()])] if violation.any() else []
            return failing + (
                [int(self._timeline.demand_kw(is_dark).argmax())] if worst["dark_buses"] else []
            )

        row, checked = refine((self._peak,), worst_of, failed_by, MOST_ROUNDS)
        outages, has_all_rows = (
            [each.outage for each in found.values()],
            len(self._rows) == len(self._timeline),
        )
        is_proven = (
            has_all_rows and len(checked) == len(found) and all(each.row["proven"] for each in outages)
        )
        outage, time = found[row].outage, self._timeline.profiles.labels[row]
        return Worst(
            outage._replace(row=outage.row | {"time": time, "proven": is_proven}),
            found[row].at_load,
            self._work(line, outages, solved) if has_all_rows else None,
        )

    def _work(self, line: int, outages: list[Outage], solved: _Solved) -> WorkWindows:
        profiles = self._timeline.profiles

        def if_complete(outage: Outage) -> Switching | None:
            dark = outage.problem.topology.bus_of_node[outage.found.dark]
            if self._network.has_power[dark[dark >= 0]].any():
                return None
            return Switching(outage.row["close"], outage.row["open"], self._violations(outage, solved))

        def made_for(row: int) -> Switching | None:
            return if_complete(self._for_work_in_row(row).restored(line))

        known = list(filter(None, map(if_complete, outages)))
        is_spur = self._for_work_in_row(self._peak).topologies.unreachable_kw[line] > 0
        for row in () if is_spur else self._easy_rows:
            if all(each.violation.all() for each in known):
                known += filter(None, [made_for(row)])
        return work_windows(
            self._network, profiles, longest_holding(known, made_for, profiles.hours), is_spur
        )

    def _with_token_loads(self, network: Network) -> Network:
        """Work may cut nobody off: no generator either, and no load that happens to be idle in this row."""
        if network.wiring:  # its loads are fixed. A restoration that leaves a generator off is then rejected
            return network
        buses = np.flatnonzero(self._network.has_power)
        p_kw, q_kvar = np.full(len(buses), TOKEN_KW), np.zeros(len(buses))
        return with_more_loads(network, Loads(id=("",) * len(buses), bus=buses, p_kw=p_kw, q_kvar=q_kvar))

    def _violations(self, outage: Outage, solved: _Solved) -> Floats:
        """Of its restored state, in each of the rows that are verified."""
        if (key := frozenset(outage.row["close"] + outage.row["open"])) not in solved:
            switches, settings = self._network.switches, self._timeline.problem.settings
            closed = switches.closed ^ np.isin(switches.id, list(key))
            frozen = replace(switches, closed=closed, operable=np.zeros(len(switches), bool))
            restored = replace(self._network, switches=frozen).taken_out(outage.lines_out)
            state = Timeline(restored, applied_already(settings.study), self._timeline.profiles)
            problem = after_outage(with_eased_limits(state.problem, settings.eased))
            figures = state.with_problem(problem).of_rows(self._rows).solve(problem.topology.start_ties)
            solved[key] = figures[VIOLATION] + problem.criteria.unavoidable_violation
        return solved[key]


def _extremes(rising: Indices, count: int) -> Indices:
    return np.unique(np.r_[rising[: count // 4], rising[count // 4 - count :]])
