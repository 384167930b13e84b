"""The flags that set a study's keys. Each is declared once, and every command that uses its key takes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import feederopt
from feederopt.cli.flag_groups import Command, takes_group
from feederopt.cli.options import DATA, GOAL, LIMITS, OUTAGES, SWITCHES, flag, split_ids
from feederopt.criteria import registry
from feederopt.criteria.commands import UNUSED_BY
from feederopt.model.study import EMERGENCY_KEYS, LIST_KEYS, OBJECTIVES, RELIABILITY_MODELS, Study, overridden

_FILE_HELP = "Objective, limits and weights from a file."
_OBJECTIVE_HELP = f"{', '.join(OBJECTIVES)}. By default cost if there are reliability data, else loss."
_EASE_HELP = "Ease each limit that is broken today to its value today, so that nothing gets worse."
_LOAD_CASE_HELP = (
    "The limits must also hold in another file of the network, in a table of factors, "
    "or in the file's own cases. Repeat it for more, or give none."
)
_OPERABLE_HELP = (
    "Any of line, bus, transformer. Or all, which takes every line as if it had a switch. "
    "Add disconnector to open those too, or mesh to open the loops of a meshed low-voltage grid."
)
_CONTROLS_HELP = "frozen (default), or acting: tap and capacitor controls settle in each configuration."
_OWN_HELP = "own is the file's emergency limit, or else the wider of the normal one and"
_SWITCHES = {"ease_limits": "--ease-limits/--no-ease-limits"}
# By key: its type, its topic in the help, the name of its value, and its help.
_FLAGS: dict[str, tuple[type, str, str | None, str]] = {
    "objective": (str, GOAL, "NAME", _OBJECTIVE_HELP),
    "operation_cost": (float, GOAL, "COST", "What one switch operation costs."),
    "min_gain_percent": (float, GOAL, "PERCENT", "The share of the objective that each move must earn."),
    **{key: (float, LIMITS, *limit.flag[1:]) for key, limit in registry.LIMITS.items()},
    "ease_limits": (bool, LIMITS, None, _EASE_HELP),
    "load_cases": (list[str], LIMITS, "FILE|own", _LOAD_CASE_HELP),
    "growth_percent": (float, LIMITS, "PERCENT", "All demand, P and Q, grows by this much."),
    "emergency_loading_percent": (str, OUTAGES, "PERCENT|own", f"Highest loading. {_OWN_HELP} 100."),
    "emergency_v_min_pu": (str, OUTAGES, "PU|own", f"Lowest voltage. {_OWN_HELP} 0.9."),
    "emergency_v_max_pu": (str, OUTAGES, "PU|own", f"Highest voltage. {_OWN_HELP} 1.1."),
    "restoration_operations": (int, OUTAGES, "N", "A restoration changes at most so many switches."),
    "secure": (bool, OUTAGES, None, "Each outage leaves off only what no switching could reconnect."),
    "no_worse": (
        str,
        OUTAGES,
        "KINDS",
        "Any of n-1, saidi, saifi, or none. No worse than today in these.",
    ),
    "operable_switches": (str, SWITCHES, "KINDS", _OPERABLE_HELP),
    "lock": (str, SWITCHES, "IDS", "These switches, taps or capacitors stay as they are. Ids or names."),
    "outage": (str, SWITCHES, "IDS", "These lines are unavailable. Ids or names."),
    "max_operations": (int, SWITCHES, "N", "At most so many switches change."),
    "controls": (str, SWITCHES, "MODE", _CONTROLS_HELP),
    "adjust": (str, SWITCHES, "KINDS", "Any of taps, capacitors. Choose their positions with the switches."),
    "feeder_heads": (str, DATA, "IDS", "A feeder starts with each of these lines. Ids or names."),
    "busbars": (str, DATA, "IDS", "Feeders start at these buses. Ids or names."),
    "energy_price": (float, DATA, "PER_KWH", "The price of lost energy, with --profiles."),
    "reliability": (str, DATA, "MODEL", f"{' or '.join(RELIABILITY_MODELS)}."),
    "switching_h": (float, DATA, "H", "Time to switch by hand; by default 1."),
}


@dataclass(frozen=True)
class StudyFlags:
    file: Path | None
    settings: dict[str, Any]

    def study(self) -> Study:
        """The study file, with the flags over it."""
        given = {key: value for key, value in self.settings.items() if value is not None}
        lists = {key: split_ids(given[key]) for key in LIST_KEYS if isinstance(given.get(key), str)}
        given |= {key: _number_or_word(value) for key, value in given.items() if key in EMERGENCY_KEYS}
        return overridden(feederopt.read_study(self.file) if self.file else Study(), "flag", **given | lists)


def _number_or_word(text: str) -> float | str:
    """The study refuses a word that it does not know."""
    try:
        return float(text)
    except ValueError:
        return text.strip().casefold()


def takes_study(command: Command) -> Command:
    """Give a command a flag for each key that it uses, in the place of its parameter `flags`."""
    taken: dict[str, Any] = {"file": Annotated[Path | None, flag(GOAL, "TOML", _FILE_HELP, "--study")]}
    for key, (kind, *described) in _FLAGS.items():
        if key not in UNUSED_BY[command.__name__]:
            name = _SWITCHES.get(key, registry.FLAGS[key])
            taken[key] = Annotated[kind | None, flag(*described, name)]  # type: ignore[arg-type]
    return takes_group("flags", taken, lambda settings: StudyFlags(settings.pop("file"), settings))(command)
