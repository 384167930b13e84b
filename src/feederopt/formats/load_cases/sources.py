"""What a user names as a load case, read once and kept with the study."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from feederopt.formats import cases
from feederopt.formats.dispatch import read_network
from feederopt.formats.files import is_stream, os_errors
from feederopt.formats.sheets.shelf import SUFFIXES, Shelf, suffix_of
from feederopt.formats.tables.factors import count_headers, holds_factors, read_factors, sheet_of_frame
from feederopt.formats.tables.finding import count_headers as count_network_headers
from feederopt.model.errors import InputError, Problem
from feederopt.model.load_cases import CaseSource
from feederopt.model.network import Network
from feederopt.model.study import OWN, Study, overridden

_HEADERS_OF_LINES = 4  # two ends, r and x
Reader = Callable[[Any], Network]


def with_cases_read(study: Study, read: Reader | None, given: object = None) -> Study:
    """`given` is Python's argument, which replaces the study's own list. `read` has the reading flags."""
    sources, read = dict(study._case_sources), read or read_network
    if given is not None:
        entries = given if isinstance(given, list | tuple) else [given]
        keys = []
        for number, entry in enumerate(entries, start=1):
            if isinstance(entry, str | os.PathLike):
                keys.append(os.fspath(entry))
            else:
                keys.append(f"argument {number}")
                sources[keys[-1]] = _from_object(entry, number, read)
        study = overridden(study, "argument", load_cases=keys)
    for key in study.load_cases:
        if key != OWN and key not in sources:
            sources[key] = _from_path(key, read)
    paths = [str(path) for key in study.load_cases if key != OWN for path in sources[key].paths]
    return replace(study, _case_sources=sources, _paths=tuple(dict.fromkeys([*study._paths, *paths])))


def _from_object(entry: object, number: int, read: Reader) -> CaseSource:
    place = f"item {number} of load_cases"
    if hasattr(entry, "columns") and hasattr(entry, "notna"):
        return CaseSource(place, read_factors(sheet_of_frame(entry, place)))
    if isinstance(entry, Network | Mapping):
        network = entry if isinstance(entry, Network) else read(entry)
        return _of_network(f"{network.name} ({number})", network)
    fix = f"Give a list of paths, networks, pandapower nets or data frames of factors, or {OWN!r}"
    raise InputError(Problem(f"a {type(entry).__name__} is not a load case", fix, place))


def _from_path(key: str, read: Reader) -> CaseSource:
    path = Path(key)
    if cases.is_meant_by(key):
        return _of_network(key, read(key))
    with os_errors(path, "read"):
        if not key or not path.exists():
            fix = f"Give a file of the same network, a table of factors, or {OWN} for the file's own cases"
            raise InputError(Problem("there is no such load case", fix, key or "--load-case"))
        may_be_table = not path.is_dir() and (suffix_of(path) in SUFFIXES or is_stream(path))
    if not may_be_table:
        return _of_network(key, read(path))
    shelf = Shelf(path, count_headers)
    sheets = [shelf.sheet(entry) for entry in shelf.entries_of(path)]
    tables = [sheet for sheet in sheets if holds_factors(sheet)]
    # The workbook of a network may have load cases of its own.
    is_network = any(
        count_network_headers(each.rows) >= _HEADERS_OF_LINES for each in sheets if each not in tables
    )
    if len(tables) == 1 and not is_network:
        return CaseSource(key, read_factors(tables[0]), paths=(path.absolute(),))
    try:
        return _of_network(key, read(path))
    except InputError as error:
        raise InputError(_neither(key, [sheet.title for sheet in tables]), *error.problems) from None


def _neither(key: str, titles: Sequence[str]) -> Problem:
    if len(titles) > 1:
        return Problem(f"the sheets {' and '.join(titles)} all hold load cases", "Put them on one", key)
    fix = "A table of factors has the columns case, load and generation. As a network, it has these problems"
    return Problem("this load case is neither a table of factors nor a network", fix, key)


def _of_network(place: str, network: Network) -> CaseSource:
    """Its files are never written again, so a batch need not send them to its workers."""
    return CaseSource(place, network=replace(network, origin=None, read_alike=None), paths=network.paths)
