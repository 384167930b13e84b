"""The load cases that lie with a network's tables, in a table of factors named load_cases."""

import re

from feederopt.formats.results import Rows
from feederopt.formats.sheets.sheet import Sheet
from feederopt.formats.sheets.shelf import Entry, Shelf
from feederopt.formats.tables.factors import holds_factors, read_factors
from feederopt.model.errors import InputError
from feederopt.model.loading import is_demand, is_generation
from feederopt.model.network import Network
from feederopt.model.scaling import OwnCases

TITLE = "load_cases"


def entry_of_own_cases(shelf: Shelf) -> Entry | None:
    """A table of that name which holds anything else is left to the other readers."""
    for entry in shelf.own_entries():
        try:
            if re.fullmatch(r"load[ _-]?cases", entry.key) and holds_factors(shelf.sheet(entry)):
                return entry
        except InputError:
            continue
    return None


def read_own_cases(sheet: Sheet | None) -> OwnCases:
    try:
        return OwnCases(read_factors(sheet) if sheet else ())
    except InputError as error:
        return OwnCases(problems=error.problems)


def own_case_tables(network: Network) -> tuple[dict[str, Rows], list[str]]:
    """Their table, or a note on why it is not written."""
    scalings, problems = network.own_cases
    loads = network.loads
    has_power = (loads.p_kw != 0) | (loads.q_kvar != 0)
    kinds = (is_demand(loads), is_generation(loads))
    demand, generation, whole = (network.per_bus(1.0 * (each & has_power)) for each in (*kinds, True))
    if problems:
        reason = "they cannot be read"
    elif any(each.by_load for each in scalings):
        reason = "they have factors of their own for P and Q, and for wind and sun"
    elif scalings and ((demand != whole) & (generation != whole)).any():
        reason = "a bus has only its net load in tables, so that their factors would mean something else"
    else:
        limits = dict.fromkeys(key for each in scalings for key in each.limits)
        rows = [
            {"case": each.name, "load": each.load, "generation": each.generation}
            | {"source_pu": each.source_pu, "weight": each.weight}
            | {key: each.limits.get(key) for key in limits}
            for each in scalings
        ]
        used = [key for key in (rows[0] if rows else ()) if any(row[key] is not None for row in rows)]
        return {TITLE: [{key: _cell(row[key]) for key in used} for row in rows]} if rows else {}, []
    return {}, [f"The file's own load cases are not written, since {reason}."]


def _cell(value: object) -> object:
    """A workbook has no number for a limit that is lifted."""
    return "inf" if value == float("inf") else value
