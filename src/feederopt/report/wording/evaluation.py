"""One state in words and rows."""

from feederopt.model.elements import label
from feederopt.model.network import Network
from feederopt.model.regulation import NOUNS
from feederopt.model.result import Evaluation
from feederopt.model.steps import operations_on
from feederopt.report.wording.places import describe_place
from feederopt.report.wording.positions import shows_positions
from feederopt.report.wording.quantities import QUANTITIES, Rows


def state_headline(state: Evaluation) -> str:
    if not state.converged:
        return "The power flow has no solution in this state."
    standing = f"This state is {'within' if state.feasible else 'outside'} the limits."
    losses = (
        f"{'Mean losses' if state.hours else 'Losses'}: {QUANTITIES['loss_kw'].with_unit(state.loss_kw)}."
    )
    if not state.unsupplied_kw:
        return f"{standing} {losses}"
    return f"{standing} {losses} Load without supply: {QUANTITIES['loss_kw'].with_unit(state.unsupplied_kw)}."


def open_switch_table(network: Network, state: Evaluation) -> Rows:
    places = [describe_place(each) for each in operations_on(network, "open", state.open)]
    return Rows(["Open"], [[place[0].upper() + place[1:]] for place in places])


def state_positions_table(network: Network, state: Evaluation) -> Rows:
    """Empty if all are as the file has them."""
    rows = [
        [
            f"{NOUNS[stepper.kind].capitalize()} {label(stepper.id, stepper.name)}",
            f"{getattr(state, stepper.kind)[stepper.id]:g}" + ", hunting" * (stepper.id in state.hunting),
            " to ".join(f"{stepper.position_at(end):g}" for end in stepper.ends),
        ]
        for stepper in network.regulation.steppers
    ]
    return Rows(["", "Position", "Range"], rows if shows_positions(state) else [])
