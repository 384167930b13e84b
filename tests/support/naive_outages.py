"""N-1 by brute force: after each outage, every set of switches up to the cap, with the flow of naive.py."""

import itertools
import math
from typing import NamedTuple

import naive
import numpy as np


class Outcome(NamedTuple):
    dark_kw: float
    within_limits: bool
    unreachable_kw: float


class Outages:
    """Of one network at one load, under these limits."""

    def __init__(self, buses, lines, v_min_pu=0.9, v_max_pu=1.1, loading=1.0):
        self.buses, self.lines = buses, {line["line"]: line for line in lines}
        self.v_min_pu, self.v_max_pu, self.loading = v_min_pu, v_max_pu, loading
        self.sources = frozenset(bus["bus"] for bus in buses if bus["source"])
        self.demand_kw = {bus["bus"]: max(bus["p_kw"], 0) for bus in buses}
        self._live, self._violation = {}, {}

    def of_configuration(self, open_ids, cap):
        """By closed line."""
        closed = frozenset(self.lines).difference(open_ids)
        return {line: self.restored(closed, line, cap) for line in closed}

    def restored(self, closed, out, cap):
        after = closed - {out}
        switches = [key for key, line in self.lines.items() if line["switchable"] and key != out]
        supplied, doing_nothing = self.live(after), self.violation(after)
        ranks = []
        for count in range(min(cap, len(switches)) + 1):
            for flips in itertools.combinations(switches, count):
                state = after.symmetric_difference(flips)
                if supplied <= self.live(state) and (violation := self.violation(state)) is not None:
                    worsens = violation > doing_nothing + 1e-9 or violation == math.inf
                    ranks.append((violation > 0, worsens, self.dark_kw(state)))
        violates, _, dark_kw = min(ranks)
        return Outcome(dark_kw, not violates, self.dark_kw(after.union(switches)))

    def dark_kw(self, closed):
        return sum(kw for bus, kw in self.demand_kw.items() if bus not in self.live(closed))

    def live(self, closed):
        if closed not in self._live:
            live, count = set(self.sources), 0
            while count < len(live):
                count = len(live)
                for key in closed:
                    if live & (ends := {self.lines[key]["from_bus"], self.lines[key]["to_bus"]}):
                        live |= ends
            self._live[closed] = frozenset(live)
        return self._live[closed]

    def violation(self, closed):
        """Of the part that has supply; None if that has a loop."""
        live = self.live(closed)
        used = frozenset(key for key in closed if self.lines[key]["from_bus"] in live)
        if len(used) != len(live) - len(self.sources):
            return None
        if used not in self._violation:
            self._violation[used] = self._solved(live, [self.lines[key] for key in used])
        return self._violation[used]

    def _solved(self, live, lines):
        buses = [bus | {"customers": 1} for bus in self.buses if bus["bus"] in live]
        state = naive.figures(buses, lines, ())
        if "loss" not in state:
            return math.inf
        voltages = state["voltages_pu"]
        excess = np.r_[
            self.v_min_pu - voltages, voltages - self.v_max_pu, state["loadings"] / self.loading - 1
        ]
        return excess[excess > 1e-9].sum()
