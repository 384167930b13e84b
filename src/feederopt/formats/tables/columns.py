"""The columns of the tables, and the other headers and units that people give them."""

import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["id", "number", "flag", "text"]


class Spelling(NamedTuple):
    column: str
    factor: float = 1.0
    per_km: bool = False
    inverted: bool = False
    weak: bool = False  # yields to any other header of the same column


class Layout(NamedTuple):
    name: str
    kinds: dict[str, Kind]
    required: tuple[str, ...]
    spellings: dict[str, Spelling]

    @property
    def id_column(self) -> str:
        return next(iter(self.kinds))

    def recognise(self, header: str) -> Spelling | None:
        return self.spellings.get(plain(header))


def plain(header: str) -> str:
    """A header without its case, spaces and punctuation: "R (Ω/km)" is "rohmperkm"."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    return re.sub(r"[\W_]+", "", text.replace("ω", "ohm").replace("ohms", "ohm").replace("/", "per"))


def _layout(name: str, kinds: dict[Kind, str], required: str, others: dict[str, Spelling]) -> Layout:
    kind_of = {column: kind for kind, columns in kinds.items() for column in columns.split()}
    spellings = {plain(column): Spelling(column) for column in kind_of}
    spellings |= {
        plain(header): spelling for headers, spelling in others.items() for header in headers.split()
    }
    return Layout(name, kind_of, tuple(required.split()), spellings)


BUSES = _layout(
    "buses",
    {
        "id": "bus",
        "flag": "source",
        "number": "vn_kv p_kw q_kvar customers v_min_pu v_max_pu v_set_pu x y",
        "text": "profile",
    },
    "bus vn_kv source p_kw q_kvar",
    {
        "bus_id bus_no bus_number bus_name node node_id id name": Spelling("bus", weak=True),
        "kv base_kv un_kv v_kv v_nom_kv voltage_kv nominal_kv nominal_voltage_kv": Spelling("vn_kv"),
        "vn_v un_v voltage_v": Spelling("vn_kv", 1e-3),
        "is_source slack is_slack": Spelling("source"),
        "kw pd_kw load_kw p_load_kw": Spelling("p_kw"),
        "mw p_mw pd_mw load_mw p_load_mw": Spelling("p_kw", 1e3),
        "p_w": Spelling("p_kw", 1e-3),
        "kvar qd_kvar load_kvar q_load_kvar": Spelling("q_kvar"),
        "mvar q_mvar qd_mvar load_mvar q_load_mvar": Spelling("q_kvar", 1e3),
        "q_var": Spelling("q_kvar", 1e-3),
        "n_customers num_customers number_of_customers customer_count": Spelling("customers"),
        "v_min min_vm_pu": Spelling("v_min_pu"),
        "v_max max_vm_pu": Spelling("v_max_pu"),
        "v_set": Spelling("v_set_pu"),
    },
)
LINES = _layout(
    "lines",
    {
        "id": "line from_bus to_bus",
        "flag": "closed switchable remote",
        "number": "r_ohm x_ohm max_i_a s_max_kva failure_rate repair_h length_km",
        "text": "protection disconnector",
    },
    "line from_bus to_bus r_ohm x_ohm closed",
    {
        "line_id line_no line_number line_name branch branch_id id name": Spelling("line", weak=True),
        "from from_node f_bus bus_from node_from bus1": Spelling("from_bus"),
        "to to_node t_bus bus_to node_to bus2": Spelling("to_bus"),
        "resistance_ohm": Spelling("r_ohm"),
        "reactance_ohm": Spelling("x_ohm"),
        "r_ohm_per_km r_ohm_km r_per_km resistance_ohm_per_km": Spelling("r_ohm", per_km=True),
        "x_ohm_per_km x_ohm_km x_per_km reactance_ohm_per_km": Spelling("x_ohm", per_km=True),
        "len_km l_km km": Spelling("length_km"),
        "length_m len_m l_m": Spelling("length_km", 1e-3),
        "is_closed normally_closed": Spelling("closed"),
        "status state switch_state switch_status": Spelling("closed", weak=True),
        "open is_open normally_open": Spelling("closed", inverted=True),
        "is_switchable operable has_switch": Spelling("switchable"),
        "remote_controlled telecontrolled": Spelling("remote"),
        "i_max_a rating_a ampacity_a": Spelling("max_i_a"),
        "max_i_ka i_max_ka rating_ka": Spelling("max_i_a", 1e3),
        "max_s_kva rating_kva": Spelling("s_max_kva"),
        "s_max_mva max_s_mva rating_mva": Spelling("s_max_kva", 1e3),
        "failure_rate_per_year failures_per_year faults_per_year": Spelling("failure_rate"),
        "failure_rate_per_km": Spelling("failure_rate", per_km=True),
        "repair_hours repair_time_h mttr_h": Spelling("repair_h"),
    },
)
# What the two tables cannot hold: limits on the whole network, and notes on its data.
ABOUT = _layout("feederopt", {"text": "key value"}, "key value", {})
PROFILES = _layout(
    "profiles",
    {"text": "time scenario", "number": "hours"},
    "",
    {
        "timestamp datetime date_time date hour": Spelling("time", weak=True),
        "name case": Spelling("scenario", weak=True),
        "duration_h duration_hours": Spelling("hours"),
    },
)
