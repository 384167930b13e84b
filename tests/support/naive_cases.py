"""Load cases by brute force: one network for each case, and every configuration solved in each."""

import math
import os
from dataclasses import replace
from typing import NamedTuple

import naive
import numpy as np
from builders import random_rows, read_rows

from feederopt import Study
from feederopt.model.load_cases import LoadCase


def seeds(usual, share=1.0):
    """FEEDEROPT_CASE_NETWORKS=200 asks for the full count, of which a dear test takes its share."""
    return range(max(usual, int(share * int(os.environ.get("FEEDEROPT_CASE_NETWORKS", 0)))))


class Loading(NamedTuple):
    """The tables of one case, with the limits that hold in it."""

    buses: list[dict]
    lines: list[dict]
    v_min_pu: float = 0.9
    v_max_pu: float = 1.1
    max_loading_percent: float = 100.0
    weight: float | None = None

    def as_load_case(self, name):
        limits = {key: getattr(self, key) for key in ("v_min_pu", "v_max_pu", "max_loading_percent")}
        return LoadCase(name, read_rows(self.buses, self.lines), self.weight, limits)

    def figures(self, open_ids):
        """With the loading of every line, so that states can be compared line by line."""
        found = naive.figures(self.buses, self.lines, open_ids)
        if "loss" in found:
            loadings = np.zeros(len(self.lines))
            loadings[[line["line"] not in open_ids for line in self.lines]] = found["loadings"]
            found["loadings"] = loadings
        return found

    def violation(self, state, today=None):
        """With `today`, each limit that it breaks is eased to its value."""
        if "loss" not in state:
            return math.inf
        low, high, most = self.v_min_pu, self.v_max_pu, self.max_loading_percent / 100
        if today and "loss" in today:
            low, high = (
                np.minimum(low, today["voltages_pu"] - 1e-7),
                np.maximum(high, today["voltages_pu"] + 1e-7),
            )
            most = np.maximum(most, today["loadings"] + 1e-7)
        excesses = np.r_[
            low - state["voltages_pu"], state["voltages_pu"] - high, state["loadings"] / most - 1
        ]
        return excesses[excesses > 1e-9].sum()


class Judged(NamedTuple):
    open: frozenset[str]
    operations: int
    by_case: list[dict]  # the network's own loads first
    violations: list[float]
    weights: list[float]

    @property
    def holds(self):
        return not any(self.violations)

    def value(self, goal):
        pairs = [
            (weight, state[goal]) for weight, state in zip(self.weights, self.by_case, strict=True) if weight
        ]
        return (
            max(own for _, own in pairs) if goal == "balance" else sum(weight * own for weight, own in pairs)
        )


def judged(loadings, is_eased=False):
    """Every radial configuration."""
    own = loadings[0]
    given = frozenset(line["line"] for line in own.lines if not line["closed"])
    todays = [each.figures(given) if is_eased else None for each in loadings]
    weights = np.array([0.0, *(each.weight or 0.0 for each in loadings[1:])])
    weights[0] = not weights.any()
    found = []
    for state in naive.all_radial(own.buses, own.lines):
        states = [each.figures(state["open"]) for each in loadings]
        violations = [each.violation(*pair) for each, *pair in zip(loadings, states, todays, strict=True)]
        found.append(
            Judged(state["open"], state["operations"], states, violations, list(weights / weights.sum()))
        )
    return found


def random_loadings(seed, most_buses=11, most_ties=4):
    """The network's own, and one to three cases. Their limits lie among what the configurations reach."""
    random = np.random.default_rng([seed, 26])
    buses, lines = random_rows(seed, most_buses, most_ties)
    lines = [line | {"max_i_a": 2 * line["max_i_a"], "s_max_kva": ""} for line in lines]
    opens = [state["open"] for state in naive.all_radial(buses, lines)]
    has_weights, loadings = seed % 4 == 3, [Loading(buses, lines)]
    for number in range(random.integers(1, 4)):
        rated = [line | {"max_i_a": line["max_i_a"] * random.choice([0.8, 1, 1, 1.2])} for line in lines]
        weight = float(random.choice([1, 3] if number == 0 else [0, 1, 2])) if has_weights else None
        case = Loading([_other_load(bus, random) for bus in buses], rated, weight=weight)
        solved = [state for state in map(case.figures, opens) if "loss" in state]
        share, kind = random.uniform(0.25, 0.7), random.integers(4)
        if solved and kind < 2:
            lowest = np.quantile([state["voltages_pu"].min() for state in solved], 1 - share)
            case = case._replace(v_min_pu=float(lowest) - 1e-5)
        if solved and kind == 2:
            highest = np.quantile([state["voltages_pu"].max() for state in solved], share)
            case = case._replace(v_min_pu=0.8, v_max_pu=float(highest) + 1e-5)
        if solved and kind == 3:
            most = np.quantile([state["balance"] for state in solved], share)
            case = case._replace(v_min_pu=0.8, max_loading_percent=float(most) + 1e-3)
        loadings.append(case)
    return loadings


def _other_load(bus, random):
    """A bus without load may get some, and a source another voltage."""
    p_kw = round((bus["p_kw"] or random.choice([0, 300])) * random.uniform(-1, 1.6), 1)
    v_set_pu = random.choice([bus["v_set_pu"], 1.0, 1.025, 0.985]) if bus["source"] else ""
    return bus | {"p_kw": p_kw, "q_kvar": round(0.3 * p_kw, 1), "v_set_pu": v_set_pu}


def study_with(monkeypatch, load_cases, **settings):
    """Of `LoadCase` objects, which can differ in more at once than any file or table."""
    monkeypatch.setattr("feederopt.studies.setup.load_cases_of", lambda *_: (list(load_cases), ()))
    return Study(load_cases=["own"], **settings)


def other_loading(network, seed):
    """The same network with each load, set point and rating a little different."""
    random, loads, buses = np.random.default_rng(seed), network.loads, network.buses
    factors = random.uniform(0.1, 1.3, len(loads))
    return replace(
        network,
        loads=replace(loads, p_kw=loads.p_kw * factors, q_kvar=loads.q_kvar * factors),
        buses=replace(buses, v_set_pu=buses.v_set_pu * random.uniform(0.995, 1.01)),
        lines=replace(network.lines, max_i_a=network.lines.max_i_a * random.uniform(0.9, 1.2)),
    )
