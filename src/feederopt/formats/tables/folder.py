"""A folder with buses.csv and lines.csv."""

from dataclasses import dataclass, replace
from pathlib import Path

from feederopt.formats.files import check_output, os_errors, write_folder
from feederopt.formats.tables.columns import ABOUT, BUSES, LINES
from feederopt.formats.tables.delimited import DelimitedFile, open_delimited
from feederopt.formats.tables.reader import TableExtras, network_from_sheets
from feederopt.model.errors import InputError, Problem, raise_if_any
from feederopt.model.network import Network

SUFFIXES = (".csv", ".tsv", ".txt")
_LAYOUTS = (BUSES, LINES, ABOUT)


@dataclass(frozen=True)
class FolderOrigin:
    files: dict[str, DelimitedFile]
    extras: TableExtras
    paths: tuple[Path, ...]
    suffix: str = ""

    def write(self, network: Network, target: Path) -> None:
        """Write the same files with the network's switch states."""
        edits = self.extras.edits(network.switches.closed)
        contents = {
            file.path.name: file.edited(edits if table == "lines" else {})
            for table, file in self.files.items()
        }
        write_folder(target, contents)

    def check_target(self, target: Path) -> None:
        check_table_folder(target, [file.path.name for file in self.files.values()], self.paths)


def check_table_folder(target: Path, names: list[str], inputs: tuple[Path, ...]) -> None:
    """Refuse a folder in which these files would replace an input or mix with another network's tables."""
    for name in names:
        check_output(target / name, inputs)
    if target.is_dir():
        strays = [path for paths in find_tables(target).values() for path in paths if path.name not in names]
        fix = "Remove it, or choose another folder"
        raise_if_any([Problem("it would be read with the new tables", fix, str(path)) for path in strays])


def read_folder(folder: Path) -> Network:
    found = find_tables(folder)
    problems: list[Problem] = []
    files, sheets = {}, {}
    for layout in _LAYOUTS:
        paths = found[layout.name]
        if len(paths) > 1:
            names = " and ".join(path.name for path in paths)
            problems.append(Problem(f"both {names} could be the table", "Remove one", str(folder)))
        elif paths:
            try:
                files[layout.name] = open_delimited(paths[0], layout)
                sheets[layout.name] = files[layout.name].sheet()
            except InputError as error:
                problems += error.problems
        elif layout is not ABOUT:
            fix = "A network's folder holds buses.csv and lines.csv"
            problems.append(Problem(f"there is no {layout.name}.csv", fix, str(folder)))
    raise_if_any(problems)
    network, extras = network_from_sheets(folder.resolve().name, sheets)
    inputs = tuple(file.path.resolve() for file in files.values())
    return replace(network, origin=FolderOrigin(files, extras, inputs))


def table_name(path: Path) -> str | None:
    """Which table a file holds, going by its name."""
    stem, suffix = path.stem.strip().casefold(), path.suffix.strip().casefold()
    return stem if suffix in SUFFIXES and stem in (layout.name for layout in _LAYOUTS) else None


def find_tables(folder: Path) -> dict[str, list[Path]]:
    with os_errors(folder, "read"):
        entries = sorted(folder.iterdir())
    return {layout.name: [path for path in entries if table_name(path) == layout.name] for layout in _LAYOUTS}
