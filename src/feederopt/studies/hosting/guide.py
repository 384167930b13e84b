"""Which exchanges are worth a power flow."""

import math
from collections.abc import Sequence

import numpy as np

from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.jit import Records
from feederopt.solvers.live_state import Flips
from feederopt.solvers.relief.descent import COURSE, MADE, NONE, STEP, descend
from feederopt.solvers.relief.estimate import Room
from feederopt.studies.hosting.site import Site

# An exchange that is estimated to add more to the violation does not take it away in truth.
MARGIN = 0.02
CLEAR_VIOLATION = 5e-3  # an estimated one that is no error of the estimates
# On its way to a target, a try takes so many steps. For the first few it may not undo its kicks.
MOST_STEPS, HELD_STEPS = 8, 2


class Guide:
    def __init__(self, site: Site, room: Room) -> None:
        self._site, self._room = site, room
        self._course, self._bare_pu = np.zeros(1, COURSE)[0], site.bare.model.node["power"]

    def ranked(self, state: Flips, power_kw: float) -> Records | None:
        """The exchanges that may hold the limits with so much added and without it, the likeliest first.

        None if the state itself breaks a limit that the estimates do not see, or has no power flow.
        """
        site = self._site
        count = self._descend(state, [(math.nan, self._power_pu(power_kw), False)], MARGIN)[1]
        if count == NONE or self._course["loaded_violation"] < site.load(power_kw):
            return None
        exchanges = site.near.exchanges[:count]
        exchanges = exchanges[exchanges["change"] < MARGIN]
        return exchanges[np.argsort(exchanges["change"], kind="stable")]

    def way_from(self, state: Flips, kicks: Sequence[float], target_kw: float, goal_kw: float) -> list[Flips]:
        """The states that may do, on a way that kicks, heads for the target, and takes one step for the goal.

        A kick is a number from 0 to 1 that picks an exchange.
        """
        target_pu = self._power_pu(target_kw)
        route = [(kick, 0j, False) for kick in kicks]
        route += [(math.nan, target_pu, step < HELD_STEPS) for step in range(MOST_STEPS)]
        route.append((math.nan, self._power_pu(goal_kw), False))
        states = []
        for tie, edge, bare_violation in self._descend(state, route, 0.0)[0].tolist():
            state ^= {tie, edge}
            states += [state] * (bare_violation < CLEAR_VIOLATION)
        return states

    def _power_pu(self, power_kw: float) -> complex:
        """Of the site's node, with so much added."""
        return complex(self._bare_pu[self._site.node]) + power_kw * self._site.per_kw / BASE_KVA

    def _descend(
        self, state: Flips, route: list[tuple[float, complex, bool]], margin: float
    ) -> tuple[Records, int]:
        site, room, course, path = self._site, self._room, self._course, np.zeros(len(route), MADE)
        site.centre_on(state)
        course["node"], course["bare_power"], course["margin"] = site.node, self._power_pu(0.0), margin
        course["spare_operations"] = site.problem.criteria.max_operations - site.live.terms["operations"]
        room.work[0] = 0
        length, count = descend(
            site.problem.model, site.live.flow, site.near, room, course, np.array(route, STEP), path
        )
        site.work += int(room.work[0])
        return path[:length], count


def guide_for(site: Site) -> Guide | None:
    return Guide(site, site.room) if site.room else None
