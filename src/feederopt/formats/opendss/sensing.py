"""Where a control of the script senses and what it moves, in the model's conductors and ports."""

import numpy as np

from feederopt.formats.opendss.circuit import Circuit, Element, Stepped
from feederopt.model.controls import Pick, Probe
from feederopt.model.wiring import GROUND

# In place of the number of a phase.
PICKS = {"max": Pick.HIGHEST, "min": Pick.LOWEST, "avg": Pick.MEAN}


class Sensing:
    """What is not in the circuit raises a LookupError or a ValueError."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.number_of = {f"{each.kind}.{each.name}": number for number, each in enumerate(circuit.elements)}
        self._first_port = np.cumsum([0, *(each.nodes.size for each in circuit.elements)]).tolist()
        self._stepped = {each.element: each for each in circuit.steppers}

    def stepper(self, kind: str, name: str) -> tuple[Stepped, Element]:
        number = self.number_of[f"{kind}.{name.removeprefix(f'{kind}.')}"]
        return self._stepped[number], self.circuit.elements[number]

    def terminal(self, element: int, terminal: int) -> tuple[Probe, ...]:
        """Each conductor against the ground."""
        nodes = self.circuit.elements[element].nodes
        first = self._first_port[element] + (terminal - 1) * nodes.shape[1]
        return tuple(
            Probe(node, GROUND, first + place) for place, node in enumerate(nodes[terminal - 1].tolist())
        )

    def bus(self, name: str) -> tuple[Probe, ...]:
        return tuple(Probe(node, GROUND) for node, (bus, _) in enumerate(self.circuit.nodes) if bus == name)

    def conductor(self, bus: str, number: int) -> int:
        return self.circuit.nodes.index((bus, number)) if number else GROUND


def phase_place(text: str, phases: int) -> int:
    """OpenDSS takes the first for one that is not there."""
    return int(text) - 1 if 0 < int(text) <= phases else 0
