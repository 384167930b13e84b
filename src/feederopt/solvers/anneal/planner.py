"""Draw the settings of each trial at random, so that no network depends on one lucky choice of them."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.evaluation import goal as goals
from feederopt.evaluation.grid import BASE_KVA
from feederopt.evaluation.jit import Record
from feederopt.evaluation.scoring import Task
from feederopt.model.network import Floats
from feederopt.solvers.anneal.estimate import Prices
from feederopt.solvers.anneal.trial import Cooling

LARGEST_REGION = 200
WORK_PER_COOLING = 1_500_000
NO_COOLING = Cooling(0, 1.0, 1.0)


class Draft(NamedTuple):
    """A trial, before its region is looked up."""

    seed: int
    centre: int
    size: int
    guide: Prices
    prices: Prices
    estimated: Cooling
    exact: Cooling
    violation_price: float
    distrust: float
    smoothing: float
    most_work: int

    def within(self, work: int | None) -> "Draft":
        return self if work is None else self._replace(most_work=min(self.most_work, work))


def has_no_estimate(task: Task) -> bool:
    """The highest loading and the protection model are only hinted at by the estimates."""
    goal = task.goal
    counts_outages = goal.objective in (goals.SAIDI, goals.SAIFI, goals.ENS) or (
        goal.objective == goals.COST and goal.saidi_weight + goal.saifi_weight > 0
    )
    return goal.objective == goals.BALANCE or (counts_outages and task.grid.devices is not None)


class Planner:
    def __init__(self, task: Task, seed: int) -> None:
        self._task, self._random = task, np.random.default_rng(seed)
        self._loops = len(task.circuit.start_ties)
        arc = task.grid.arc[::2]
        self._loss_kw: Floats = arc["r"] * BASE_KVA
        self._loading2: Floats = np.maximum(arc["per_current2"], arc["per_power2"]) * 100**2

    def draft(self, terms: Record, rugged: bool, whole: bool) -> Draft:
        """A trial from a state with these terms. `rugged` says that the estimates alone will not do."""
        random, goal = self._random, self._task.goal
        # Each trial solves the whole network, which a small region of a large one cannot repay.
        size = round(self._between(min(max(4, self._loops / 10), 25), LARGEST_REGION))
        # At the cap, a gain in one place has to be paid for with a change given up anywhere else.
        is_capped = terms["operations"] + 4 > goal.max_operations or (
            whole and goal.max_operations < math.inf
        )
        size = self._loops if whole or (is_capped and random.random() < 0.5) else min(size, self._loops)
        prices, magnitude = self._prices(terms)
        scale = magnitude / self._loops
        guide = self._eased(prices, terms, magnitude) if rugged else prices
        hot = scale * self._between(0.03, 3.0)
        estimated = Cooling(size * round(self._between(50, 500)), hot, scale * self._between(1e-4, 1e-2))
        exact, smoothing = NO_COOLING, 0.0
        kind = random.random()
        # Only one line sets the highest loading, so `balance` has many equally good states.
        if kind < (0.3 if goal.objective == goals.BALANCE else 0.08) and not whole:
            # So cold that only equally good states are visited, in search of fewer operations.
            guide = prices = prices._replace(operation=goal.operation_cost + scale * 1e-7)
            tidying = Cooling(size * round(self._between(30, 300)), scale * 1e-7, scale * 2.5e-8)
            estimated, exact = (NO_COOLING, tidying) if rugged or kind < 0.02 else (tidying, NO_COOLING)
        elif kind < (0.7 if rugged else 0.1):
            hot = scale * self._between(0.003, 1.0)
            exact = Cooling(size * round(self._between(30, 300)), hot, hot * self._between(0.003, 0.1))
            estimated = estimated if whole or random.random() < 0.4 else NO_COOLING
            smoothing = 100 * self._between(0.1, 10) if goal.objective == goals.BALANCE else 0.0
        if is_capped and prices.operation <= goal.operation_cost:
            # The cap only blocks; a price near the last operation's gain lets the walk trade them.
            toll = magnitude * self._between(0.003, 1.0) / max(goal.max_operations, 2) ** 1.5
            guide, prices = (each._replace(operation=goal.operation_cost + toll) for each in (guide, prices))
            estimated = estimated._replace(
                hot=toll * self._between(1, 10), cold=min(estimated.cold, toll / 30)
            )
            exact = exact._replace(hot=max(exact.hot, toll), cold=min(exact.cold, toll / 10))
        blind = has_no_estimate(self._task) or (
            exact.steps and random.random() < (0.2 if self._task.point_count == 1 else 0.6)
        )
        return Draft(
            seed=int(random.integers(2**63)),
            centre=int(random.integers(self._loops)),
            size=size,
            guide=guide,
            prices=prices,
            estimated=estimated,
            exact=exact,
            violation_price=exact.hot * self._between(3, 3000),
            distrust=math.inf if blind else 0.1,
            smoothing=smoothing,
            most_work=WORK_PER_COOLING * max(1, size // 20),
        )

    def final(self, terms: Record) -> Draft:
        """A polish of every loop that trusts no estimate."""
        prices = self._prices(terms)[0]
        work = 20 * WORK_PER_COOLING
        return Draft(0, 0, self._loops, prices, prices, NO_COOLING, NO_COOLING, 0.0, math.inf, 0.0, work)

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())

    def _prices(self, terms: Record) -> tuple[Prices, float]:
        """The objective's prices, and the size of the part of it that switching can change."""
        goal = self._task.goal
        free = Prices(np.zeros_like(self._loss_kw), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, goal.operation_cost)
        match goal.objective:
            case goals.LOSS:
                prices, magnitude = free._replace(current2=self._loss_kw), terms["loss_kw"]
            case goals.VOLTAGE:
                prices, magnitude = free._replace(deviation_kv=1.0), terms["deviation_kv"]
            case goals.SAIDI:
                prices, magnitude = (
                    free._replace(customer_hour=1 / goal.customers),
                    terms["customer_hours"] / goal.customers,
                )
            case goals.SAIFI:
                prices, magnitude = (
                    free._replace(interruption=1 / goal.customers),
                    terms["interruptions"] / goal.customers,
                )
            case goals.ENS:
                prices, magnitude = free._replace(mwh=1.0), terms["ens_mwh"]
            case goals.BALANCE:
                highest = 100 * terms["loading"] or 100.0
                prices, magnitude = free._replace(current2=self._loading2 / highest / self._loops), highest
            case _:
                prices, magnitude = self._cost_prices(free, terms)
        return prices, float(magnitude) if 0 < magnitude < math.inf else 1.0

    def _cost_prices(self, free: Prices, terms: Record) -> tuple[Prices, float]:
        goal = self._task.goal
        prices = free._replace(current2=goal.loss_weight * self._loss_kw, deviation_kv=goal.voltage_weight)
        hour, interruption = goal.saidi_weight, goal.saifi_weight
        if goal.reliability_penalty == goals.SYSTEM:
            hour *= bool(terms["customer_hours"] > goal.customers * goal.saidi_target)
            interruption *= bool(terms["interruptions"] > goal.customers * goal.saifi_target)
        if goal.reliability_penalty == goals.PER_BUS:
            prices = prices._replace(extra_hour=hour, extra_interruption=interruption)
            reliability = hour * terms["extra_hours"] + interruption * terms["extra_interruptions"]
        else:
            prices = prices._replace(customer_hour=hour, interruption=interruption)
            reliability = hour * terms["customer_hours"] + interruption * terms["interruptions"]
        return prices, goal.loss_weight * terms["loss_kw"] + goal.voltage_weight * terms[
            "deviation_kv"
        ] + reliability

    def _eased(self, prices: Prices, terms: Record, magnitude: float) -> Prices:
        """Mix in some of what relieves each kind of limit, which the estimates otherwise know nothing of."""
        goal = self._task.goal

        def some(total: float, present: bool = True) -> float:
            wanted = present and 0 < total < math.inf and self._random.random() < 0.5
            return float(magnitude / total * self._between(0.03, 3.0)) if wanted else 0.0

        rated_total = (100 * terms["loading"]) ** 2 * self._loops
        current2 = (
            prices.current2 + some(terms["loss_kw"]) * self._loss_kw + some(rated_total) * self._loading2
        )
        return prices._replace(
            current2=current2 if terms["violation"] < math.inf else self._loss_kw,
            deviation_kv=prices.deviation_kv + some(terms["deviation_kv"]),
            customer_hour=prices.customer_hour + some(terms["customer_hours"], goal.max_saidi < math.inf),
            interruption=prices.interruption + some(terms["interruptions"], goal.max_saifi < math.inf),
        )
