"""AEO against mealpy's, at equal evaluations of the same function; and LMAEO on the paper's cases.

mealpy pins an old NumPy but runs on a new one: `pip install --no-deps mealpy`.
"""

from functools import partial

import mealpy
from timing import fastest_in_turn, print_table

import feederopt

DIMENSIONS, AGENTS, ITERATIONS, SEEDS = 30, 50, 200, 20


class Sphere:
    """Takes one point a call, as mealpy needs."""

    calls = 0

    def __call__(self, x):
        self.calls += 1
        return x @ x


def own():
    sphere = Sphere()
    feederopt.minimize(sphere, [(-100, 100)] * DIMENSIONS, method="aeo", agents=AGENTS, iterations=ITERATIONS)
    return sphere.calls


def peer():
    sphere = Sphere()
    bounds = mealpy.FloatVar(lb=[-100] * DIMENSIONS, ub=[100] * DIMENSIONS)
    problem = {"obj_func": sphere, "bounds": bounds, "minmax": "min", "log_to": None}
    mealpy.AEO.OriginalAEO(epoch=ITERATIONS, pop_size=AGENTS).solve(problem, seed=0)
    return sphere.calls


def successes():
    for case in ("paper12", "paper33", "paper69"):
        optimum = feederopt.optimize(case).after.open
        lmaeo = partial(feederopt.optimize, case, method="lmaeo")
        hits = sum(lmaeo(seed=seed).after.open == optimum for seed in range(SEEDS))
        seconds = [lmaeo(agents=515, encoding=encoding).seconds for encoding in ("tree", "binary")]
        yield case, f"{hits} of {SEEDS}", *(f"{each:.2f}" for each in seconds)


(own_s, own_calls), (peer_s, peer_calls) = fastest_in_turn([own, peer], rounds=5)
print_table(
    ("AEO", "Evaluations", "Seconds", "Ratio"),
    [
        ("feederopt", f"{own_calls:,}", f"{own_s:.3f}", f"{peer_s / peer_calls / (own_s / own_calls):.1f}"),
        (f"mealpy {mealpy.__version__}", f"{peer_calls:,}", f"{peer_s:.3f}", "1"),
    ],
)
print_table(("Case", "LMAEO at its defaults", "515 agents, tree s", "515 agents, binary s"), successes())
