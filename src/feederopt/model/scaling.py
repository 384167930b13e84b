"""A load case as factors on the network's own loads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from feederopt.model.errors import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Scaling:
    name: str
    load: float = 1.0  # on P and Q of all demand
    generation: float = 1.0
    by_load: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by id: on P and Q, instead
    source_pu: float | None = None
    sources: tuple[str, ...] | None = None  # the buses that take `source_pu`; None for every source
    weight: float | None = None
    limits: Mapping[str, float] = field(default_factory=dict)  # by the study's keys


class OwnCases(NamedTuple):
    """Those that a network's file holds. What is wrong with them stops only a study that asks for them."""

    scalings: tuple[Scaling, ...] = ()
    problems: tuple[Problem, ...] = ()
