"""Another loading of the same network, in which its limits must also hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from feederopt.model.network import Network
from feederopt.model.scaling import Scaling


@dataclass(frozen=True, eq=False)
class LoadCase:
    """Its network has the buses, lines and switches of the studied one, row for row and in the same state.

    Loads, generation, set points, tap positions, ratings and the file's limits are its own.
    """

    name: str
    network: Network
    weight: float | None = None  # its share of the objective, if the cases have weights
    limits: Mapping[str, float] = field(default_factory=dict)  # by the study's keys, and over the study's


class CaseSource(NamedTuple):
    """One entry of a study's `load_cases` as it was read: factors, or another file of the network."""

    place: str  # as a message names it
    scalings: tuple[Scaling, ...] = ()
    network: Network | None = None
    paths: tuple[Path, ...] = ()
