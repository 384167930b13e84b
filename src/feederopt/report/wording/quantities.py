"""What each figure is called, its unit, and how it is rounded."""

import math
from typing import NamedTuple

from feederopt.model.result import Evaluation

SIGNIFICANT_DIGITS = 4


class Quantity(NamedTuple):
    name: str
    unit: str = ""
    objective: str = ""
    decimals: int | None = None  # by default, as many as give four digits

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def in_a_sentence(self) -> str:
        return self.name if self.name[:3].isupper() else self.name[0].lower() + self.name[1:]

    def text(self, value: float | None) -> str:
        if value is None:
            return "unknown"
        leading = math.floor(math.log10(abs(value))) + 1 if value else SIGNIFICANT_DIGITS
        decimals = min(max(SIGNIFICANT_DIGITS - leading, 0), 6) if self.decimals is None else self.decimals
        return f"{value:z,.{decimals}f}"

    def with_unit(self, value: float | None) -> str:
        if value is None or not self.unit:
            return self.text(value)
        unit = " a year" if self.unit == "1/year" else self.unit if self.unit == "%" else f" {self.unit}"
        return f"${self.text(value)}" if self.unit == "$" else self.text(value) + unit


QUANTITIES = {
    "loss_kw": Quantity("Losses", "kW", "loss"),
    "energy_loss_kwh": Quantity("Energy lost", "kWh"),
    "loss_cost_per_year": Quantity("Losses", "money a year"),
    "hours_outside_limits": Quantity("Outside the limits", "h"),
    "min_voltage_pu": Quantity("Lowest voltage", "p.u.", decimals=3),
    "max_voltage_pu": Quantity("Highest voltage", "p.u.", decimals=3),
    "voltage_deviation_kv": Quantity("Voltage deviation", "kV", "voltage"),
    "max_loading_percent": Quantity("Highest loading", "%", "balance", 1),
    "max_unbalance_percent": Quantity("Highest voltage unbalance", "%", "unbalance", 2),
    "saifi": Quantity("SAIFI", "1/year", "saifi"),
    "saidi": Quantity("SAIDI", "h/year", "saidi"),
    "caidi": Quantity("CAIDI", "h", decimals=2),
    "asai": Quantity("ASAI", decimals=6),
    "ens_mwh": Quantity("ENS", "MWh/year", "ens"),
    "n1_dark_kw": Quantity("N-1 load left off", "kW", "n-1"),
    "cost": Quantity("Cost", "$", "cost"),
}
OBJECTIVE_QUANTITIES = {
    quantity.objective: quantity for quantity in QUANTITIES.values() if quantity.objective
}
COST_TERMS = {
    "loss": Quantity("  of losses"),
    "voltage": Quantity("  of voltage deviation"),
    "saidi": Quantity("  of outage time"),
    "saifi": Quantity("  of outage frequency"),
}


def quantity_rows(*states: Evaluation) -> list[tuple[Quantity, list[float | None]]]:
    """Each figure that is known in at least one of the states, with its value in all of them."""
    is_costed = states[-1].objective == "cost"
    rows = [
        (quantity, [getattr(state, key) for state in states])
        for key, quantity in QUANTITIES.items()
        if key != "cost" or is_costed
    ]
    for key, quantity in COST_TERMS.items() if is_costed else ():
        rows.append((quantity, [state.cost_terms[key] for state in states]))
    return [(quantity, values) for quantity, values in rows if any(value is not None for value in values)]


LONGEST_FIGURE = 24  # characters, with its unit


class Rows(NamedTuple):
    headers: list[str]
    rows: list[list[str]]

    @property
    def prose_columns(self) -> set[int]:
        """Those with a cell too long to be a figure. They read best from the left."""
        return {place for row in self.rows for place, cell in enumerate(row) if len(cell) > LONGEST_FIGURE}
