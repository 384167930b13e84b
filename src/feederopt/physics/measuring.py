"""The terms of some feeders in one power flow, for Python."""

from feederopt.model.network import Flags
from feederopt.physics.interface import Model, Workspace, measure
from feederopt.physics.jit import Record, kernel
from feederopt.physics.layout import lay_out


@kernel
def measure_feeders(model: Model, flow: Workspace, closed: Flags, first: int, end: int, terms: Record) -> int:
    """Of all that is live in a range of them. Returns the positions in `flow`."""
    count = lay_out(model, flow, closed, first, end)
    measure(model, flow, closed, count, terms)
    return count
