"""Restorations under a cap on operations, for any configuration of one problem."""

from dataclasses import replace

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.jit import Records
from feederopt.physics.measures import NO_MEASURES
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import LiveState
from feederopt.solvers.restore.room import MOST_FLIPS, ROUND, STATE, new_room
from feederopt.solvers.restore.search import restore_each

# Under a higher cap a real network has too many states, and a search of another kind may find better ones.
MOST_ENUMERATED = 3
# In nodes solved for one outage: 6 ms, and a fifth of a second.
QUICK_WORK, THOROUGH_WORK = 200_000, 6_000_000
# A network with more work to a power flow has more outages too, so each gets less. Those after which load
# could be reconnected still get so many power flows, of a network of at least the last size.
LARGE_WORK_PER_STATE, QUICK_FLOWS, THOROUGH_FLOWS, HUGE_WORK_PER_STATE = 2000, 5, 15, 20_000
# Up to here, trying every state is quick too.
SMALL_SWITCHES, SMALL_WORK_PER_STATE = 24, 250


class CappedRestorer:
    """For a problem with a cap, at one load, that may shed and is not split. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        cap = problem.settings.study.restoration_operations
        assert cap is not None
        # Only voltages and currents count after an outage.
        plain = problem.model._replace(devices=None, failing=False, measures=NO_MEASURES)
        self._problem = problem = replace(problem, model=plain)
        self._live = LiveState(problem)
        self._room = new_room(self._live, min(cap, MOST_FLIPS))
        self._sees_all = cap <= MOST_FLIPS or int(problem.topology.switch_count.sum()) <= MOST_FLIPS
        self._rounds = _rounds(problem)

    def switch_to(self, switch_is_open: Flags) -> None:
        """The state must be radial, and supply every node."""
        topology = self._problem.topology
        ties = topology.edge_of_switch[np.flatnonzero(switch_is_open)]
        closed = topology.closed_without(ties[ties >= 0])
        if len(flips := np.flatnonzero(closed != self._live.closed)):
            self._live.apply(flips.tolist())

    def restore(self, removed: Indices, is_thorough: bool) -> Records:
        """A STATE for each row of closed edges. A thorough one is never worse."""
        found = np.zeros(len(removed), STATE)
        rounds, removed = self._rounds[is_thorough], np.ascontiguousarray(removed)
        restore_each(self._problem.model, self._room, self._live.flow, rounds, removed, found)
        found["is_proven"] &= self._sees_all
        return found


def most_work_per_outage(problem: SwitchingProblem, is_thorough: bool) -> int:
    return int(_rounds(problem)[is_thorough]["work_if_reachable"].sum())


def _rounds(problem: SwitchingProblem) -> tuple[Records, Records]:
    """The quick ones, and the thorough ones. Those begin alike, so they are never worse."""
    size = problem.work_per_state
    share = min(1.0, LARGE_WORK_PER_STATE / size) ** 2
    quick, thorough = (
        (share * work, max(share * work, flows * max(size, HUGE_WORK_PER_STATE)))
        for work, flows in ((QUICK_WORK, QUICK_FLOWS), (THOROUGH_WORK, THOROUGH_FLOWS))
    )
    guided, every_state, draws = (True, False, *quick), (False, False, *thorough), (True, True, *quick)
    is_small = problem.topology.operable.sum() <= SMALL_SWITCHES and size <= SMALL_WORK_PER_STATE
    further = [every_state, draws]
    if share * THOROUGH_WORK < thorough[1]:  # so few power flows are better spent with the estimate
        further = [(True, False, -1, thorough[1])]
    return np.array([guided, *further[: int(is_small)]], ROUND), np.array([guided, *further], ROUND)
