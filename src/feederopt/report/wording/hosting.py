"""Hosting capacity in words and rows."""

import math
from statistics import median

from feederopt.model.analyses import Hosting
from feederopt.model.elements import label
from feederopt.model.rows import HostingRow, LimitRow
from feederopt.model.steps import Operation
from feederopt.report.wording.places import describe_operation
from feederopt.report.wording.quantities import Rows
from feederopt.report.wording.states import describe_moment

HEADERS = ["Bus", "Today (kW)", "Best (kW)", "Switching", "Limit at the best"]


def hosting_sentences(found: Hosting) -> list[str]:
    rows = found.buses
    if not any(row["within_limits"] for row in rows):
        verdict = "exists" if found.proven else "was found"
        return [f"Nothing can be added: no configuration within the limits {verdict}."]
    today, best = (_span([row[key] for row in rows]) for key in ("today_kw", "best_kw"))
    subject = f"Bus {label(rows[0]['bus'], rows[0]['name'])}" if len(rows) == 1 else "One bus"
    if today:
        room = f"{today} more {found.kind} with today's open points, and {best or 'any amount'}"
    else:
        room = f"{best or 'any amount'} more {found.kind}"
    sentences = [f"{subject} can take {room} with the best open points."]
    if len(rows) > 1 and (gains := [gain for row in rows if (gain := _gain(row))]):
        sentences.append(f"Switching adds room at {len(gains):,} buses, by a median of {median(gains):.0%}.")
    power_factor = f"{abs(found.power_factor):g}"
    if abs(found.power_factor) < 1:
        power_factor += f", {'drawing' if found.power_factor > 0 else 'supplying'} reactive power"
    return [
        *sentences,
        "Every configuration was tried." if found.proven else "The best are those found, and are not proven.",
        f"Each figure is for that bus alone, at a power factor of {power_factor}.",
        f"{_on_taps(found)} Protection and fault levels are not checked.",
    ]


def _on_taps(found: Hosting) -> str:
    if found._network.regulation.controls:  # a study keeps only those that act
        return "The controls answer the addition in steps, so a smaller one may still break a limit."
    return "Taps stay as they are."


def _gain(row: HostingRow) -> float:
    return row["best_kw"] / row["today_kw"] - 1 if row["today_kw"] and row["best_kw"] else 0.0


def hosting_table(found: Hosting) -> Rows:
    def cells(row: HostingRow) -> list[str]:
        return [
            label(row["bus"], row["name"]),
            _power(row["today_kw"]) if row["today_kw"] is not None or not row["today_limited_by"] else "",
            _power(row["best_kw"]),
            "\n".join(describe_operation(Operation(**operation)) for operation in row["switching"]),
            _limit(row["limited_by"]),
        ]

    def room(row: HostingRow) -> list[float]:
        return [math.inf if power_kw is None else power_kw for power_kw in (row["today_kw"], row["best_kw"])]

    return Rows(HEADERS, [cells(row) for row in sorted(found.buses, key=room)])


def _power(power_kw: float | None) -> str:
    """Rounded down, so that the figure shown is within the limits too."""
    if power_kw is None:
        return "no limit"
    return f"{math.floor(power_kw):,}" if power_kw >= 100 else f"{math.floor(10 * power_kw) / 10:g}"


def _span(powers_kw: list[float | None]) -> str:
    known = [power_kw for power_kw in powers_kw if power_kw is not None]
    return " to ".join(dict.fromkeys(map(_power, (min(known), max(known))))) + " kW" if known else ""


def _limit(limit: LimitRow | None) -> str:
    if limit is None:
        return ""
    place = label(limit["bus"] or limit["line"] or "", limit["name"])
    place += "" if limit["phase"] is None else f", phase {limit['phase']}"
    value = limit["limit"] or 0.0
    text = {
        "v_min": f"down to {value:.4g} p.u. at bus {place}",
        "v_max": f"up to {value:.4g} p.u. at bus {place}",
        "loading": f"{value:.4g}% loading of line {place}",
        "unbalance": f"{value:.4g}% unbalance at bus {place}",
        "secure": f"load off after the outage of line {place}",
        "after_outage": f"a limit after the outage of line {place}",
        "n-1": "more load off after outages than today",
        "no_convergence": "the power flow has no solution",
        "dark_phase": f"no supply at bus {place}",
        "operations": "too few operations to become radial",
    }.get(limit["kind"], f"the limit on {limit['kind'].upper()}")
    return text + describe_moment(limit["time"], limit["case"])
