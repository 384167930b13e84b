"""The objective as prices on what an exchange moves, for the estimates."""

import math
from collections.abc import Callable

import numpy as np

from feederopt.model.network import Floats
from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.jit import Record
from feederopt.problem import criteria as objectives
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.anneal.estimate import Prices


def has_no_estimate(problem: SwitchingProblem) -> bool:
    """The estimates only hint at the highest loading or unbalance, so they can rule no exchange out."""
    return problem.criteria.objective in (objectives.BALANCE, objectives.UNBALANCE)


def counts_trips(problem: SwitchingProblem) -> bool:
    """The objective has outages by the protection model, whose estimate is a rough one."""
    return objectives.counts_outages(problem.criteria) and problem.model.devices is not None


def can_estimate_excess(problem: SwitchingProblem) -> bool:
    """Do the estimates' currents and voltages come near those for which the limits hold?"""
    is_plain = not (problem.topology.network.wiring or problem.has_acting_controls)
    return problem.point_count == 1 and is_plain and not problem.has_limits_across_buses


class Pricer:
    def __init__(self, problem: SwitchingProblem) -> None:
        self._criteria, self._loops = problem.criteria, len(problem.topology.start_ties)
        arc = problem.model.arc[::2]
        self._loss_kw: Floats = (arc["r"] - arc["source_r"]) * BASE_KVA
        self._loading2: Floats = np.maximum(arc["per_current2"], arc["per_power2"]) * 100**2
        self._per_rating2: Floats = np.where(problem.topology.redundant, 0.0, self._loading2 / 100**2)
        self._max_loading: Floats = arc["max_loading"]
        devices = problem.model.devices
        self._free = Prices(
            current2=np.zeros_like(self._loss_kw),
            deviation_kv=0.0,
            customer_hour=0.0,
            interruption=0.0,
            mwh=0.0,
            extra_hour=0.0,
            extra_interruption=0.0,
            operation=problem.criteria.operation_cost,
            trips=np.zeros(0, bool) if devices is None else devices.parts[0].reshape(-1, 2).any(axis=1),
            switching_h=float(problem.settings.study.switching_h),
            per_limit2=self._per_rating2 / self._max_loading**2,
        )

    def prices(self, terms: Record) -> tuple[Prices, float]:
        """The objective's prices, and the size of the part of it that switching can change."""
        criteria, free = self._criteria, self._free
        match criteria.objective:
            case objectives.LOSS:
                prices, magnitude = free._replace(current2=self._loss_kw), terms["loss_kw"]
            case objectives.VOLTAGE:
                prices, magnitude = free._replace(deviation_kv=1.0), terms["deviation_kv"]
            case objectives.SAIDI:
                prices, magnitude = (
                    free._replace(customer_hour=1 / criteria.customers),
                    terms["customer_hours"] / criteria.customers,
                )
            case objectives.SAIFI:
                prices, magnitude = (
                    free._replace(interruption=1 / criteria.customers),
                    terms["interruptions"] / criteria.customers,
                )
            case objectives.ENS:
                prices, magnitude = free._replace(mwh=1.0), terms["ens_mwh"]
            case objectives.BALANCE:
                highest = 100 * terms["loading"] or 100.0
                prices, magnitude = free._replace(current2=self._loading2 / highest / self._loops), highest
            case objectives.UNBALANCE:  # it grows with the voltage drops, as the losses do
                magnitude = 100 * terms["unbalance"]
                share = magnitude / terms["loss_kw"] if terms["loss_kw"] > 0 else 1.0
                prices = free._replace(current2=share * self._loss_kw)
            case _:
                prices, magnitude = self._cost_prices(free, terms)
        return prices, float(magnitude) if 0 < magnitude < math.inf else 1.0

    def _cost_prices(self, free: Prices, terms: Record) -> tuple[Prices, float]:
        criteria = self._criteria
        prices = free._replace(
            current2=criteria.loss_weight * self._loss_kw, deviation_kv=criteria.voltage_weight
        )
        hour, interruption = criteria.saidi_weight, criteria.saifi_weight
        if criteria.reliability_penalty == objectives.SYSTEM:
            hour *= bool(terms["customer_hours"] > criteria.customers * criteria.saidi_target)
            interruption *= bool(terms["interruptions"] > criteria.customers * criteria.saifi_target)
        if criteria.reliability_penalty == objectives.PER_BUS:
            prices = prices._replace(extra_hour=hour, extra_interruption=interruption)
            reliability = hour * terms["extra_hours"] + interruption * terms["extra_interruptions"]
        else:
            prices = prices._replace(customer_hour=hour, interruption=interruption)
            reliability = hour * terms["customer_hours"] + interruption * terms["interruptions"]
        electrical = criteria.loss_weight * terms["loss_kw"] + criteria.voltage_weight * terms["deviation_kv"]
        return prices, electrical + reliability

    def losses_worth(self, total: float, terms: Record) -> Floats:
        return self._loss_kw * float(total / terms["loss_kw"] if terms["loss_kw"] > 0 else 0.0)

    def with_loading_capped(self, prices: Prices, loading: float) -> Prices:
        return prices._replace(per_limit2=self._per_rating2 / np.minimum(self._max_loading, loading) ** 2)

    def with_relief(
        self, prices: Prices, terms: Record, magnitude: float, draw_share: Callable[[], float]
    ) -> Prices:
        """Mix in some of what relieves each kind of limit, which the estimates otherwise know nothing of."""
        caps = self._criteria.outage_caps

        def some(total: float, present: bool = True) -> float:
            return float(magnitude / total * draw_share()) if present and 0 < total < math.inf else 0.0

        rated_total = (100 * terms["loading"]) ** 2 * self._loops
        current2 = (
            prices.current2 + some(terms["loss_kw"]) * self._loss_kw + some(rated_total) * self._loading2
        )
        return prices._replace(
            current2=current2 if terms["violation"] < math.inf else self._loss_kw,
            deviation_kv=prices.deviation_kv + some(terms["deviation_kv"]),
            customer_hour=prices.customer_hour + some(terms["customer_hours"], bool(caps["per_hour"].any())),
            interruption=prices.interruption
            + some(terms["interruptions"], bool(caps["per_interruption"].any())),
        )
