"""Every radial state of a network with few switches, found on its zones and not on its nodes.

A *zone* is a set of nodes that no switch can part.
"""

from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components
from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.topology import ROOT


class States(NamedTuple):
    edges: Indices  # those that may be switched
    flips: Flags  # by state and each of those edges
    dark_kw: Floats


def radial_states(ends: Indices, closed: Flags, usable: Flags, needed: Flags, demand_kw: Floats) -> States:
    """Those that supply the `needed` nodes, and switch nothing inside a part that stays dark."""
    edges, zone = np.flatnonzero(usable), components(len(needed), *ends[closed & ~usable].T)
    zones, places = np.unique(np.r_[zone[ROOT], zone[ends[edges]].ravel()], return_inverse=True)
    root, joined = places[0], places[1:].reshape(-1, 2)
    is_needed, zone_kw = (np.bincount(zone, values) for values in (needed, demand_kw))
    is_closed, part = _forests(joined, len(zones), int(np.count_nonzero(is_needed[zones])) - 1)
    is_live, flips = part == part[:, root, None], is_closed != closed[edges]
    is_idle = flips & ~is_live[:, joined].any(axis=2)
    kept = is_live[:, is_needed[zones] > 0].all(axis=1) & ~is_idle.any(axis=1)
    return States(edges, flips[kept], np.round(zone_kw.sum() - is_live[kept] @ zone_kw[zones], 6))


def _forests(joined: Indices, zones: int, fewest_closed: int) -> tuple[Flags, Indices]:
    """For each set of edges without a loop: which they are, and a label for the part that each zone is in."""
    is_closed, part = np.zeros((1, len(joined)), bool), np.arange(zones)[None]
    for edge, (one, other) in enumerate(joined.tolist()):
        may_close = part[:, one] != part[:, other]
        may_open = is_closed.sum(axis=1) + len(joined) - edge - 1 >= fewest_closed
        closing, apart = is_closed[may_close], part[may_close]
        closing[:, edge] = True
        merged = np.where(apart == apart[:, other, None], apart[:, one, None], apart)
        is_closed, part = np.r_[is_closed[may_open], closing], np.r_[part[may_open], merged]
    return is_closed, part
