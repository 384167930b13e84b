"""`plan` by brute force: every radial state, judged against today's in each case and after each outage."""

import functools

import naive
import naive_outages
import numpy as np
from builders import random_rows

V_MIN_PU = 0.97
PEAK = {"case": ["peak"], "load": [1.6], "generation": [0.0]}
CHECKS = ("load_cases", "saidi", "saifi", "min_gain", "n-1")  # in the order in which `plan` adds them


def radial_rows(seed):
    """A network whose given state is radial, and has a power flow in both cases."""
    random = np.random.default_rng(seed)
    while True:
        buses, lines = random_rows(int(random.integers(10**9)), 9, 3)
        given = [line["line"] for line in lines if not line["closed"]]
        if "loss" in (naive.figures(at_peak(buses), lines, given) or {}) and len(given) > 1:
            return buses, lines


def at_peak(buses):
    def scaled(bus):
        factor = PEAK["load" if bus["p_kw"] >= 0 else "generation"][0]
        return bus | {key: factor * bus[key] for key in ("p_kw", "q_kvar")}

    return [scaled(bus) for bus in buses]


class Plans:
    def __init__(self, buses, lines):
        self.lines, self.loadings = lines, {None: buses, "peak": at_peak(buses)}
        self.today = frozenset(line["line"] for line in lines if not line["closed"])
        self.states = [state["open"] for state in naive.all_radial(buses, lines)]
        self.figures = functools.cache(
            lambda state, case=None: naive.figures(self.loadings[case], lines, state)
        )

    def excesses(self, state, case):
        """Beyond the limits, of each bus and each line. None without a power flow."""
        if "loss" not in (figures := self.figures(state, case)):
            return None
        loadings = dict(
            zip(
                (line["line"] for line in self.lines if line["line"] not in state),
                figures["loadings"],
                strict=True,
            )
        )
        voltages = figures["voltages_pu"]
        return {
            "v_min": np.maximum(V_MIN_PU - voltages, 0),
            "v_max": np.maximum(voltages - 1.1, 0),
            "loading": np.array([max(loadings.get(line["line"], 0) - 1, 0) for line in self.lines]),
        }

    def holds_in(self, state, case):
        new, old = self.excesses(state, case), self.excesses(self.today, case)
        return new is not None and all((new[kind] <= old[kind] + 1e-7).all() for kind in old)

    def after_outages(self, state, case):
        """The load that stays off, and the outages that leave a limit broken."""
        outages = naive_outages.Outages(self.loadings[case], self.lines).of_configuration(state, 3).values()
        return sum(each.dark_kw for each in outages), sum(not each.within_limits for each in outages)

    def passes(self, state, check):
        if check == "load_cases":
            return self.holds_in(state, "peak")
        if check == "n-1":
            sums = ([self.after_outages(own, case) for own in (state, self.today)] for case in self.loadings)
            return all(new[0] <= old[0] + 1e-3 and new[1] <= old[1] for new, old in sums)
        return check == "min_gain" or self.figures(state)[check] <= self.figures(self.today)[check] + 1e-7

    def best(self, checks, min_gain_percent):
        cost = min_gain_percent / 200 * self.figures(self.today)["loss"] * ("min_gain" in checks)
        within = (state for state in self.states if self.holds_in(state, None))
        ranked = sorted(
            within, key=lambda state: self.figures(state)["loss"] + cost * len(state ^ self.today)
        )
        return next(state for state in ranked if all(self.passes(state, check) for check in checks))

    def is_eased_after_outages(self):
        """The reference on outages knows no eased limits."""
        today = [self.figures(self.today, case) for case in self.loadings]
        return any(naive.violation(each) for each in today)
