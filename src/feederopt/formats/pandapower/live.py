"""A pandapower net in memory."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from feederopt.formats.pandapower.frames import Net, is_needed, wider_type
from feederopt.formats.pandapower.reader import network_from_net
from feederopt.formats.pandapower.switches import changes_for
from feederopt.model.configuration import Configuration
from feederopt.model.network import Network


def read_live(live: Mapping[str, Any]) -> Network:
    return network_from_net(_plain(live), str(live.get("name") or "net"))


def switched_copy(live: Mapping[str, Any], open: Configuration | Iterable[str | int]) -> Any:
    net = _plain(live)
    network = network_from_net(net, "the net")
    switched = copy.deepcopy(live)
    changes = changes_for(net, network, network.with_configuration(open))
    for (table, column), values in changes.cells.items():
        if wider := wider_type(str(switched[table][column].dtype), values.values()):
            switched[table][column] = switched[table][column].astype(wider)
        for row, value in values.items():
            switched[table].at[net[table].index[row], column] = value
    if changes.new_switches:
        frame = switched["switch"]
        longer = frame.astype(object).reindex([*frame.index, *changes.new_switches])
        for index, cells in changes.new_switches.items():
            longer.loc[index] = list(cells.values())
        switched["switch"] = longer.astype(frame.dtypes)  # type: ignore[index]
    return switched


def _plain(live: Mapping[str, Any]) -> Net:
    net = Net("the net")
    for name, value in live.items():
        if not hasattr(value, "columns"):
            net.values[name] = _without_numpy(value) if name in ("f_hz", "user_pf_options") else value
        elif is_needed(name, value.columns):
            cells = value.astype(object).where(value.notna(), None).to_numpy().T.tolist()
            net.add(name, value.index.tolist(), dict(zip(map(str, value.columns), cells, strict=True)))
    return net


def _without_numpy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_numpy(inner) for key, inner in value.items()}
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
