"""Choose the reader for a name or a path, and the writer for a network."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, cast

from feederopt.formats import cases
from feederopt.formats.cgmes.archive import cgmes_files
from feederopt.formats.files import SQLITE_SUFFIXES, check_output, is_stream, os_errors
from feederopt.formats.pandapower.sqlite_journals import companions
from feederopt.formats.power_grid_model.recognition import is_dataset
from feederopt.formats.recognition import suffix_by_content, tool_of
from feederopt.formats.results import Rows, is_workbook, write_rows
from feederopt.formats.sheets import delimited
from feederopt.formats.sheets.shelf import (
    SUFFIXES,
    Shelf,
    files_in,
    own_table_name,
    sheet_files,
    suffix_of,
)
from feederopt.formats.subfolders import (
    folder_with_the_tables,
    hints_at_subfolders,
    network_tables_in,
    notes_on_reading,
    subfolders,
)
from feederopt.formats.tables.finding import OWN_OUTPUTS, count_headers, in_own_layout
from feederopt.formats.tables.reader import read_tables
from feederopt.formats.tables.unsaid import NOTHING, Unsaid
from feederopt.formats.tables.writer import network_tables
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.network import Network

FOLDER = ""
_CGMES_SUFFIXES = (".zip", ".xml", ".rdf")
# Only the reader that a file needs is imported. It takes the path, and if marked also what is `Unsaid`.
_READERS = {
    ".json": ("pandapower.json_file", "read_json", False),
    **dict.fromkeys(SQLITE_SUFFIXES, ("pandapower.sqlite_file", "read_sqlite", False)),
    ".m": ("matpower.script", "read_script", True),
    ".mat": ("matpower.mat_file", "read_mat", True),
    ".dss": ("opendss.reader", "read_opendss", False),
    ".msgpack": ("power_grid_model.reader", "read_dataset", False),
    **dict.fromkeys(_CGMES_SUFFIXES, ("cgmes.reader", "read_cgmes", False)),
}
_REFUSED = {
    (".p", ".pkl", ".pickle"): (
        "a pickle is never read, because loading one can run any code",
        "If you trust it, load it in pandapower and save it with to_json",
    ),
    (".xlsb",): ("this kind of workbook is not supported", "Save it as xlsx"),
}
_KINDS = (
    "CSV tables or their folder, a workbook, pandapower's .json or .db, MATPOWER's .m or .mat, "
    "OpenDSS's .dss, power-grid-model's .json or .msgpack, or a folder or .zip of CGMES"
)


def read_network(source: str | os.PathLike[str] | Mapping[str, Any], unsaid: Unsaid = NOTHING) -> Network:
    network = _read_source(source, unsaid)
    # In full, since the working folder may change before anything is written.
    inputs = [path.absolute() for path in (*network.paths, unsaid.map.path) if path]
    return replace(network, other_inputs=tuple(inputs), read_alike=partial(read_network, unsaid=unsaid))


def _read_source(source: str | os.PathLike[str] | Mapping[str, Any], unsaid: Unsaid) -> Network:
    if isinstance(source, Mapping):
        return _needing_nothing(_read("pandapower.live", "read_live", source), unsaid)
    if not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is not a network"
        raise InputError(Problem(cause, "Give a built-in name, a path, or a pandapower net"))
    path = _path_of(source)
    kind = _kind_by_content(path)
    if kind == FOLDER and not path.is_dir():
        raise InputError(Problem("this kind of file is not a network", f"Give {_KINDS}", str(path)))
    if kind in (FOLDER, *SUFFIXES):
        return _read_folder(path, unsaid) if path.is_dir() else _read_sheets(path, unsaid)
    module, function, takes_unsaid = _READERS[kind]
    if takes_unsaid:
        return _read(module, function, path, unsaid)
    return _needing_nothing(_read(module, function, path), unsaid)


def _kind_by_content(path: Path) -> str:
    """The suffix whose reader takes this file or folder."""
    kind = FOLDER if path.is_dir() else _kind(path)
    if kind in (FOLDER, ".txt") and path.is_file() and (usual := suffix_by_content(path)):
        return usual
    if kind in (FOLDER, ".txt", ".json") and path.is_file() and is_dataset(path):
        return ".msgpack"
    return ".zip" if kind == FOLDER and cgmes_files(path) else kind


def _read_folder(folder: Path, unsaid: Unsaid) -> Network:
    try:
        return _read_sheets(folder, unsaid)
    except InputError as error:
        _refuse_a_folder_of_scripts(folder)
        if not (inner := folder_with_the_tables(folder)):
            _refuse_a_folder_of_other_files(folder)
            error.problems += hints_at_subfolders(folder)
            raise
    _refuse_a_folder_of_scripts(inner)
    network = _read_sheets(inner, unsaid)
    return replace(
        network, name=folder.resolve().name, notes=(*notes_on_reading(inner, folder), *network.notes)
    )


def _files_in(folder: Path) -> list[Path]:
    with os_errors(folder, "read"):
        return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))


def _refuse_a_folder_of_scripts(folder: Path) -> None:
    texts = [file for file in network_tables_in(folder) if suffix_of(file) == ".txt"]
    scripts = [file.name for file in _files_in(folder) if suffix_of(file) == ".dss"]
    scripts += [file.name for file in texts if _kind_by_content(file) == ".dss"]
    if scripts:
        likely = [name for name in scripts if "master" in name.casefold()] or scripts
        fix = f"Give the master file itself: {listing(likely, 5)}"
        raise InputError(Problem("this is a folder of OpenDSS scripts", fix, str(folder))) from None


def _refuse_a_folder_of_other_files(folder: Path) -> None:
    if network_tables_in(folder):
        return
    files = [file for each in (folder, *subfolders(folder)) for file in _files_in(each)]
    if names := [file.relative_to(folder).as_posix() for file in files if suffix_of(file) in _READERS]:
        fix = f"If the network is in one of these files, give that: {listing(names, 5)}"
        raise InputError(Problem("this folder has no tables of a network", fix, str(folder))) from None


def _read_sheets(path: Path, unsaid: Unsaid) -> Network:
    """With a map, the tables are the user's own."""
    shelf = Shelf(path, count_headers)
    if unsaid.map.sections or in_own_layout(shelf):
        return read_tables(shelf, unsaid)
    match tool_of(shelf):
        case "pandapower":
            return _needing_nothing(_read("pandapower.workbook", "read_workbook", shelf), unsaid)
        case "simbench":
            return _read("simbench.folder", "read_simbench", shelf, unsaid)
        case "pypsa":
            return _read("pypsa.folder", "read_pypsa", shelf, unsaid)
    case: Network | None = _read("matpower.sheet_tables", "read_case_sheets", shelf, unsaid)
    return case or read_tables(shelf, unsaid)


def _read(module: str, function: str, *arguments: object) -> Network:
    return cast(Network, getattr(import_module(f"feederopt.formats.{module}"), function)(*arguments))


def _needing_nothing(network: Network, unsaid: Unsaid) -> Network:
    return replace(network, notes=(*network.notes, *unsaid.idle_notes(())))


def _path_of(source: str | os.PathLike[str]) -> Path:
    if isinstance(source, str) and cases.is_meant_by(source):
        return cases.path_of(source)
    path = Path(source)
    with os_errors(path, "read"):
        if not source or not path.exists():
            fix = f"Give a path, or one of the built-in cases: {', '.join(cases.CREDITS)}"
            raise InputError(Problem("there is no such file, folder or built-in case", fix, str(source)))
        if path.is_dir() or not own_table_name(path):
            return path
        # buses.csv or lines.csv stands for its folder, unless it is the only table there.
        return path.parent if len(sheet_files(path.parent)) > 1 else path


class SourceFiles(NamedTuple):
    """The files that a network is read from, under relative names by which a copy reads the same."""

    entry: str  # the file or folder to read
    files: dict[str, Path]
    root: Path  # that the names start from


def source_files(source: str) -> SourceFiles:
    path = _path_of(source)
    kind = _kind_by_content(path)
    if kind == ".dss":
        scripts = import_module("feederopt.formats.opendss.process").run_engine(path, "files").files
        root = Path(os.path.commonpath([script.parent for script in scripts]))
        named = {script.relative_to(root).as_posix(): script for script in scripts}
        return SourceFiles(next(iter(named)), named, root)
    if kind in _CGMES_SUFFIXES and (profiles := cgmes_files(path)):
        root = path.absolute().parent
        return SourceFiles(
            path.name, {file.absolute().relative_to(root).as_posix(): file for file in profiles}, root
        )
    if not path.is_dir():
        beside = companions(path) if kind in SQLITE_SUFFIXES else {}
        named = {path.name + ending: file for ending, file in {"": path, **beside}.items()}
        return SourceFiles(path.name, named, path.parent)
    folders = [path] if network_tables_in(path) else [path, *subfolders(path)]
    files = [file for each in folders for file in sheet_files(each) if file.stem not in OWN_OUTPUTS]
    if not files:
        read_network(path)  # says what is missing
    folder = path.resolve()
    named = {f"{folder.name}/{file.relative_to(path).as_posix()}": file for file in files}
    return SourceFiles(folder.name, named, folder.parent)


def network_files(network: Network, target: Path) -> list[Path]:
    """Those that `write_network` would write. It raises what that would, as far as is known beforehand."""
    if network.origin and _keeps_its_format(network, target):
        return network.origin.files_at(target)
    return _table_files(network, target, list(_tables_for(network, target)[0]))


def write_network(network: Network, target: Path) -> list[str]:
    """In the network's own format if the target names it, and otherwise as tables. Returns notes."""
    origin = network.origin
    if origin and _keeps_its_format(network, target):
        _check_files(network, origin.files_at(target))
        origin.write(network, target)
        of_moves = network.regulation.written_notes if network.regulation.moved else ()
        return [*getattr(origin, "written_notes", ()), *of_moves]
    lack = origin.no_place_for_states if origin else ""
    notes = [
        f"{network.name} cannot take the new states, since {lack}. "
        "feederopt's own tables are written instead."
    ]
    return notes * bool(lack) + write_tables(network, target)


def write_tables(network: Network, target: Path) -> list[str]:
    tables, notes = _tables_for(network, target)
    _check_files(network, _table_files(network, target, list(tables)))
    write_rows(tables, target)
    is_packed = is_stream(target) and _kind(target) == FOLDER
    return notes + [f"{target} cannot be a folder, so the tables go to it as an .xlsx workbook."] * is_packed


def _check_files(network: Network, files: list[Path]) -> None:
    for file in files:
        check_output(file, network.paths)


def _tables_for(network: Network, target: Path) -> tuple[dict[str, Rows], list[str]]:
    try:
        return network_tables(network) if _is_for_tables(target) else ({}, [])
    except InputError as error:
        if not network.origin or not network.origin.no_place_for_states:
            raise
        fix = f"Its own file cannot take new states either, since {network.origin.no_place_for_states}"
        raise InputError(
            *(replace(problem, fix=f"{fix}. Mend that first") for problem in error.problems)
        ) from None


def _keeps_its_format(network: Network, target: Path) -> bool:
    origin = network.origin
    if origin is None or origin.no_place_for_states:
        return False
    if origin.suffix in _CGMES_SUFFIXES:  # a set of files can be a folder or a zip
        return _kind(target) in (FOLDER, *_CGMES_SUFFIXES)
    if is_stream(target) and _kind(target) == FOLDER:  # its name says nothing, and it takes one file
        return origin.suffix != FOLDER
    if origin.suffix != FOLDER and suffix_of(target) == suffix_of(origin.paths[0]) != FOLDER:
        return True  # whatever that is, as in Master.txt
    return origin.suffix == _kind(target)


def _table_files(network: Network, target: Path, tables: list[str]) -> list[Path]:
    if _is_for_tables(target):
        return [target] if is_workbook(target) else files_in(target, [f"{name}.csv" for name in tables])
    if network.origin and network.origin.no_place_for_states:
        cause = f"{network.name} cannot take the new states, since {network.origin.no_place_for_states}"
        raise InputError(
            Problem(cause, "Name a folder or an .xlsx file, for feederopt's own tables", str(target))
        )
    if _kind(target) in delimited.SUFFIXES:
        raise InputError(
            Problem("a network takes two CSV files", "Name a folder, or an .xlsx file", str(target))
        )
    fix = (
        "Name a folder or an .xlsx file, for tables. --output also takes the format that it came in; "
        "for a live net, use feederopt.switched"
    )
    raise InputError(Problem(f"{network.name} cannot be written as {target.suffix}", fix, str(target)))


def _kind(path: Path) -> str:
    suffix = suffix_of(path)
    for suffixes, (cause, fix) in _REFUSED.items():
        if suffix in suffixes:
            raise InputError(Problem(cause, fix, str(path)))
    return suffix if suffix in (*_READERS, *SUFFIXES) else FOLDER


def _is_for_tables(target: Path) -> bool:
    return _kind(target) in (FOLDER, ".xlsx")
