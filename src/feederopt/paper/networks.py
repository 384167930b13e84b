"""LMAEO against AEO on the three networks, beside the proven optimum and `anneal`: Tables 10 to 13."""

import statistics
from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple

from feederopt.formats.dispatch import read_network
from feederopt.model.configuration import Configuration
from feederopt.model.result import Evaluation, Result
from feederopt.model.study import Study
from feederopt.paper.network_runs import (
    ENCODINGS,
    RIVALS,
    Job,
    Outcome,
    is_optimum,
    median,
    run_job,
    solve_case,
)
from feederopt.paper.printed import CASES
from feederopt.paper.setup import Rows, Setup
from feederopt.studies.evaluation import evaluate_state

_FIGURES = ("cost", "loss_kw", "min_voltage_pu", "max_loading_percent", "saidi", "saifi", "feasible")


class NetworkFindings(NamedTuple):
    states: dict[str, dict[str, Evaluation]]  # by case: given, published and optimum
    outcomes: dict[tuple[str, str, str], list[Outcome]]  # by case, encoding and method
    tables: dict[str, Rows]
    timings: Rows  # apart from the tables, because no seed repeats them


def run_networks(setup: Setup) -> NetworkFindings:
    proofs = {case: solve_case(case, "exhaustive") for case in CASES}
    states = {
        case: {
            "given": evaluate_state(read_network(case), Study()),
            "published": evaluate_state(read_network(case), Study(), Configuration(CASES[case].open)),
            "optimum": proof.after,
        }
        for case, proof in proofs.items()
    }
    jobs = [
        Job(
            case,
            encoding,
            method,
            CASES[case].agents,
            seed,
            setup.iterations,
            optimum_of(proofs[case]),
            False,
        )
        for seed, case, encoding, method in product(setup.seeds, CASES, ENCODINGS, RIVALS)
    ]
    outcomes = defaultdict(list)
    for job, outcome in setup.workers.map("networks", run_job, jobs).items():
        outcomes[job.case, job.encoding, job.method].append(outcome)
    annealed = {case: [solve_case(case, "anneal", seed) for seed in setup.seeds] for case in CASES}

    tables = {
        "configurations": _configurations(states, proofs),
        "methods": _methods(outcomes, annealed, proofs),
    }
    for case, printed in CASES.items():
        tables[f"table{printed.state_table}_{case}"] = _line_states(case, states[case], outcomes)
    tables["table13_improvement"] = [
        _improvement(
            case,
            encoding,
            "cost",
            {m: median([run.cost for run in outcomes[case, encoding, m]]) for m in RIVALS},
        )
        for case, encoding in product(CASES, ENCODINGS)
    ]
    tables["network_runs"] = [
        {"case": case, "encoding": encoding, "method": method, "seed": seed, "cost": run.cost}
        | {"penalised_cost": float(run.history[-1]), "arrived_at": run.arrived_at, "open": " ".join(run.open)}
        for (case, encoding, method), runs in outcomes.items()
        for seed, run in zip(setup.seeds, runs, strict=True)
    ]
    timings = [
        _improvement(
            case,
            encoding,
            "seconds",
            {m: median([run.seconds for run in outcomes[case, encoding, m]]) for m in RIVALS},
        )
        | {"anneal_seconds": statistics.median(run.seconds for run in annealed[case])}
        | {"exhaustive_seconds": proofs[case].seconds}
        for case, encoding in product(CASES, ENCODINGS)
    ]
    return NetworkFindings(states, dict(outcomes), tables, timings)


def optimum_of(proof: Result) -> float:
    assert proof.lower_bound is not None, "the paper's cases all have a proven optimum"
    return proof.lower_bound


def _configurations(states: dict[str, dict[str, Evaluation]], proofs: dict[str, Result]) -> Rows:
    return [
        {"case": case, "radial_configurations": proofs[case].radial_configurations, "state": name}
        | {
            "open": " ".join(state.open),
            "printed_cost": CASES[case].cost["lmaeo"] if name == "published" else None,
        }
        | {key: getattr(state, key) for key in _FIGURES}
        for case, by_name in states.items()
        for name, state in by_name.items()
    ]


def _methods(
    outcomes: dict[tuple[str, str, str], list[Outcome]],
    annealed: dict[str, list[Result]],
    proofs: dict[str, Result],
) -> Rows:
    def row(case: str, method: str, encoding: str | None, costs: list[float | None]) -> dict[str, Any]:
        optimum = optimum_of(proofs[case])
        return {
            **{
                "case": case,
                "method": method,
                "encoding": encoding,
                "agents": encoding and CASES[case].agents,
            },
            **{"runs": len(costs), "feasible": sum(cost is not None for cost in costs)},
            "at_optimum": sum(is_optimum(cost, optimum) for cost in costs),
            **{"median_cost": median(costs), "optimum": optimum},
        }

    rows = []
    for case in CASES:
        rows += [
            row(case, m, e, [run.cost for run in outcomes[case, e, m]]) for e, m in product(ENCODINGS, RIVALS)
        ]
        rows.append(
            row(
                case,
                "anneal",
                None,
                [run.after.cost if run.after.feasible else None for run in annealed[case]],
            )
        )
    return rows


def _line_states(
    case: str, states: dict[str, Evaluation], outcomes: dict[tuple[str, str, str], list[Outcome]]
) -> Rows:
    """1 for a closed line: as printed, at the optimum, and in LMAEO's best run."""
    opened: dict[str, tuple[str, ...]] = {
        "printed": states["published"].open,
        "optimum": states["optimum"].open,
    }
    for encoding in ENCODINGS:
        best = min(outcomes[case, encoding, "lmaeo"], key=lambda run: (run.cost is None, run.cost or 0.0))
        opened[f"lmaeo_{encoding}"] = best.open
    return [
        {"line": line["line"]}
        | {name: int(line["line"] not in ids) if ids else None for name, ids in opened.items()}
        for line in states["given"].lines
    ]


def _improvement(
    case: str, encoding: str, quantity: str, measured: dict[str, float | None]
) -> dict[str, Any]:
    """Eq. (31) for seconds and Eq. (32) for cost, on the medians and on the printed values."""
    row: dict[str, Any] = {"case": case, "encoding": encoding, "agents": CASES[case].agents}
    for prefix, values in (("", measured), ("printed_", getattr(CASES[case], quantity))):
        aeo, lmaeo = values["aeo"], values["lmaeo"]
        row |= {f"{prefix}aeo_{quantity}": aeo, f"{prefix}lmaeo_{quantity}": lmaeo}
        row[f"{prefix}improvement_percent"] = 100 * (aeo - lmaeo) / aeo if aeo and lmaeo else None
    return row
