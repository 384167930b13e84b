"""The engine's elements, one at a time, without the engine's way of making each the active one first."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from feederopt.model.network import Flags
from feederopt.model.wiring import Complexes

WHOLE_MATRIX = 2  # for the engine's BuildYMatrixD


class Active:
    """The element that the engine points at. It is only good until the engine is asked for another."""

    def __init__(self, dss: Any, kind: str, name: str) -> None:
        self.kind, self.name, self.id = kind, name, f"{kind}.{name}"
        self.element, self._object = dss.ActiveCircuit.ActiveCktElement, dss.ActiveCircuit.ActiveDSSElement

    def text(self, name: str) -> str:
        return str(self._object.Properties(name).Val).lower()

    def number(self, name: str) -> float:
        return float(self.text(name))

    def is_yes(self, name: str) -> bool:
        return self.text(name)[:1] in ("y", "t")

    def words(self, name: str) -> list[str]:
        return re.findall(r"[^\s,\[\]()]+", self.text(name))

    def numbers(self, name: str) -> tuple[float, ...]:
        return tuple(map(float, self.words(name)))

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(bus.partition(".")[0].lower() for bus in self.element.BusNames)

    @property
    def currents_a(self) -> Complexes:
        return as_complex(self.element.Currents)

    @property
    def admittance_s(self) -> Complexes:
        entries = as_complex(self.element.Yprim)
        return entries.reshape(round(len(entries) ** 0.5), -1).T


def as_complex(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)


def names_of(dss: Any, kind: str) -> list[str]:
    dss.SetActiveClass(kind)
    return [name.lower() for name in dss.ActiveClass.AllNames] if dss.ActiveClass.Count else []


def activate(dss: Any, kind: str, name: str) -> Active:
    dss.SetActiveClass(kind)
    dss.ActiveClass.Name = name
    return Active(dss, kind, name)


def each_of(dss: Any, *kinds: str, with_disabled: bool = False) -> Iterator[Active]:
    """By position, since a script may allow two elements of one name. Ask for no other element meanwhile."""
    for kind in kinds:
        names = names_of(dss, kind)
        for number, name in enumerate(names):
            _ = dss.ActiveClass.Next if number else dss.ActiveClass.First
            if with_disabled or dss.ActiveCircuit.ActiveCktElement.Enabled:
                yield Active(dss, kind, name)


def each_in_library(dss: Any, *kinds: str) -> Iterator[Active]:
    """Such as line codes and wires, which are no elements of the circuit."""
    return (activate(dss, kind, name) for kind in kinds for name in names_of(dss, kind))


def closed_conductors(active: Active) -> Flags:
    """By terminal and conductor."""
    element = active.element
    closed = np.ones((element.NumTerminals, element.NumConductors), bool)
    for terminal, row in enumerate(closed, start=1):
        if element.IsOpen(terminal, 0):
            row[:] = [not element.IsOpen(terminal, conductor + 1) for conductor in range(len(row))]
    return closed


def set_conductors(active: Active, closed: Flags) -> None:
    for terminal, conductor in np.argwhere(closed != closed_conductors(active)).tolist():
        move = active.element.Close if closed[terminal, conductor] else active.element.Open
        move(terminal + 1, conductor + 1)
