"""A pandapower net in memory."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from feederopt.formats.pandapower.frames import Net, is_result
from feederopt.formats.pandapower.reader import network_from_net, switch_states
from feederopt.model.network import Configuration, Network


def read_live(live: Mapping[str, Any]) -> Network:
    return network_from_net(_plain(live), str(live.get("name") or "net"))


def switched_copy(live: Mapping[str, Any], open: Configuration | Iterable[str | int]) -> Any:
    net = _plain(live)
    table, column, changes = switch_states(net, network_from_net(net, "the net").with_configuration(open))
    switched = copy.deepcopy(live)
    for row, state in changes.items():
        switched[table].at[net[table].index[row], column] = state
    return switched


def _plain(live: Mapping[str, Any]) -> Net:
    net = Net("the net")
    for name, value in live.items():
        if not hasattr(value, "columns"):
            net.values[name] = value
        elif not is_result(name):
            cells = value.astype(object).where(value.notna(), None).to_numpy().T.tolist()
            net.add(name, value.index.tolist(), dict(zip(map(str, value.columns), cells, strict=True)))
    return net
