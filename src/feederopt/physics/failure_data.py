"""The reliability inputs of one run: the network's own, then the study's assumptions, then named gaps."""

from typing import NamedTuple

import numpy as np

from feederopt.model.errors import Problem, listing
from feederopt.model.network import Flags, Floats
from feederopt.model.study import Study
from feederopt.model.substations import stations_of
from feederopt.physics.topology import Topology

NEEDS = {
    "saifi": ("failure_rate", "customers"),
    "saidi": ("failure_rate", "repair_h", "customers"),
    "ens": ("failure_rate", "repair_h"),
}


class ReliabilityData(NamedTuple):
    """Zero where a value is unknown; `gaps` says for each column what is missing."""

    customers: Floats
    failure_rate: Floats
    outage_h: Floats
    unsupplied_customers: float | None
    absent: frozenset[str]
    gaps: dict[str, str]
    assumptions: tuple[str, ...]
    assumed_keys: frozenset[str]  # the study's keys that filled a gap

    def lacks(self, index: str) -> str:
        """Why an index cannot be computed, or nothing if it can."""
        return "; ".join(self.gaps[column] for column in NEEDS[index] if column in self.gaps)

    def refusal(self, asked: str, index: str, network: str) -> Problem | None:
        """With every customer cut off, no index is needed."""
        if not (lack := self.lacks(index)) or (self.unsupplied_customers and not self.customers.any()):
            return None
        fix = "Add the data, or assume them in the study"
        return Problem(f"{asked} needs reliability data: {lack}", fix, network)

    @property
    def cost_has_reliability(self) -> bool:
        return not self.absent & {"failure_rate", "customers"}

    @property
    def notes(self) -> tuple[str, ...]:
        notes = (
            (f"These reliability data are assumed: {'; '.join(self.assumptions)}.",)
            if self.assumptions
            else ()
        )
        if not self.gaps or len(self.absent) == len(NEEDS["saidi"]):
            return notes
        unknown = [index.upper() for index in NEEDS if self.lacks(index)] + [
            "the cost"
        ] * self.cost_has_reliability
        return (
            *notes,
            f"Reliability data are incomplete ({self.lacks('saidi')}). Unknown: {', '.join(unknown)}.",
        )


def reliability_data(topology: Topology, study: Study) -> ReliabilityData:
    network = topology.network
    buses, lines = network.buses, network.lines
    in_use = ~network.held_open & topology.supplied[lines.from_bus] & ~lines.internal
    absent, gaps, assumptions, assumed_keys = set(), {}, [], set()

    def assume(values: Floats, key: str, times: Floats | float, where: Flags, text: str) -> Floats:
        figure = getattr(study, key) if key else 0.0
        guess = np.broadcast_to(np.nan if figure is None else figure * times, len(values))
        filled = np.isnan(values) & ~np.isnan(guess) & where
        if filled.any():
            assumptions.append(text.format(figure, int(filled.sum())))
            assumed_keys.add(key)
        return np.where(filled, guess, values)

    def known(column: str, values: Floats, needed: Flags, noun: str, ids: tuple[str, ...]) -> Floats:
        missing = np.flatnonzero(np.isnan(values) & needed)
        if np.isnan(values).all():
            absent.add(column)
            gaps[column] = f"no {column} given"
        elif len(missing):
            gaps[column] = f"{column} is missing for {noun} {listing(ids[row] for row in missing)}"
        return np.nan_to_num(values)

    loaded = network.demand_kw > 0
    customers = assume(
        buses.customers,
        "assumed_customers_per_kw",
        network.demand_kw,
        loaded,
        "{:g} customers per kW at {} buses",
    )
    are_counted = not np.isnan(customers).all() and not np.isnan(customers[loaded & ~topology.supplied]).any()
    unsupplied = float(np.nansum(customers[~topology.supplied])) if are_counted else None
    customers = known("customers", customers, loaded & topology.supplied, "bus", buses.id) * topology.supplied
    if "customers" not in gaps and not customers.any():
        absent.add("customers")
        gaps["customers"] = "every customer is cut off" if unsupplied else "no bus has customers"

    is_equipment = network.is_link | stations_of(network).transformer
    rate = assume(
        lines.failure_rate,
        "assumed_failure_rate_per_km",
        lines.length_km,
        in_use,
        "{:g} faults a year per km on {} lines",
    )
    rate = assume(
        rate,
        "assumed_failure_rate",
        1.0,
        in_use & ~is_equipment,
        "{:g} faults a year on each of {} lines",
    )
    if not np.isnan(rate).all():
        rate = assume(rate, "", 1.0, in_use & is_equipment, "{:g} faults on {} transformers and couplers")
    rate = known("failure_rate", rate, in_use, "line", lines.id)
    repair_h = assume(
        lines.repair_h, "assumed_repair_h", 1.0, in_use & (rate > 0), "{:g} h to repair {} lines"
    )
    repair_h = known("repair_h", repair_h, in_use & (rate > 0), "line", lines.id)
    bank_rate, bank_outage_h = (
        np.bincount(lines.leads, values, len(lines)).astype(float) for values in (rate, rate * repair_h)
    )
    return ReliabilityData(
        customers,
        bank_rate,
        bank_outage_h,
        unsupplied,
        frozenset(absent),
        gaps,
        tuple(assumptions),
        frozenset(assumed_keys),
    )
