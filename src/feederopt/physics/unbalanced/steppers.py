"""Tap changers, capacitors and their controls, as the records that the unbalanced kernels read."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from feederopt.model.controls import NO_PORT, Aim, CapacitorControl, Control, Probe, Regulator
from feederopt.model.network import Indices
from feederopt.model.regulation import Regulation
from feederopt.model.wiring import GROUND, Complexes, Wiring
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.unbalanced.elimination import Pattern, value_index
from feederopt.physics.unbalanced.meters import Meters

NOWHERE = -1  # in place of a value of the matrix, or of a meter
STEPPER = np.dtype(
    [(name, np.int64) for name in ("edge", "first_entry", "entry_count", "first_change", "first", "last")]
)
ENTRY = np.dtype([(name, np.int64) for name in ("value", "meter", "slot")])
PROBE = np.dtype([(name, np.int64) for name in ("start", "end", "meter", "group")])
AIM = np.dtype(list(zip(Aim._fields, (float, float, complex, float), strict=True)))


def _record_of(control: type[Any], probes: Sequence[str], left_out: Sequence[str] = ()) -> np.dtype[Any]:
    """The control's own fields, with the first row and the end of each of its lists of probes."""
    kinds = {name: kind for name, kind in control.__annotations__.items() if name not in (*probes, *left_out)}
    plain = [(name, kind if kind in (float, bool) else np.int64) for name, kind in kinds.items()]
    return np.dtype([*plain, *((f"{name}_{end}", np.int64) for name in probes for end in ("first", "end"))])


_REGULATOR_PROBES, _CAPACITOR_PROBES = ("sensed", "local", "terminal"), ("sensed", "override")
REGULATOR = _record_of(Regulator, _REGULATOR_PROBES, ("forward", "reverse"))
CAPACITOR_CONTROL = _record_of(CapacitorControl, _CAPACITOR_PROBES)


@by_reference
class Steppers(NamedTuple):
    """All of the network's, or none in a model that does not step."""

    start: Indices
    steppers: Records
    entries: Records
    changes: Complexes  # by stepper, place and entry: against the admittances in the matrix
    regulators: Records
    aims: Records  # two for each regulator: forward, and reverse
    capacitor_controls: Records
    probes: Records
    are_held: bool = False  # they stay where the last power flow left them

    @property
    def stepper_of_wish(self) -> Indices:
        """A regulator wishes to move its tap, and to change its direction. The capacitors follow."""
        return np.concatenate([np.repeat(self.regulators["stepper"], 2), self.capacitor_controls["stepper"]])


NO_STEPPERS = Steppers(
    start=np.zeros(0, np.int64),
    steppers=np.zeros(0, STEPPER),
    entries=np.zeros(0, ENTRY),
    changes=np.zeros(0, complex),
    regulators=np.zeros(0, REGULATOR),
    aims=np.zeros(0, AIM),
    capacitor_controls=np.zeros(0, CAPACITOR_CONTROL),
    probes=np.zeros(0, PROBE),
)


class Numbering(NamedTuple):
    """How the model counts what the wiring has."""

    slot: Indices  # by conductor, with that of the ground at the end
    group: Indices  # the same
    edge_of_port: Indices
    pattern: Pattern
    meters: Meters


def stepped_ports(regulation: Regulation, wiring: Wiring) -> Indices:
    entries = [stepper.entries for stepper in regulation.steppers]
    return np.asarray(wiring.admittances.into[np.concatenate([np.zeros(0, np.int64), *entries])])


def sensed_ports(controls: Sequence[Control]) -> Indices:
    probes = [probe for each in controls if isinstance(each, CapacitorControl) for probe in each.sensed]
    return np.array([probe.port for probe in probes if probe.port != NO_PORT], np.int64)


def build_steppers(
    regulation: Regulation, wiring: Wiring, controls: Sequence[Control], numbering: Numbering
) -> Steppers:
    meter_of_port = np.full(len(wiring.ports.conductor) + 1, NOWHERE)
    meter_of_port[numbering.meters.current["port"]] = np.arange(len(numbering.meters.current))
    rows, entries, changes = [], [NO_STEPPERS.entries], [NO_STEPPERS.changes]
    for stepper, place in zip(regulation.steppers, regulation.places, strict=True):
        assert stepper.admittance_s is not None
        into, at = wiring.admittances.into[stepper.entries], wiring.admittances.at[stepper.entries]
        first_entry, first_change = sum(map(len, entries)), sum(map(len, changes))
        rows.append((numbering.edge_of_port[into[0]], first_entry, len(into), first_change, *stepper.ends))
        entries.append(_entries(wiring, numbering, into, at, meter_of_port))
        changes.append((stepper.admittance_s - stepper.admittance_s[place]).ravel())
    regulators = [each for each in controls if isinstance(each, Regulator)]
    of_capacitors, probes = [each for each in controls if isinstance(each, CapacitorControl)], list[Probe]()
    regulator_records = _records(regulators, REGULATOR, _REGULATOR_PROBES, regulation, probes)
    capacitor_records = _records(of_capacitors, CAPACITOR_CONTROL, _CAPACITOR_PROBES, regulation, probes)
    slot, group = numbering.slot, numbering.group
    return Steppers(
        start=regulation.places.copy(),
        steppers=np.array(rows, STEPPER),
        entries=np.concatenate(entries),
        changes=np.concatenate(changes),
        regulators=regulator_records,
        aims=np.array([tuple(aim) for each in regulators for aim in (each.forward, each.reverse)], AIM),
        capacitor_controls=capacitor_records,
        probes=np.array(
            [(slot[start], slot[end], meter_of_port[port], group[start]) for start, end, port in probes],
            PROBE,
        ),
    )


def _entries(
    wiring: Wiring, numbering: Numbering, into: Indices, at: Indices, meter_of_port: Indices
) -> Records:
    pattern, ground = numbering.pattern, numbering.slot[GROUND]
    row, column = (numbering.slot[wiring.ports.conductor[ports]] for ports in (into, at))
    is_stored = (row != ground) & (column != ground) & ((row >= column) | (not pattern.is_symmetric))
    entries = np.zeros(len(into), ENTRY)
    entries["value"], entries["meter"], entries["slot"] = NOWHERE, meter_of_port[into], column
    entries["value"][is_stored] = value_index(pattern, row[is_stored], column[is_stored])
    return entries


def _records(
    controls: Iterable[Regulator | CapacitorControl],
    kind: np.dtype[Any],
    probe_names: Sequence[str],
    regulation: Regulation,
    probes: list[Probe],
) -> Records:
    """Adds their probes to the list."""
    rows = []
    for control in controls:
        values = control._asdict() | {"stepper": regulation.row_of[control.stepper]}
        for name in probe_names:
            values[f"{name}_first"] = len(probes)
            probes += getattr(control, name)
            values[f"{name}_end"] = len(probes)
        rows.append(tuple(values[name] for name in kind.names or ()))
    return np.array(rows, kind)
