"""The RegControls and CapControls of a solved circuit."""

from typing import Any

from feederopt.formats.opendss.capacitor_controls import read_capacitor_control
from feederopt.formats.opendss.circuit import Circuit
from feederopt.formats.opendss.handles import each_of
from feederopt.formats.opendss.regulators import read_regulator
from feederopt.formats.opendss.sensing import Sensing
from feederopt.model.controls import Control

# What a reader raises for a kind, an element or a setting that is not modelled.
_NOT_MODELLED = (LookupError, ArithmeticError, ValueError)


def read_controls(dss: Any, circuit: Circuit) -> tuple[list[Control], list[str]]:
    """Also returns the names of those that cannot act."""
    controls, inert, sensing = list[Control](), [], Sensing(circuit)
    for kind, read in (("regcontrol", read_regulator), ("capcontrol", read_capacitor_control)):
        for name in [each.name for each in each_of(dss, kind)]:
            try:
                controls.append(read(dss, sensing, name))
            except _NOT_MODELLED:
                inert.append(f"{kind}.{name}")
    return controls, inert
