"""N-1 inside the search. FEEDEROPT_SECURITY_NETWORKS=200 checks so many random networks by brute force."""

import math
from functools import cache

import naive
import naive_outages
import numpy as np
import pytest
from builders import read_rows
from sampling import count_from, quick_first

import feederopt
from feederopt import Study

NETWORKS = count_from("FEEDEROPT_SECURITY_NETWORKS", 6)
GOALS = {
    "objective": {"objective": "n-1"},
    "secure": {"objective": "loss", "secure": True},
    "no worse": {"objective": "loss", "no_worse": ["n-1"]},
}


@cache
class Truth:
    """Every configuration of a random network, with its outages. Today's is a middling one."""

    def __init__(self, seed):
        self.buses, self.lines = naive_outages.tight_rings(seed)
        self.cap = 1 + seed % 3
        outages = naive_outages.Outages(self.buses, self.lines)
        self.states = [each for each in naive.all_radial(self.buses, self.lines) if not naive.violation(each)]
        for state in self.states:
            found = outages.of_configuration(state["open"], self.cap).values()
            state["n-1"] = sum(each.dark_kw for each in found)
            state["avoidable"] = state["n-1"] - sum(each.unreachable_kw for each in found)
            state["outside"] = sum(not each.within_limits for each in found)
        ranked = sorted(self.states, key=lambda state: (round(state["n-1"], 3), -state["loss"]))
        self.today = ranked[len(ranked) // 4] if ranked else None
        for line in self.lines if ranked else ():
            line["closed"] = int(line["line"] not in self.today["open"])

    def passing(self, goal):
        today = self.today
        passes = {
            "objective": lambda state: True,
            "secure": lambda state: state["avoidable"] < 1e-3 and not state["outside"],
            "no worse": lambda state: (
                state["n-1"] < today["n-1"] + 1e-3 and state["outside"] <= today["outside"]
            ),
        }[goal]
        return list(filter(passes, self.states))


@pytest.mark.parametrize("seed", quick_first(1, range(2, 2 + NETWORKS)))
def test_each_goal_equals_brute_force(seed):
    truth = Truth(seed)
    network = read_rows(truth.buses, truth.lines)
    for goal, keys in GOALS.items():
        passing, figure = truth.passing(goal), "n-1" if goal == "objective" else "loss"
        least = min((state[figure] for state in passing), default=math.inf)
        for method in ("exhaustive", "anneal"):
            study = Study(**keys, restoration_operations=truth.cap)
            result = feederopt.optimize(network, study, method=method, threads=1)
            if not passing:
                assert result.status in (
                    ("infeasible",) if method == "exhaustive" else ("infeasible", "not_found")
                )
                continue
            found = next(state for state in passing if state["open"] == set(result.after.open))
            assert result.after.objective_value == pytest.approx(least, rel=1e-6, abs=1e-3), (goal, method)
            assert result.after.n1_dark_kw == pytest.approx(found["n-1"], abs=1e-3)
            assert result.after.feasible
            assert (result.lower_bound or 0.0) <= least * (1 + 1e-6) + 1e-3
            assert result.status == "optimal" or method == "anneal"


@pytest.mark.parametrize("seed", quick_first(1, range(2, 2 + NETWORKS)))
def test_fronts_equal_brute_force(seed):
    truth = Truth(seed)
    network = read_rows(truth.buses, truth.lines)
    for objectives, goal in ((["loss", "n-1"], "objective"), (["loss", "saidi"], "no worse")):
        values = np.array([[state[name] for name in objectives] for state in truth.passing(goal)]).reshape(
            -1, 2
        )
        unbeaten = [
            row
            for row in values
            if not ((values <= row + 1e-7).all(axis=1) & (values < row - 1e-7).any(axis=1)).any()
        ]
        study = Study(no_worse=GOALS[goal].get("no_worse", ()), restoration_operations=truth.cap)
        for method in ("exhaustive", "anneal"):
            front = feederopt.pareto(network, objectives, study=study, method=method, threads=1)
            found = np.array([[point[name] for name in objectives] for point in front.points]).reshape(-1, 2)
            assert found == pytest.approx(np.array(sorted(map(tuple, unbeaten))).reshape(-1, 2)), (
                goal,
                method,
            )
            assert front.exact == (method == "exhaustive")


def passes_with(truth, goal, open_ids, bus, p_kw):
    buses = [own | {"p_kw": own["p_kw"] + p_kw} if own["bus"] == bus else own for own in truth.buses]
    outages = naive_outages.Outages(buses, truth.lines)
    outages.demand_kw[bus] = max(p_kw, 0) + next(
        max(own["p_kw"], 0) for own in truth.buses if own["bus"] == bus
    )
    if naive.violation(naive.figures(buses, truth.lines, open_ids)):
        return False
    found = outages.of_configuration(open_ids, truth.cap).values()
    most = (0, 0) if goal == "secure" else (truth.today["avoidable"], truth.today["outside"])
    avoidable_kw = sum(each.dark_kw - each.unreachable_kw for each in found)
    return avoidable_kw < most[0] + 2e-3 and sum(not each.within_limits for each in found) <= most[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS))
def test_hosting_holds_after_each_outage_and_no_state_takes_more(seed):
    truth = Truth(seed)
    goal = "secure" if truth.passing("secure") else "no worse"
    kind, sign = ("load", 1) if seed % 2 else ("generation", -1)
    study = Study(**GOALS[goal] | {"objective": None}, restoration_operations=truth.cap)
    found = feederopt.hosting(read_rows(truth.buses, truth.lines), ["b1", "b8"], kind=kind, study=study)
    for row in found.buses:
        assert row["within_limits"] == bool(truth.passing(goal))
        if not row["within_limits"]:
            continue
        assert set(row["open"]) in [state["open"] for state in truth.passing(goal)]
        assert passes_with(truth, goal, row["open"], row["bus"], sign * row["best_kw"])
        more_kw = sign * (1.002 * row["best_kw"] + 0.1)
        assert not any(
            passes_with(truth, goal, own["open"], row["bus"], more_kw) for own in truth.passing(goal)
        )
        assert (
            passes_with(truth, goal, truth.today["open"], row["bus"], sign * row["today_kw"])
            or not row["today_kw"]
        )
