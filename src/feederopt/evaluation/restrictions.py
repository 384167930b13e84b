"""Which switches a study lets move."""

from dataclasses import replace

import numpy as np

from feederopt.model.network import Configuration, Network
from feederopt.model.study import Study


def restricted(network: Network, study: Study) -> Network:
    switches = network.switches
    operable = switches.exists & np.isin(switches.kind, list(study.operable_switches))
    return replace(network, switches=replace(switches, operable=operable))


def with_open(network: Network, study: Study, wanted: Configuration) -> Network:
    """Open these switches and close the other operable ones. A switch that the study holds stays open."""
    switches = restricted(network, study).switches
    kept_open = switches.named(~switches.closed & ~switches.operable)
    return network.with_configuration([*wanted.open, *kept_open])
