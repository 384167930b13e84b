"""`evaluate`, and its result with the ways to show and save it."""

from dataclasses import dataclass, field, fields
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feederopt.api.arguments import (
    OpenSwitches,
    Source,
    Toggled,
    as_network,
    as_profiles,
    as_study,
    inputs_of,
    with_load_cases,
)
from feederopt.api.reliability import Reliability, reliability
from feederopt.api.saving import Saveable
from feederopt.api.state import wanted_state
from feederopt.model import result as model
from feederopt.model.configuration import Configuration
from feederopt.model.network import Network
from feederopt.model.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from feederopt.formats.exports import Tables
    from feederopt.report.figures.drawing import Scene


@dataclass(frozen=True, kw_only=True)
class Evaluation(model.Evaluation, Saveable):
    """The figures of one configuration, from the full AC power flow. What is unknown is None."""

    _inputs: tuple[Path, ...] = field(repr=False, compare=False)
    _study: Study = field(repr=False, compare=False)
    _given: Network = field(repr=False, compare=False)  # before the study's restrictions

    @property
    def configuration(self) -> Configuration:
        """This state, to pass to `write`. It has the taps and capacitors that differ from the file."""
        lines = self._line_columns
        return self._for_writing(super().configuration, compress(lines["line"], lines["closed"]))

    def figure(self) -> "Figure":
        """The network in this state, as a Matplotlib figure."""
        from feederopt.report.figures.result import network_chart

        return network_chart(self._scene())

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name, as far as there are data for them."""
        from feederopt.report.figures.result import state_charts

        return {"network": self.figure(), **state_charts(self._scene())}

    def _scene(self) -> "Scene":
        from feederopt.model.substations import with_stations
        from feederopt.report.figures.drawing import scene_of_state

        return scene_of_state(with_stations(self._given, self._study), self)

    def _page(self) -> bytes:
        from feederopt.report.pages.result import evaluation_page

        return evaluation_page(self._scene(), self._reliability())

    def _tables(self) -> "Tables":
        from feederopt.formats.exports import state_tables

        return state_tables(self._given, self)

    def _reliability(self) -> Reliability | None:
        is_radial = all(violation.kind != "not_radial" for violation in self.violations)
        if self.hours or not is_radial or (self.saifi is None and self.ens_mwh is None):
            return None
        return reliability(self._given, self.configuration, study=self._study)


def saveable(state: model.Evaluation, network: Network, study: Study, inputs: tuple[Path, ...]) -> Evaluation:
    own = {key.name: getattr(state, key.name) for key in fields(state)}
    return Evaluation(**own, _inputs=inputs, _study=study, _given=network)


def evaluate(
    network: Network | Source,
    open: OpenSwitches | None = None,
    *,
    toggle: Toggled | None = None,
    study: Study | None = None,
    objective: str | None = None,
    profiles: Any = None,
    load_cases: Any = None,
) -> Evaluation:
    """The figures of the network as it is, or in another state.

    `open` names all the open switches, and `toggle` only those that differ from the network's own state.
    Either must leave the network radial. The given state may also have closed loops: it is then solved as it
    is, and has the violation `not_radial`.
    """
    from feederopt.studies.evaluation import evaluate_state

    network, study = as_network(network), as_study(study, objective)
    study = with_load_cases(study, network, load_cases)
    rows = None if profiles is None else as_profiles(profiles)
    wanted = wanted_state(network, study, open, toggle)
    state = evaluate_state(network, study, wanted.configuration, rows)
    wanted.check_toggled(state.open)
    return saveable(state, network, study, inputs_of(network, study, rows))
