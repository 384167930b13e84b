"""SimBench's tables as the pandapower net that its `csv2pp` makes of them, but under SimBench's own ids.

A switch at the end of a line joins a busbar to an auxiliary node, where the line ends.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from feederopt.formats.pandapower.frames import LOAD_CASES, Net
from feederopt.formats.pandapower.saved_tables import columns_of
from feederopt.formats.self_loops import SelfLoops
from feederopt.formats.sheets.records import Records
from feederopt.formats.sheets.shelf import Shelf
from feederopt.formats.small_sources import Machines
from feederopt.model.elements import Buses
from feederopt.model.errors import InputError, raise_if_any
from feederopt.model.network import Flags, Indices

_FREQUENCY_HZ = 50
_KINDS = {
    "ext_grid": ("vavm", "vmva", "slack", "sl"),
    "gen": ("pvm", "vmp", "pv"),
    "sgen": ("pq",),
    "ward": ("ward",),
    "xward": ("xward",),
}
_INFEEDS = {"ExternalNet": "ExtNet", "PowerPlant": "PP", "RES": "RES"}
_WINDINGS = {"HV": "hv", "MV": "mv", "LV": "lv"}


class Translation:
    def __init__(self, shelf: Shelf) -> None:
        self.net, self._shelf = Net(str(shelf.path)), shelf
        self.node, self.line, self.switch = (self._table(title) for title in ("Node", "Line", "Switch"))
        self._transformer = self._table("Transformer")
        # Where each of pandapower's tables has its tap positions.
        self.taps = {
            "trafo": (self._transformer, "tappos"),
            "trafo3w": (self._table("Transformer3W"), "tapposHV"),
        }
        for table in (self.node, self.line, self.switch, self._transformer):
            table.check_ids()
        self._switch_ends = np.array([self._nodes(self.switch, column) for column in ("nodeA", "nodeB")])
        self._branch_ends = {
            "l": np.array([self._nodes(self.line, column) for column in ("nodeA", "nodeB")]),
            "t": np.array([self._nodes(self._transformer, column) for column in ("nodeHV", "nodeLV")]),
        }
        raise_if_any(self.net.problems)
        self._add_nodes_and_switches()
        self._add_lines()
        self._add_transformers()
        self._add_three_windings()
        self._add_infeeds()
        self._add_demand()
        raise_if_any(self.net.problems)
        self._add_study_cases()

    def _table(self, title: str) -> Records:
        return Records(self._shelf.titled(title), self.net.problems, needs_data=True)

    def _nodes(self, table: Records, column: str) -> Indices:
        return table.rows_in(self.node, column, "node")

    def _add(self, name: str, ids: Any, columns: dict[str, Any], index: Any = None) -> None:
        cells = {key: np.broadcast_to(values, len(ids)).tolist() for key, values in columns.items()}
        self.net.add(name, list(range(len(ids)) if index is None else index), cells, ids)

    def _add_rows(self, name: str, ids: Sequence[str], columns: dict[str, Any], chosen: Flags) -> None:
        """Each has its row in SimBench's table as its index."""
        rows = np.flatnonzero(chosen).tolist()
        kept = {key: np.broadcast_to(values, len(ids))[rows] for key, values in columns.items()}
        self._add(name, [ids[row] for row in rows], kept, rows)

    def _types(self, table: Records, title: str) -> tuple[Records, Indices]:
        types = self._table(title)
        rows = table.rows_in(types, "type", f"type in {title}")
        raise_if_any(self.net.problems)
        return types, rows

    def _add_nodes_and_switches(self) -> None:
        node, ends = self.node, self._switch_ends
        switches_at = Counter(ends.ravel().tolist())
        branches_at: dict[int, list[tuple[str, int]]] = {}
        for kind, both in self._branch_ends.items():
            for (_, row), at in np.ndenumerate(both):
                branches_at.setdefault(int(at), []).append((kind, row))
        is_end = np.array(
            [switches_at[row] == 1 and len(branches_at.get(row, ())) == 1 for row in range(len(node))], bool
        )
        is_end &= node.texts("type") == "auxiliary"
        is_end[ends[1][is_end[ends[0]]]] = False  # a switch between two such nodes belongs to the first
        near, far = np.where(is_end[ends[0]], ends[::-1], ends)
        self._bus_of = np.arange(len(node))
        self._bus_of[far[is_end[far]]] = near[is_end[far]]
        switched = [branches_at[at][0] if is_end[at] else ("b", at) for at in far.tolist()]
        columns = {"et": [kind for kind, _ in switched], "element": [row for _, row in switched]}
        columns["type"] = self.switch.texts("type").tolist()
        is_closed = self.switch.flags("cond", True).tolist()
        columns |= {"bus": near.tolist(), "closed": is_closed}
        self._is_loop = np.equal(*self._bus_of[self._branch_ends["l"]])
        on_loop = np.array([kind == "l" and self._is_loop[row] for kind, row in switched], bool)
        self._add_rows("switch", self.switch.ids, columns, ~on_loop)
        opened = [
            row for (kind, row), closed in zip(switched, is_closed, strict=True) if kind == "l" and not closed
        ]
        self._is_charged = np.bincount(opened, minlength=len(self.line)) < 2

        rows = np.flatnonzero(~is_end)
        of_buses = {
            "substation": node.texts("substation"),
            "type": np.where(np.isin(node.texts("type"), ["busbar", "double busbar"]), "b", "n"),
            "vn_kv": node.numbers("vmR"),
            "min_vm_pu": node.numbers("vmMin", np.nan),
            "max_vm_pu": node.numbers("vmMax", np.nan),
        }
        self._add(
            "bus",
            [node.ids[row] for row in rows],
            {key: own[rows] for key, own in of_buses.items()},
            rows.tolist(),
        )
        places = self._table("Coordinates")
        at = [places.row_of.get(name, -1) for name in node.texts("coordID")[rows]]
        xy = {axis: np.r_[places.numbers(axis, np.nan), np.nan][at] for axis in "xy"}
        self._add("bus_geodata", [node.ids[row] for row in rows], xy, rows.tolist())

    def _add_lines(self) -> None:
        is_dc = np.isin(self.line.texts("type"), self._table("DCLineType").ids)
        self.line.report(is_dc, "type", "DC lines are not modelled", "Replace it with two loads")
        raise_if_any(self.net.problems)
        types, rows = self._types(self.line, "LineType")
        from_bus, to_bus = self._bus_of[self._branch_ends["l"]]
        columns = {
            **{
                "from_bus": from_bus,
                "to_bus": to_bus,
                "length_km": self.line.numbers("length"),
                "in_service": True,
            },
            **{"r_ohm_per_km": types.numbers("r")[rows], "x_ohm_per_km": types.numbers("x")[rows]},
            "c_nf_per_km": 1e3 * types.numbers("b", 0.0)[rows] / (2 * math.pi * _FREQUENCY_HZ),
            "max_i_ka": types.numbers("iMax", np.nan)[rows] / 1e3,
            "max_loading_percent": self.line.numbers("loadingMax", np.nan),
        }
        self._add_rows("line", self.line.ids, columns, ~self._is_loop)
        self._charging_s = (
            1e-6 * types.numbers("b", 0.0)[rows] * self.line.numbers("length") * self._is_charged
        )

    def _add_transformers(self) -> None:
        table = self._transformer
        types, rows = self._types(table, "TransformerType")
        required = {"sn_mva": "sR", "vn_hv_kv": "vmHV", "vn_lv_kv": "vmLV", "vk_percent": "vmImp"}
        columns: dict[str, Any] = {key: types.numbers(own)[rows] for key, own in required.items()}
        columns["vkr_percent"] = types.numbers("pCu", 0.0)[rows] / (10 * np.maximum(columns["sn_mva"], 1e-12))
        columns["hv_bus"], columns["lv_bus"] = self._bus_of[self._branch_ends["t"]]
        columns["shift_degree"] = types.numbers("va0", 0.0)[rows]
        self._add("trafo", table.ids, columns | _core_and_taps(table, types, rows, ""))

    def _add_three_windings(self) -> None:
        table = self.taps["trafo3w"][0]
        types, rows = self._types(table, "Transformer3WType")
        columns: dict[str, Any] = _core_and_taps(table, types, rows, "HV")
        for (winding, side), pair in zip(_WINDINGS.items(), ("HVMV", "HVLV", "MVLV"), strict=True):
            sn_mva = types.numbers(f"sR{winding}")[rows]
            columns |= {
                f"{side}_bus": self._bus_of[self._nodes(table, f"node{winding}")],
                f"sn_{side}_mva": sn_mva,
                f"vn_{side}_kv": types.numbers(f"vm{winding}")[rows],
                f"vk_{side}_percent": types.numbers(f"vmImp{pair}")[rows],
                f"vkr_{side}_percent": types.numbers(f"pCu{winding}", 0.0)[rows]
                / (10 * np.maximum(sn_mva, 1e-12)),
            }
        columns |= {
            f"shift_{side}_degree": types.numbers(f"vaHV{side.upper()}", 0.0)[rows] for side in ("mv", "lv")
        }
        self._add("trafo3w", table.ids, columns)

    def _add_infeeds(self) -> None:
        """Three tables hold them, and each row's calc_type says what it is."""
        parts: dict[str, list[tuple[Flags, dict[str, Any]]]] = {name: [] for name in _KINDS}
        v_set_pu, angle_deg = self.node.numbers("vmSetp", np.nan), self.node.numbers("vaSetp", 0.0)
        for title, suffix in _INFEEDS.items():
            table = self._table(title)
            kinds, at = [text.casefold() for text in table.texts("calc_type")], self._nodes(table, "node")
            known = [kind for own in _KINDS.values() for kind in own]
            table.report(
                ~np.isin(kinds, known), "calc_type", "it is not known", "Use vavm, pvm, pq, Ward or xWard"
            )
            p_mw, q_mvar = table.numbers(f"p{suffix}", 0.0), table.numbers(f"q{suffix}", 0.0)
            columns = {
                **{
                    "id": np.array(table.ids, object),
                    "bus": self._bus_of[at],
                    "profile": table.texts("profile"),
                    "type": table.texts("type"),
                },
                **{
                    "p_mw": p_mw,
                    "q_mvar": q_mvar,
                    "ps_mw": p_mw,
                    "qs_mvar": q_mvar,
                    "va_degree": angle_deg[at],
                },
                "vm_pu": np.where(
                    np.isin(kinds, _KINDS["xward"]), table.numbers("vmXWard", np.nan), v_set_pu[at]
                ),
                **{"pz_mw": table.numbers("pWardShunt", 0.0), "qz_mvar": table.numbers("qWardShunt", 0.0)},
                **{"r_ohm": table.numbers("rXWard", np.nan), "x_ohm": table.numbers("xXWard", np.nan)},
            }
            for name, own in _KINDS.items():
                parts[name].append((np.isin(kinds, own), columns))
        for name, tables in parts.items():
            joined = {
                key: np.concatenate([columns[key][rows] for rows, columns in tables]) for key in tables[0][1]
            }
            self._add(
                name,
                joined.pop("id").tolist(),
                {key: own for key, own in joined.items() if (key, name) != ("va_degree", "gen")},
            )

    def self_loops(self, buses: Buses) -> SelfLoops:
        """The lines that are left out of the net, since both their ends are at one bus."""
        rows = np.flatnonzero(self._is_loop).tolist()
        at = [buses.row_of[self.node.ids[node]] for node in self._bus_of[self._branch_ends["l"][0, rows]]]
        return SelfLoops(
            [self.line.ids[row] for row in rows], np.array(at, np.int64), 1j * self._charging_s[rows]
        )

    def machines(self, buses: Buses) -> Machines:
        """Those that are slacks. An external net has no rating."""
        ids, at, rating_kw, p_kw = list[str](), list[int](), list[float](), list[float]()
        for title, suffix in _INFEEDS.items():
            table = Records(self._shelf.titled(title), [], needs_data=True)
            rows = np.flatnonzero(
                [kind.casefold() in _KINDS["ext_grid"] for kind in table.texts("calc_type")]
            )
            rated_mw = np.fmax(table.numbers("sR", 0.0), table.numbers("pMax", 0.0))[rows]
            ids += [f"gen {table.ids[row]}" for row in rows]
            at += [
                buses.row_of[self.node.ids[node]] for node in self._bus_of[self._nodes(table, "node")[rows]]
            ]
            rating_kw += np.where(rated_mw > 0, 1e3 * rated_mw, np.inf).tolist()
            p_kw += (1e3 * table.numbers(f"p{suffix}", 0.0)[rows]).tolist()
        return Machines(ids, np.array(at, np.int64), np.array(rating_kw), np.array(p_kw))

    def _add_demand(self) -> None:
        for name, title, suffix in (
            ("load", "Load", "Load"),
            ("storage", "Storage", "Stor"),
            ("shunt", "Shunt", "0"),
        ):
            table = self._table(title)
            columns = {
                **{"bus": self._bus_of[self._nodes(table, "node")], "profile": table.texts("profile")},
                **{"p_mw": table.numbers(f"p{suffix}"), "q_mvar": table.numbers(f"q{suffix}")},
            }
            if name == "shunt":
                columns |= {
                    "vn_kv": table.numbers("vmR", np.nan),
                    "step": table.numbers("Step", 1.0),
                    "max_step": np.zeros(len(table)),
                }
            self._add(name, table.ids, columns)

    def _add_study_cases(self) -> None:
        """A cell that is no number stays text, which matters only to a study that takes these cases."""
        with suppress(InputError):
            if (sheet := self._shelf.titled("StudyCases")) and sheet.rows:
                self.net.add(LOAD_CASES, *columns_of(sheet.rows))


def _core_and_taps(table: Records, types: Records, rows: Indices, winding: str) -> dict[str, Any]:
    return {
        **{"pfe_kw": types.numbers("pFe", 0.0)[rows], "i0_percent": types.numbers("iNoLoad", 0.0)[rows]},
        "max_loading_percent": table.numbers("loadingMax", np.nan),
        "tap_pos": table.numbers(f"tappos{winding}", np.nan),
        "tap_side": [side.casefold() for side in types.texts("tapside")[rows]],
        "tap_neutral": types.numbers(f"tapNeutr{winding}", np.nan)[rows],
        "tap_step_percent": types.numbers(f"dVm{winding}", np.nan)[rows],
        "tap_changer_type": None,
        **_tap_range(types, rows, winding, f"tappos{winding}" in table.headers),
    }


def _tap_range(types: Records, rows: Indices, winding: str, has_position: bool) -> dict[str, Any]:
    """A flaw here only keeps the tap from moving."""
    unchecked = Records(types.sheet, [], needs_data=True)
    is_tapped = (unchecked.numbers("tapable", 1.0) == 1) & has_position
    return {
        f"tap_{end.lower()}": np.where(is_tapped, unchecked.numbers(f"tap{end}{winding}", np.nan), np.nan)[
            rows
        ]
        for end in ("Min", "Max")
    }
