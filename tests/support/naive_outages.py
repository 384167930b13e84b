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


def tight_rings(seed, buses_count=9, ties=3):
    """Feeders whose ratings leave little room for a neighbour's load. Some have generation or spurs."""
    random = np.random.default_rng([26, seed])
    sources, feeders = int(random.integers(1, 3)), int(random.integers(3, 5))
    names = [f"s{number}" for number in range(sources)] + [f"b{number}" for number in range(buses_count)]
    generating = random.random() < 0.3
    buses = []
    for name in names:
        p_kw = 0.0 if name[0] == "s" else round(random.uniform(200, 1200), 1)
        p_kw *= -1.5 if generating and random.random() < 0.25 else 1
        buses.append({"bus": name, "vn_kv": 11, "source": int(name[0] == "s"), "p_kw": p_kw})
        buses[-1] |= {"q_kvar": round(0.3 * p_kw, 1), "customers": 10, "v_set_pu": ""}
    chains, pairs = [[names[number % sources]] for number in range(feeders)], []
    for number, name in enumerate(names[sources:]):
        chain = chains[number if number < feeders else random.integers(feeders)]
        pairs.append((chain[-1] if len(chain) < 3 or random.random() < 0.8 else chain[-2], name))
        chain.append(name)
    while len(pairs) < buses_count + ties:
        first = (len(pairs) - buses_count) % feeders
        second = (first + random.integers(1, feeders)) % feeders
        pair = (chains[first][-1], str(random.choice(chains[second][1:])))
        if pair not in pairs and pair[::-1] not in pairs:
            pairs.append(pair)
    rating_a, ohm = random.uniform(170, 330), random.choice([0.6, 1.2, 2.0])
    lines = [
        {
            "line": f"l{number}",
            "from_bus": start,
            "to_bus": end,
            "r_ohm": round(ohm * random.uniform(0.2, 1), 3),
            "x_ohm": round(ohm * random.uniform(0.1, 0.6), 3),
            "closed": int(number < buses_count),
            "switchable": int(number >= buses_count or random.random() > 0.1),
            "max_i_a": round(rating_a * random.uniform(0.6, 1.2)),
            "s_max_kva": "",
            "failure_rate": 0.1,
            "repair_h": 3,
        }
        for number, (start, end) in enumerate(pairs)
    ]
    return buses, lines
