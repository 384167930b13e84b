"""Unbalanced feeders solved one by one, against the power flow of the whole network."""

import numpy as np
import pytest
from support.random_feeders import Feeder

import feederopt
from feederopt.physics.interface import new_addition, new_flow_solver
from feederopt.physics.split.graph import split_graph
from feederopt.physics.split.interface import split_model
from feederopt.physics.unbalanced.model import Demand
from feederopt.problem.problem import assembled, build_problem
from feederopt.problem.splitting import split
from feederopt.solvers.live_state import LiveState, between
from feederopt.solvers.tree import neighbours

FIGURES = ("loss_kw", "deviation_kv", "loading", "strain", "violation")
REAL_FEEDERS = (
    "ieee9500/Master-unbal-initial-config.dss",
    "ckt5/Master_ckt5.dss",
    "ckt7/Master_ckt7.dss",
    "iowa240/Master_repaired.dss",
    "ieee37/ieee37.dss",
)
# The low side of each transformer, the conductors of a line, and where load k is connected.
SYSTEMS = {
    "grounded": ("{}", "wye", 3, lambda k: f".{1 + k % 3} kv=7.2"),
    "delta": ("{}", "delta", 3, lambda k: f".{1 + k % 3}.{1 + (k + 1) % 3} kv=12.47 conn=delta"),
    "four wires": ("{}.1.2.3.4", "wye", 4, lambda k: f".{1 + k % 3}.4 kv=7.2"),
}


def substations(folder, system, more=""):
    """Two transformers at one weak source, each with two feeders of six buses. Ties join them in a ring."""
    low_side, winding, wires, connection = SYSTEMS[system]
    nodes, random = ".1.2.3.4"[: 2 * wires], np.random.default_rng(0)
    line = f"phases={wires} r1=0.3 x1=0.4 r0=0.5 x0=1 c1=12 c0=6 units=km normamps=200"
    script = ["clear", "new circuit.two basekv=69 bus1=grid pu=1.03 mvasc3=400 mvasc1=350"]
    for bar in ("bar0", "bar1"):
        script.append(
            f"new transformer.{bar} buses=[grid {low_side.format(bar)}] conns=[delta {winding}] "
            "kvs=[69 12.47] kvas=[12000 12000] xhl=8"
        )
        script += [f"new reactor.{bar} phases=1 bus1={bar}.4 r=20 x=0"] * (wires == 4)
    for feeder in range(4):
        for own in range(6):
            bus, parent = f"f{feeder}_{own}", f"f{feeder}_{own - 1}" if own else f"bar{feeder // 2}"
            km, kw = random.uniform(0.4, 1.2), random.uniform(200, 600)
            script += [
                f"new line.{bus} bus1={parent}{nodes} bus2={bus}{nodes} {line} length={km}",
                f"new load.{bus} phases=1 bus1={bus}{connection(own + feeder)} kw={kw} pf=0.93",
            ]
        script += [f"new reactor.f{feeder} phases=1 bus1=f{feeder}_3.4 r=10 x=0"] * (wires == 4)
        script += [
            f"new line.tie{feeder} bus1=f{feeder}_5{nodes} bus2=f{(feeder + 1) % 4}_4{nodes} {line}",
            f"open line.tie{feeder} 1",
        ]
    (folder / "Master.dss").write_text("\n".join([*script, more, "set voltagebases=[69 12.47]", "calcv"]))
    return folder / "Master.dss"


def problem_of(master, **options):
    study = feederopt.Study(operable_switches=["all"])
    return build_problem(feederopt.read(master), study, **({"may_shed": True} | options))


def split_at_start(problem):
    found = split(problem, problem.topology.start_ties, always=True)
    assert found.split
    return found


def changes_of(problem, count):
    """Outages and exchanges, as flips."""
    topology, random = problem.topology, np.random.default_rng(0)
    outages = [{edge} for edge in np.flatnonzero(topology.operable & topology.start_closed).tolist()]
    exchanges = [between(topology.start_ties, ties) for ties in neighbours(topology, topology.start_ties)]
    return [own[row] for own in (outages, exchanges) for row in random.permutation(len(own))[:count]]


def weighed(problem, changes):
    state = LiveState(problem, may_err=True)
    state.need(np.zeros(problem.topology.nodes, bool))
    return state.weigh(changes, is_judged=False).terms


def check_against_whole(whole, count=40, loss_share=0.02):
    parts = split_at_start(whole)
    changes = [set(), *changes_of(parts, count)]
    exact, near = weighed(whole, changes), weighed(parts, changes)
    for name in FIGURES:
        assert near[name][0] == pytest.approx(exact[name][0], rel=1e-6, abs=1e-5), name
    is_solved = np.isfinite(exact["violation"])
    assert (np.isfinite(near["violation"]) == is_solved).all()
    assert near["loss_kw"][is_solved] == pytest.approx(
        exact["loss_kw"][is_solved], rel=loss_share, abs=loss_share * exact["loss_kw"][0]
    )
    assert (weighed(parts, changes[::-1])[::-1] == near).all()  # whatever was solved before
    return is_solved


def check_doubts(whole, count):
    """With one limit just inside or outside of the true extreme, the verdict is right or in doubt."""
    parts, solver, meters = split_at_start(whole), new_flow_solver(whole.model), whole.model.meters
    limits = ((meters.voltage, "v_min", -1), (meters.voltage, "v_max", 1), (meters.current, "max_loading", 1))
    for table, name, side in limits:
        table[name] = 1e3 * side
    for flips in changes_of(parts, count):
        closed = whole.topology.start_closed.copy()
        closed[list(flips)] ^= True
        state = solver.radial(closed)
        if not state.converged:
            continue
        extremes = (np.nanmin(state.phases.limited_pu), np.nanmax(state.phases.limited_pu))
        for (table, name, side), extreme in zip(limits, (*extremes, state.terms["loading"]), strict=True):
            for margin in (-1e-7, 1e-7) if extreme > 0.1 else ():
                table[name] = extreme * (1 + side * margin)
                terms = weighed(parts, [flips])[0]
                assert terms["violation"] < terms["doubt"] or (terms["violation"] > 0) == (margin < 0)
            table[name] = 1e3 * side


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("may_shed", [False, True])
def test_two_substations_are_exact_at_the_reference_and_near_elsewhere(tmp_path, system, may_shed):
    check_against_whole(problem_of(substations(tmp_path, system), may_shed=may_shed))


@pytest.mark.slow
def test_a_source_with_its_own_negative_sequence_impedance(tmp_path):
    whole = problem_of(substations(tmp_path, "grounded", "edit vsource.source z1=[1 12] z2=[2 7] z0=[1 15]"))
    assert not whole.model.matrix.pattern.is_symmetric
    check_against_whole(whole)


@pytest.mark.slow
def test_feeders_with_every_kind_of_element_and_dark_phases(tmp_path):
    solved = [check_against_whole(problem_of(Feeder(seed).write(tmp_path))) for seed in range(8)]
    assert 0.5 < np.concatenate(solved).mean() < 1


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_doubt_covers_what_the_slopes_miss(tmp_path, system):
    check_doubts(problem_of(substations(tmp_path, system)), 10)


@pytest.mark.slow
def test_most_states_are_in_no_doubt(tmp_path):
    parts = split_at_start(problem_of(substations(tmp_path, "grounded")))
    terms = weighed(parts, changes_of(parts, 40))
    assert (terms["violation"] < terms["doubt"]).mean() < 0.35


@pytest.mark.slow
def test_several_points(tmp_path):
    """The last one counts for nothing, as the one that guides a search."""
    whole = problem_of(substations(tmp_path, "grounded"))
    factors, weight = np.array([[0.3, 1.4, 0.8, 1.0]]), np.array([0.6, 0.0, 0.4, 0.0])
    demand = Demand(whole.model.demand.follows, factors, weight, np.array([True, True, False, False]))
    check_against_whole(assembled(whole.topology, whole.settings, whole.model._replace(demand=demand)))


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_an_addition_moves_between_feeders_and_the_grid(tmp_path, system):
    plain = problem_of(substations(tmp_path, system), for_additions=True)
    addition, topology = new_addition(plain.model), plain.topology
    whole = assembled(topology, plain.settings, addition.model)
    parts, unchanged = split_at_start(whole), weighed(whole, [set()])
    for bus in ("f0_5", "bar1", "f3_2"):
        addition.set(topology.node_of_bus[topology.network.buses.id.index(bus)], -2500 + 0j)
        exact, near = LiveState(whole).terms, LiveState(parts, may_err=True).terms
        for name, share in (("loss_kw", 0.02), ("deviation_kv", 0.1)):  # which has a kink at 1 p.u.
            assert abs(near[name] - exact[name]) < share * abs(unchanged[name][0] - exact[name])


def test_a_feeder_at_the_source_itself_keeps_the_network_whole(tmp_path):
    more = "new line.direct bus1=grid bus2=far length=9\nnew load.far bus1=far kv=69 kw=900"
    whole = problem_of(substations(tmp_path, "grounded", more))
    topology = whole.topology
    is_above = np.zeros(topology.nodes, bool)
    is_above[topology.node_of_bus[[topology.network.buses.id.index(bus) for bus in ("bar0", "bar1")]]] = True
    graph = split_graph(topology, whole.model.arc, topology.start_closed, is_above)
    assert split_model(whole.model, graph) is None


@pytest.mark.parametrize("master", REAL_FEEDERS)
def test_public_feeders(reference, master):
    whole = problem_of(reference / "opendss" / master)
    check_against_whole(whole)
    check_doubts(whole, 3)
