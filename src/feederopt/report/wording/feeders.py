"""The tables of feeders and of substation transformers, and where the extreme figures are."""

from collections.abc import Mapping, Sequence
from typing import Any

from feederopt.model.elements import label
from feederopt.model.result import Evaluation, Extreme
from feederopt.report.wording.quantities import QUANTITIES, Quantity, Rows

Row = Mapping[str, Any]

_COLUMNS = {
    "current_a": Quantity("Current", "A", decimals=1),
    "loading_percent": Quantity("Loading", "%", decimals=1),
    "max_loading_percent": Quantity("Highest loading", "%", decimals=1),
    "p_kw": Quantity("Power", "kW", decimals=0),
    "load_kw": Quantity("Load", "kW", decimals=0),
    "customers": Quantity("Customers", decimals=0),
    "min_voltage_pu": Quantity("Lowest", "p.u.", decimals=3),
    "loss_kw": Quantity("Losses", "kW", decimals=1),
}
# What fits a terminal: of one state, and of two.
_BRIEF = ("current_a", "loading_percent", "load_kw", "min_voltage_pu"), ("current_a", "loading_percent")
_TABLES = {"feeder": "feeders", "transformer": "transformers"}


def station_tables(states: Sequence[Evaluation], most_rows: int | None = None) -> list[tuple[Rows, str]]:
    """That of the feeders and that of the transformers, each with a line on what it leaves out.

    `states` is one state, or those before and after. With `most_rows` a table is brief.
    """
    return [_table(noun, states, most_rows) for noun in _TABLES if getattr(states[-1], _TABLES[noun])]


def _table(noun: str, states: Sequence[Evaluation], most_rows: int | None) -> tuple[Rows, str]:
    elements: list[Sequence[Row]] = list(
        zip(*(getattr(state, _TABLES[noun]) for state in states), strict=True)
    )
    wanted = _COLUMNS if most_rows is None else _BRIEF[len(states) > 1]
    keys = [key for key in wanted if any(row.get(key) is not None for rows in elements for row in rows)]
    names_substation = len({rows[0]["substation"] for rows in elements}) > 1 or most_rows is None
    shows_time = states[-1].hours is not None and (most_rows is None or len(states) == 1)
    if shows_time and most_rows:
        keys = keys[:2]
    shown, left_out = _most_telling(elements, most_rows, _TABLES[noun])
    order = {
        name: place for place, name in enumerate(dict.fromkeys(rows[0]["substation"] for rows in elements))
    }
    cells = [
        [
            label(rows[0][noun], rows[0]["name"]),
            *[rows[0]["substation"]] * names_substation,
            *(_cell(_COLUMNS[key], [row[key] for row in rows]) for key in keys),
            *[" → ".join(dict.fromkeys(row["time"] or "-" for row in rows))] * shows_time,
        ]
        for rows in sorted(shown, key=lambda rows: order[rows[0]["substation"]] * (not left_out))
    ]
    headers = [noun.capitalize(), *["Substation"] * names_substation, *(_COLUMNS[key].label for key in keys)]
    return Rows([*headers, *["Its peak"] * shows_time], cells), left_out


def _most_telling(
    elements: list[Sequence[Row]], most: int | None, nouns: str
) -> tuple[list[Sequence[Row]], str]:
    """Those that are loaded most, and of two states first those whose load changes."""
    if most is None or len(elements) <= most:
        return elements, ""

    def changes(rows: Sequence[Row]) -> bool:
        before, after = (row["current_a"] or 0.0 for row in (rows[0], rows[-1]))
        return bool(abs(after - before) > 0.01 * max(before, after))

    def rank(rows: Sequence[Row]) -> tuple[bool, float, float]:
        return changes(rows), max(row["loading_percent"] or 0 for row in rows), rows[-1]["current_a"] or 0

    shown = sorted(elements, key=rank, reverse=True)[:most]
    changed = sum(map(changes, elements))
    which = "most loaded" if not changed else f"most loaded of the {changed:,} that change"
    if 0 < changed <= most:
        shown, which = shown[:changed], "that change" if changed > 1 else "that changes"
    return (
        shown,
        f"Of {len(elements):,} {nouns}, the {len(shown)} {which}. --report, --export and --json list all.",
    )


def _cell(quantity: Quantity, values: list[float | None]) -> str:
    return " → ".join(dict.fromkeys("-" if value is None else quantity.text(value) for value in values))


def _describe(extreme: Extreme, state: Evaluation) -> str:
    is_transformer = any(row["transformer"] == extreme.line for row in state.transformers)
    noun = "bus" if extreme.bus is not None else "transformer" if is_transformer else "line"
    phase = "" if extreme.phase is None else f", phase {extreme.phase}"
    time = f", at {extreme.time}" if extreme.time else ""
    return f"{noun} {label(extreme.bus or extreme.line or '', extreme.name)}{phase}{time}"


def extreme_places(states: Sequence[Evaluation]) -> dict[str, str]:
    """By the figure's name: where it is, in one state or before and after."""
    places = {}
    for key, last in states[-1].extremes.items():
        before, after = (_describe(state.extremes.get(key, last), state) for state in (states[0], states[-1]))
        places[QUANTITIES[key].name] = after if before == after else f"{before} → {after}"
    return places
