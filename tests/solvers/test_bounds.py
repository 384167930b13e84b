"""Every bound against brute force. FEEDEROPT_BOUND_NETWORKS sets how many random networks."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from builders import sketch
from pandapower_checks import example
from rich_networks import binding_study, network_of_parts, random_profiles, rich_network
from sampling import quick_first

import feederopt
from feederopt.problem.scoring import Plan, Scorer, score_at
from feederopt.report.wording.decision import verdict
from feederopt.solvers.bounds import status_of
from feederopt.solvers.exhaustive.enumeration import radial_configurations
from feederopt.solvers.proof import solver
from feederopt.solvers.proof.quick_bound import highest_voltages, not_covered, quick_bound
from feederopt.solvers.run import Run
from feederopt.solvers.stretches.chains import find_chains
from feederopt.solvers.stretches.data import build_net, own_demand, weights_of
from feederopt.solvers.stretches.division import finest_division
from feederopt.solvers.stretches.parts import Parts
from feederopt.solvers.stretches.regions import bound_regions
from feederopt.solvers.stretches.row_means import OverTime, mean_demand, row_means
from feederopt.solvers.stretches.scratch import STRETCH, VERDICT, new_scratch
from feederopt.solvers.stretches.search import NO_AIDS, Aids, narrow_stretches, whole_net
from feederopt.studies.setup import set_up_search

COUNT = int(os.environ.get("FEEDEROPT_BOUND_NETWORKS", 200))
# A part outside its limits among others, and one whose trunk has no highest voltage.
RARE_PARTS = (66, 339)
SEEDS = quick_first(20, range(COUNT))


class Case:
    """A random problem, with every configuration scored. One in five has profiles."""

    def __init__(self, seed, build=rich_network):
        network, self.random = build(seed), np.random.default_rng(seed)
        profiles = random_profiles(seed, 9) if seed % 5 == 4 else None
        setup = set_up_search(network, binding_study(seed, network), profiles)
        self.problem, self.over_time = setup.problem, None
        whole = self.problem
        if profiles is not None:
            whole = setup.in_all()
            self.problem, self.over_time = (
                (self.problem, OverTime(setup, [0, 1])) if seed % 2 else (whole, None)
            )
        self.ties = np.concatenate(list(radial_configurations(whole, 4096)))
        self.terms = Scorer(whole).terms(self.ties)
        self.values = np.where(self.terms["violation"] == 0, self.terms["value"], math.inf)
        self.best = self.values.min()
        self.is_trivial = not self.ties.shape[1] or self.problem.criteria.unavoidable_violation

    def run_from(self, row):
        """No search has run, so none can hide a fault of the bound."""
        run = Run(self.problem, 1, 60, None)
        run.best = Plan(score_at(self.terms, row), self.ties[row])
        return run

    def assert_settled(self, run):
        assert status_of(run) == ("optimal" if self.best < math.inf else "infeasible")
        assert run.lower_bound <= self.best + 1e-7 * (1 + abs(self.best))
        assert not run.feasible or run.best.score.value == pytest.approx(self.best, rel=1e-4, abs=1e-7)


def check_regions(case):
    """The bound of random regions, against the least value in each."""
    problem, random, skeletons = case.problem, case.random, find_chains(case.problem.topology)
    feasible = np.flatnonzero(case.values < math.inf)
    cutoff = case.values[random.choice(feasible)] if len(feasible) else math.inf
    demand = (
        mean_demand(case.over_time, row_means(case.over_time.timeline, 3))
        if case.over_time
        else own_demand(problem)
    )
    most_in_a_row = cutoff if len(demand.loads) == 1 else math.inf
    net = build_net(
        problem, weights_of(problem, random.choice(case.terms)), skeletons.chains, demand, most_in_a_row
    )

    options = np.sort(skeletons.option_of_edge[case.ties], axis=1)
    inside = options[np.r_[case.values.argmin(), random.integers(len(options), size=40)]]
    edges = skeletons.chains.option_arc[inside] >> 1
    regions, width = np.zeros(inside.shape, STRETCH), random.choice([0, 1, 9], (2, len(inside), 1))
    regions["first"] = np.maximum(inside - width[0], skeletons.first_option[edges])
    regions["last"] = np.minimum(inside + width[1], skeletons.last_option[edges])
    regions["likely"] = regions["first"]
    holds = ((regions["first"][:, None] <= options) & (options <= regions["last"][:, None])).all(axis=2)
    least = np.where(holds, case.values, math.inf).min(axis=1)
    for is_rough in (True, False):
        verdicts = np.zeros(len(regions), VERDICT)
        bound_regions(net, new_scratch(net), regions.copy(), cutoff, is_rough, verdicts)
        assert ((verdicts["bound"] <= least + 1e-7 * (1 + np.abs(least))) | (least > cutoff)).all()


def check_reach(case):
    limit = case.problem.criteria.max_operations
    found = np.concatenate(list(radial_configurations(case.problem, 5, within_reach=True)))
    wanted = case.ties[case.terms["operations"] <= limit]
    assert sorted(np.sort(found).tolist()) == sorted(np.sort(wanted).tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_exceeds_the_optimum_and_no_status_is_false(seed):
    case = Case(seed)
    check_reach(case)
    if case.is_trivial:  # no bound runs, so brute force must agree that there is nothing to bound
        assert len(case.ties) == 1 or case.best == math.inf
    else:
        check_regions(case)
        check_verdicts(case)


@pytest.mark.parametrize("seed", quick_first(8, dict.fromkeys([*range(COUNT // 4), *RARE_PARTS])))
def test_no_bound_of_a_network_in_parts_exceeds_the_optimum(seed):
    case = Case(seed, network_of_parts)
    if case.is_trivial:
        assert len(case.ties) == 1 or case.best == math.inf
    else:
        check_finest_division(case)
        check_verdicts(case)


def check_finest_division(case):
    """From the optimum and from other states, at every limit on operations, and with the aids."""
    aids = NO_AIDS if case.over_time else Aids(quick_bound, highest_voltages)
    skeletons, whole = find_chains(case.problem.topology), case.problem
    division, operations = finest_division(whole, skeletons), case.terms["operations"]
    for most in np.unique(np.r_[operations[case.values < math.inf], whole.criteria.max_operations])[-4:]:
        rows = np.flatnonzero((case.values < math.inf) & (operations <= most))
        case.problem = whole.within_operations(most)
        for row in (rows[case.values[rows].argmin()], case.random.choice(rows)) if len(rows) else ():
            run, best = case.run_from(row), case.values[rows].min()
            net = whole_net(run, skeletons, division, case.over_time, aids)
            Parts(run, division, net, case.over_time).search(range(division.parts), math.inf)
            assert run.lower_bound <= best + 1e-7 * (1 + abs(best)) and run.best.score.operations <= most
            assert not division.is_exact or run.best.score.value == pytest.approx(best, rel=2e-4, abs=1e-7)

            run = case.run_from(row)  # the hardest parts go to the other bounds
            is_covered = not case.over_time and not not_covered(whole) and case.random.random() < 0.3
            with_solver = aids._replace(solver=solver.prove if is_covered else None)
            narrow_stretches(run, math.inf, case.over_time, case.random.uniform(1e4, 4e4), with_solver)
            assert run.lower_bound <= best + 1e-6 * (1 + abs(best))
    case.problem = whole


def check_verdicts(case):
    rows = np.flatnonzero(case.terms["operations"] < math.inf)
    cut_short = case.run_from(case.random.choice(rows))
    narrow_stretches(cut_short, case.random.choice([1, 1e3, 1e4]), case.over_time)
    assert cut_short.lower_bound <= case.best + 1e-7 * (1 + abs(case.best))
    run = case.run_from(case.random.choice(rows))
    assert narrow_stretches(run, math.inf, case.over_time) == ""
    case.assert_settled(run)

    if not case.over_time and not not_covered(case.problem):
        assert (quick_bound(case.problem) or -math.inf) <= case.best
        run = case.run_from(0)
        if solver.prove(run) != "the voltage limits must be above zero and finite":
            case.assert_settled(run)


@pytest.fixture(scope="module")
def oberrhein():
    return feederopt.read(example("oberrhein_generation"))


@pytest.mark.slow
def test_a_real_network_is_proven_unasked_and_alike_on_any_thread_count(oberrhein):
    one, two = (feederopt.optimize(oberrhein, threads=threads) for threads in (1, 2))
    assert (one.status, one.method) == ("optimal", "anneal")
    assert (one.after.open, one.lower_bound, one.evaluations) == (
        two.after.open,
        two.lower_bound,
        two.evaluations,
    )


def test_a_small_operation_limit_is_enumerated_for_any_objective(oberrhein):
    result = feederopt.optimize(oberrhein, feederopt.Study(objective="balance", max_operations=2))
    assert (result.status, result.method, result.gap) == ("optimal", "exhaustive", 0)
    assert result.evaluations < 500 < result.radial_configurations


@pytest.mark.slow
def test_the_gain_curve_starts_with_proven_points(oberrhein):
    curve = feederopt.optimize(oberrhein, feederopt.Study(max_operations=8), gain_curve=True).gain_curve
    assert [point.proven for point in curve[:4]] == [True] * 4


@pytest.mark.parametrize(
    ("gap", "stopped_by", "ending"),
    [
        (0.02, None, "not proven optimal. At most 0.0026 kW more could be gained."),
        (0.3, None, "not proven optimal."),
        (0.3, "time_limit", "At most 0.038 kW more could be gained. The time limit ended the search."),
    ],
)
def test_a_gap_is_shown_in_the_objectives_unit_where_it_tells_something(gap, stopped_by, ending):
    result = feederopt.optimize(sketch("S-a S/a2"))  # which loses 0.1253 kW
    bound = result.after.loss_kw * (1 - gap)
    assert verdict(
        replace(result, status="feasible", gap=gap, lower_bound=bound, stopped_by=stopped_by)
    ).endswith(ending)
