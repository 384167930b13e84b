"""Another loading of the same network, in which its limits must also hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from feederopt.model.network import Network


@dataclass(frozen=True, eq=False)
class LoadCase:
    """Its network has the buses, lines and switches of the studied one, row for row and in the same state.

    Loads, generation, set points, tap positions, ratings and the file's limits are its own.
    """

    name: str
    network: Network
    weight: float | None = None  # its share of the objective, if the cases have weights
    limits: Mapping[str, float] = field(default_factory=dict)  # by the study's keys, and over the study's
