"""The file that a network came from, and the same file with new statuses and taps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgpack

from feederopt.formats.files import FileOrigin
from feederopt.formats.json_edits import APPENDED, Edits, edited
from feederopt.formats.power_grid_model.branches import statuses
from feederopt.formats.power_grid_model.dataset import Dataset, Document, unwrapped
from feederopt.formats.power_grid_model.regulation import POSITION_COLUMNS
from feederopt.model.network import Network


def input_dataset(document: Document) -> Dataset:
    data, attributes, kind = unwrapped(document.parsed())
    if kind not in (None, "input", "grid") or isinstance(data, list):  # "grid" is power-grid-model-ds's
        what = f"a dataset of the type {kind!r:.30}" if kind not in (None, "input") else "a batch"
        raise document.error(
            f"this is {what}, and no network", "Give the input dataset; an update goes to --profiles"
        )
    return Dataset(document, data, attributes)


@dataclass(frozen=True)
class DatasetOrigin(FileOrigin):
    document: Document

    @property
    def suffix(self) -> str:
        return ".msgpack" if isinstance(self.document.content, bytes) else ".json"

    def rewritten(self, network: Network) -> bytes:
        dataset, parsed = input_dataset(self.document), self.document.parsed()
        data, edits = unwrapped(parsed)[0], Edits()
        for table, row, column, value in _changes(dataset, network):
            cells, own_edits = data[table][row], edits.setdefault(table, {}).setdefault(row, {})
            key: Any = column if isinstance(cells, dict) else dataset.attributes[table].index(column)
            if isinstance(cells, dict) and key not in cells:
                cells[key] = own_edits.setdefault(APPENDED, {})[key] = value
            else:
                cells[key] = own_edits[key] = bool(value) if isinstance(cells[key], bool) else value
        content = self.document.content
        if isinstance(content, bytes):
            return bytes(msgpack.packb(parsed))
        return content.encode(edited(content.text, edits if data is parsed else {"data": edits}))


def _changes(dataset: Dataset, network: Network) -> Iterator[tuple[str, int, str, int]]:
    """The table, the row, the column and the new value."""
    switches, moved = network.switches, network.regulation.moved
    for switch, table, row, column in statuses(dataset):
        if bool(dataset[table].rows[row][column]) != (is_closed := switches.closed[switches.row_of[switch]]):
            yield table, row, column, int(is_closed)
    for table, column in POSITION_COLUMNS.items():
        for row, key in enumerate(dataset[table].ids):
            if key in moved:
                yield table, row, column, int(moved[key])
