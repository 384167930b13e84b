"""A network's substations, busbars and feeder heads. model/substations.py finds them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.elements import Flags, Indices

# What a file says of a bus in `Buses.busbar`, or of a line in `Lines.feeder_head`. A sign, such as a meter or
# a breaker, counts only where the structure agrees. What is stated holds as if the study named it.
UNMARKED, SIGN, STATED = range(3)


class Named(NamedTuple):
    """The ids or names that a study gives."""

    feeder_heads: tuple[str, ...] = ()
    busbars: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stations:
    """They are those of the given state, whatever a plan changes."""

    named: Named
    # By bus:
    above_feeders: Flags  # the sources, the subtransmission and the substations
    in_station: Flags  # of those, all but the poles and joints along a line
    substation: NDArray[np.object_]  # its name, or "" for a bus that is in none
    # By line:
    head: Indices  # the row that names the feeder which starts here, or -1. Parallel cables share one
    inside: Flags  # within the fence of a station
    transformer: Flags  # of a substation, also where the file gives it as a line
    low_bus: Indices  # of a transformer: its end towards the feeders
    notes: tuple[str, ...]

    @property
    def heads(self) -> Indices:
        """One line for each feeder."""
        return np.flatnonzero(self.head == np.arange(len(self.head)))
