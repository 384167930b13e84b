"""Choose the reader for a name or a path, and the writer for a network."""

import os
from pathlib import Path

from feederopt.formats import cases
from feederopt.formats.files import os_errors
from feederopt.formats.tables.folder import read_folder, table_name
from feederopt.model.errors import InputError, Problem
from feederopt.model.network import Network


def read_network(source: str | os.PathLike[str]) -> Network:
    path = Path(source)
    if isinstance(source, str) and source in cases.CREDITS:
        return read_folder(cases.FOLDER / source)
    with os_errors(path, "read"):
        if not source or not path.exists():
            fix = f"Give a path, or one of the built-in cases: {', '.join(cases.CREDITS)}"
            raise InputError(Problem("there is no such file, folder or built-in case", fix, str(source)))
        if path.is_dir():
            return read_folder(path)
    if table_name(path):
        return read_folder(path.parent)
    fix = "Give a folder with buses.csv and lines.csv"
    raise InputError(Problem("this kind of file is not a network", fix, str(path)))


def check_target(network: Network, target: Path) -> None:
    """Raise what writing would raise, as far as that can be known beforehand."""
    assert network.origin is not None
    network.origin.check_target(target)


def write_network(network: Network, target: Path) -> None:
    check_target(network, target)
    assert network.origin is not None
    network.origin.write(network, target)
