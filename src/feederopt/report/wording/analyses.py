"""Each kind of analysis in words and rows."""

from functools import singledispatch
from typing import NamedTuple

from feederopt.model.analyses import Analysis, Contingency, Front, Hosting, Reliability, Schedule
from feederopt.model.elements import label
from feederopt.model.errors import listing
from feederopt.model.regulation import KINDS
from feederopt.model.rows import OperationRow, PeriodRow, value_of
from feederopt.model.steps import Operation
from feederopt.report.wording.contingency import contingency_sentences, contingency_tables
from feederopt.report.wording.hosting import hosting_sentences, hosting_table
from feederopt.report.wording.places import describe_operation
from feederopt.report.wording.quantities import OBJECTIVE_QUANTITIES, QUANTITIES, Quantity, Rows
from feederopt.report.wording.sequence import PLANNING_AID

_INDICES = [QUANTITIES[key] for key in ("saifi", "saidi", "caidi", "asai", "ens_mwh")]
_HEADERS_OF_INDICES = [quantity.label for quantity in _INDICES]
_number = Quantity("").text
_count = Quantity("", decimals=0).text


class Summary(NamedTuple):
    title: str
    is_good: bool
    sentences: list[str]
    tables: dict[str, Rows]
    is_ranked: bool = True  # the first rows matter most; otherwise a shortened table is a sample


@singledispatch
def summary_of(analysis: Analysis) -> Summary:
    raise NotImplementedError


@summary_of.register
def _reliability(found: Reliability) -> Summary:
    model = "path: a bus is off until repair whenever a line on its way to the source fails"
    if found.model == "protection":
        ties = "limited by the AC power flow" if found.ties_limited else "unlimited"
        model = f"protection, with {found.settings['switching_h'].value:g} h to switch and ties {ties}"
    system = _indices(found.saifi, found.saidi, found.caidi, found.asai, found.ens_mwh)
    buses = [
        [
            *(label(bus["bus"], bus["name"]), bus["feeder"] or "", _count(bus["customers"])),
            *map(_number, (bus["failure_rate"], bus["outage_h"], bus["ens_mwh"])),
        ]
        for bus in sorted(found.buses, key=lambda bus: (-(bus["outage_h"] or 0), -bus["failure_rate"]))
    ]
    bus_headers = ["Bus", "Feeder", "Customers", "Outages (1/year)", "Outage time (h/year)", "ENS (MWh/year)"]
    tables = {
        "System": Rows(_HEADERS_OF_INDICES, [system]),
        **feeder_and_line_tables(found),
        "Buses, worst first": Rows(bus_headers, buses),
    }
    return Summary("Reliability", True, [f"The model is {model}."], tables)


def feeder_and_line_tables(found: Reliability) -> dict[str, Rows]:
    feeders = [
        [
            *(label(row["feeder"], row["name"]), _count(row["customers"])),
            *_indices(row["saifi"], row["saidi"], row["caidi"], row["asai"], row["ens_mwh"]),
        ]
        for row in found.feeders
    ]
    lines = [
        [label(row["line"], row["name"]), *map(_number, (row["saifi"], row["saidi"], row["ens_mwh"]))]
        for row in found.lines
    ]
    line_headers = ["Line", *(QUANTITIES[key].label for key in ("saifi", "saidi", "ens_mwh"))]
    return {
        "Feeders": Rows(["Feeder", "Customers", *_HEADERS_OF_INDICES], feeders),
        "Lines that contribute most": Rows(line_headers, lines),
    }


@summary_of.register
def _contingency(found: Contingency) -> Summary:
    return Summary("Outages", found.secure, contingency_sentences(found), contingency_tables(found))


@summary_of.register
def _front(found: Front) -> Summary:
    chosen, quantities = found.compromise, {name: OBJECTIVE_QUANTITIES[name] for name in found.objectives}
    if chosen is None:
        verdict = f"No configuration within the limits {'exists' if found.exact else 'was found'}."
        return Summary("Trade-off", False, [verdict], {})
    values = ", ".join(
        f"{quantity.in_a_sentence} {quantity.with_unit(value_of(chosen, name))}"
        for name, quantity in quantities.items()
    )
    sentences = [
        f"Points on the {'exact front' if found.exact else 'best front found'}: {len(found.points):,}.",
        f"Suggested compromise, with {chosen['operations']} operations: {values}.",
        *_switching(found.switching).splitlines(),
    ]
    rows = [
        [
            *(quantity.text(value_of(point, name)) for name, quantity in quantities.items()),
            *(str(point["operations"]), listing(point["open"], 6), "suggested" * (point == chosen)),
        ]
        for point in found.points
    ]
    headers = [*(quantity.label for quantity in quantities.values()), "Operations", "Open", ""]
    return Summary("Trade-off", True, sentences, {"The front": Rows(headers, rows)}, is_ranked=False)


@summary_of.register
def _schedule(found: Schedule) -> Summary:
    verdict = {
        "optimal": "The schedule is proven the best.",
        "feasible": "The schedule is the best found, and not proven.",
        "infeasible": "No schedule is within the limits. The least violating is shown.",
        "not_found": "No schedule within the limits was found. The least violating is shown.",
    }[found.status]
    steps = [step for row in found.periods for step in row["sequence"]]
    sentences = [
        verdict,
        f"The total is the lost energy and the operations, in {found.total_unit}.",
        PLANNING_AID,
    ]
    if outside := sum(not step["within_limits"] for step in steps):
        sentences.append(f"{outside:,} of {len(steps):,} steps leave a limit broken; --json has them.")
    plans = [
        [
            *(name, _number(totals["energy_loss_kwh"]), str(totals["operations"])),
            *(_number(totals["total"]), str(totals["periods_outside_limits"])),
        ]
        for name, totals in (
            ("Today", found.today),
            ("Best fixed", found.fixed),
            ("Schedule", found.schedule),
        )
    ]
    periods = [
        [
            *(row["start"], f"{row['hours']:,.2f}", _switching_and_moves(row)),
            *(_number(row["energy_loss_kwh"]), _limits(row["within_limits"])),
        ]
        for row in found.periods
    ]
    tables = {
        "Comparison": Rows(
            ["Plan", "Energy lost (kWh)", "Operations", "Total", "Periods outside limits"], plans
        ),
        "Periods": Rows(["Start", "Hours", "Switching", "Energy lost (kWh)", "Limits"], periods),
    }
    return Summary("Schedule", found.status in ("optimal", "feasible"), sentences, tables)


@summary_of.register
def _hosting(found: Hosting) -> Summary:
    is_good, tables = (
        any(row["within_limits"] for row in found.buses),
        {"Buses, least room first": hosting_table(found)},
    )
    return Summary("Hosting capacity", is_good, hosting_sentences(found), tables)


def _indices(*values: float | None) -> list[str]:
    return [quantity.text(value) for quantity, value in zip(_INDICES, values, strict=True)]


def _switching(operations: list[OperationRow]) -> str:
    return "\n".join(describe_operation(Operation(**operation)) for operation in operations)


def _switching_and_moves(period: PeriodRow) -> str:
    moved = {key: at for step in period["sequence"] for kind in KINDS for key, at in step[kind].items()}
    moves = [f"Move {key} to position {position:g}" for key, position in moved.items()]
    return "\n".join([*_switching(period["switching"]).splitlines(), *moves])


def _limits(are_met: bool) -> str:
    return "met" if are_met else "broken"
