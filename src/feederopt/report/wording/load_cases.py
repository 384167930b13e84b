"""The table of load cases."""

from collections.abc import Sequence

from feederopt.model.result import Evaluation
from feederopt.report.wording.quantities import QUANTITIES, Quantity, Rows

_COLUMNS = {
    "loss_kw": QUANTITIES["loss_kw"],
    "min_voltage_pu": Quantity("Lowest", "p.u.", decimals=3),
    "max_voltage_pu": Quantity("Highest", "p.u.", decimals=3),
    "max_loading_percent": Quantity("Loading", "%", decimals=1),
    "n1_dark_kw": Quantity("N-1 off", "kW", decimals=0),
}


def load_case_table(states: Sequence[Evaluation]) -> Rows:
    """Of one state, or of those before and after. Each state has its own row, so as to fit a terminal."""
    keys = [
        key for key in _COLUMNS if any(row.get(key) is not None for each in states for row in each.load_cases)
    ]
    titles = [[]] if len(states) == 1 else [["before"], ["after"]]
    rows = [
        [
            row["case"] if title is titles[0] else "",
            *title,
            *("-" if (value := row.get(key)) is None else _COLUMNS[key].text(value) for key in keys),
            "within" if row["within_limits"] else "outside",
        ]
        for of_case in zip(*(state.load_cases for state in states), strict=True)
        for title, row in zip(titles, of_case, strict=True)
    ]
    headers = ["Load case", *[""] * (len(states) > 1), *(_COLUMNS[key].label for key in keys), "Limits"]
    return Rows(headers, rows)
