"""The rows of the test of combinations: jobs that mix features. A new feature adds a row."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
from own_code import Shrinking, changing, some_rows, toward_best
from scipy.optimize import LinearConstraint, NonlinearConstraint
from tallies import tally

import islands
from islands import GA, NSGA2, AskTell, Choice, Integer, Migration, Real
from islands.methods.presets import NICHING_PRESETS, PRESETS

BOX = [(-5, 5)] * 3
GRID = [Integer(0, 11)] * 3
MIXED = [(-5, 5), Integer(-4, 9), Real(0.01, 10, log=True), (2, 2)]
STEPS = [Real(-5, 5, step=0.05), Integer(-20, 20, step=5), Real(-5, 5)]
NAMED = {
    "depth": (-5, 5),
    "rate": Real(1e-3, 1e2, log=True),
    "layers": Integer(1, 40, log=True),
    "kind": Choice(["a", "b", "c"]),
    "size": Choice([6, 8, 10, 16], ordered=True),
}


def noise(x):
    """The engine seeds NumPy's generator for each evaluation."""
    return np.random.normal(0, 0.3)


def ripples(x):
    return sum((value - 1.3) ** 2 - math.cos(5 * value) for value in x.tolist())


def noisy(x):
    return ripples(x) + noise(x)


def named(p):
    return ripples(np.array([p["depth"], np.log(p["rate"]), p["layers"] / 9])) + (p["kind"] != "b")


def weighted(x):
    return float(np.sin(np.arange(len(x))) @ x + 0.3 * x[0] * x[-1])


def with_g(x):
    return ripples(x), [x[0] + x[1] - 1, -x[2] - 2]


def with_gradient(x):
    return ripples(x), 2 * (x - 1.3) + 5 * np.sin(5 * x)


def residuals(x):
    return x[0] * np.exp(-0.3 * x[1] * np.arange(6)) + x[2] - np.cos(np.arange(6))


def with_outputs(fun):
    return lambda x: {"fun": fun(x), "sum": x.sum(), "side": "+-"[int(x[0] < 0)], "twice": 2 * x}


def noisy_g(x):
    return noisy(x), [x[0] + noise(x)]


def fragile(x):
    if x[0] > 3:
        raise ValueError(f"too deep: {x[0]:.3f}")
    return np.nan if x[1] > 4 else ripples(x)


def two(x):
    return ripples(x), float((x + 1) @ (x + 1))


def three(x):
    return *two(x), abs(x[0] - x[1])


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def by_rows(fun):
    return lambda rows: [fun(x) for x in rows]


def matching(own, other):
    return float(own @ other - own[0])


def earlier(fun, n=40):
    """Gives points and their values, of which some lie outside `BOX`."""
    points = np.random.default_rng(0).uniform(-6, 6, (n, 3))
    return points, [fun(x) for x in points]


def in_order(x):
    return np.sort(x)


def first_is_least(x):
    x[0] = min(x[0], x[1], x[2])
    return x


def onto_ball(x):
    return x * min(1.0, 2.0 / np.linalg.norm(x))


def first_is_zero(order):
    return np.roll(order, -int(np.argmin(order)))


def nudge(x, rng):
    return x + rng.normal(0, 0.3, len(x))


def blend(a, b, rng):
    share = rng.random()
    return share * a + (1 - share) * b, share * b + (1 - share) * a


def reverse_part(order, rng):
    first, end = np.sort(rng.choice(len(order) + 1, 2, replace=False))
    order[first:end] = order[first:end][::-1]
    return order


def flip_one(bits, rng):
    bits[rng.integers(len(bits))] ^= 1
    return bits


def pycma(start):
    import cma

    options = {"bounds": start.bounds.T.tolist(), "seed": start.seed, "verbose": -9}
    return cma.CMAEvolutionStrategy(start.x0, 2.0, options)


DISC = NonlinearConstraint(lambda x: x @ x, 0, 4)
KEPT_DISC = NonlinearConstraint(lambda x: x @ x, 0, 30, keep_feasible=True)
SPHERE = NonlinearConstraint(lambda x: x @ x, 4, 4)
PLANE = LinearConstraint([1, 1, 1], 1, 1)


class Job(NamedTuple):
    entry: object
    fun: object
    bounds: object
    options: dict

    @property
    def is_contest(self):
        return self.entry is islands.coevolve


def job(entry, fun, bounds, **options):
    # A preset needs many evaluations for a few exchanges, and `auto` few for many epochs.
    is_auto = entry is islands.minimize and "method" not in options
    if "max_generations" not in options:
        options = {"max_evals": 450 if is_auto else 900} | options
    return Job(entry, fun, bounds, {"seed": 3} | options)


best = partial(job, islands.minimize)
front = partial(job, islands.find_front)
optima = partial(job, islands.find_optima, max_evals=2500)
contest = partial(
    job, islands.coevolve, matching, islands.Bits(9), island_size=6, max_generations=12
)
small = {"n_islands": 5, "island_size": 6}

JOBS = {
    # Variables.
    "reals": best(ripples, BOX),
    "reals-wide": best(ripples, BOX, width=24, max_evals=900),
    "reals-long": best(ripples, BOX[:2], max_evals=5200),
    "reals-few": best(ripples, BOX, max_evals=100),
    "named-few-wide": best(named, NAMED, max_evals=160, width=4),
    "maximize-x0": job(islands.maximize, ripples, BOX, x0=np.linspace(-4, 4, 90).reshape(-1, 3)),
    "mixed": best(ripples, MIXED),
    "named": best(named, NAMED, x0={"depth": 1, "rate": 0.5, "layers": 3, "kind": "c", "size": 8}),
    "bits": best(weighted, islands.Bits(70)),
    "ordering": best(weighted, islands.Permutation(9)),
    "log-x0": best(ripples, MIXED, x0=[[1, 2, 0.3, 2], [1, 2, 0.07, 2], [0, 0, 10, 2]]),
    "steps": best(ripples, STEPS),
    "few-bits": best(weighted, islands.Bits(8)),
    "grid": best(ripples, GRID, max_evals=3000),
    "grid-migration": best(ripples, GRID, exchange="migration", n_islands=4, max_evals=3000),
    "grid-isolation": best(ripples, GRID[:2], exchange="isolation", n_islands=3),
    # Constraints and failures.
    "function": best(ripples, BOX, constraints=lambda x: x[0] + x[1]),
    "nonlinear-mixed": best(ripples, MIXED, constraints=NonlinearConstraint(np.sum, 3, 5)),
    "equality": best(ripples, BOX, constraints=PLANE),
    "kept": best(ripples, BOX, constraints=KEPT_DISC),
    "returned": best(with_g, BOX, n_constraints=2, constraints=DISC),
    "failures": best(fragile, BOX, on_error="skip"),
    "failures-ibde": best(fragile, BOX, on_error="skip", method="ibde", **small),
    "batch": best(by_rows(ripples), BOX, batch=True),
    "batch-pso": best(by_rows(ripples), BOX, batch=True, method="pso", constraints=DISC, **small),
    # Gradients, residuals and outputs.
    "jac": best(with_gradient, BOX, jac=True),
    "jac-apart": best(
        ripples, MIXED, jac=lambda x: with_gradient(x)[1], constraints=lambda x: x[0]
    ),
    "fit": job(islands.least_squares, residuals, MIXED),
    "fit-outputs": job(islands.least_squares, with_outputs(residuals), BOX, width=8),
    "outputs": best(with_outputs(with_g), MIXED, n_constraints=2),
    "outputs-noisy": best(with_outputs(noisy), BOX, noisy=True),
    "outputs-front": front(with_outputs(two), BOX, n_islands=3),
    "outputs-optima": optima(with_outputs(himmelblau), BOX[:2]),
    # Earlier evaluations and further tries.
    "known": best(ripples, BOX, known=earlier(ripples), x0=[1, 2, 3]),
    "known-few": best(ripples, BOX, known=earlier(ripples), max_evals=80),
    "known-ibde": best(
        ripples, BOX, known=earlier(ripples), constraints=DISC, method="ibde", **small
    ),
    "known-noisy": best(noisy, BOX, known=earlier(ripples), noisy=True),
    "known-front": front(two, BOX, known=earlier(two), n_islands=3),
    "retries": best(fragile, BOX, retries=2, on_error="skip"),
    # The user's own repairs, operators and algorithms.
    "repair": best(ripples, BOX, repair=onto_ball, x0=[3, 3, 3], known=earlier(ripples)),
    "repair-njit": best(ripples, BOX, repair=numba.njit(first_is_least), method=["dga", "pso"]),
    "repair-ordering": best(weighted, islands.Permutation(9), repair=first_is_zero),
    "repair-noisy": best(noisy, BOX, repair=in_order, noisy=True),
    "repair-fit": job(islands.least_squares, residuals, BOX, repair=in_order),
    "repair-optima": optima(himmelblau, BOX[:2], repair=in_order),
    "own-operators": best(ripples, MIXED, method=GA(mutation=nudge, crossover=blend), **small),
    "own-ordering": best(weighted, islands.Permutation(9), method=GA(mutation=reverse_part)),
    "own-bits": best(weighted, islands.Bits(70), method=GA(mutation=flip_one), **small),
    "own-front": front(two, BOX, method=NSGA2(nudge, blend), repair=in_order, island_size=12),
    "own-strategy": best(ripples, BOX, method=islands.DE(numba.njit(toward_best)), **small),
    "own-migrants": best(
        ripples, BOX, method="ibde", exchange=Migration("ring", 3, 0.4, some_rows, some_rows)
    ),
    "own-algorithm": best(
        ripples, MIXED, method=AskTell(Shrinking), exchange=Migration("ring", 3), **small
    ),
    "pycma": best(
        ripples, BOX, method=[AskTell(pycma)] * 4 + [islands.DE()], exchange=Migration("star", 4)
    ),
    # Stop rules.
    "target": best(ripples, BOX, target=-2.9, max_evals=5000, method="shade"),
    "target-as-cap": best(ripples, BOX, target=-2.99, max_evals=1e6),
    "stall": best(ripples, BOX, method="ibde", stall=4, max_evals=5000, **small),
    "generations": best(ripples, BOX, max_generations=4),
    # Noise.
    "noisy": best(noisy, BOX, noisy=True),
    "noisy-mixed": best(noisy, MIXED, noisy=True, width=8),
    "noisy-constrained": best(noisy, BOX, noisy=True, constraints=DISC),
    "noisy-equality": best(noisy, BOX, noisy=True, constraints=[SPHERE, PLANE]),
    "noisy-returned": best(noisy_g, BOX, noisy=True, n_constraints=1),
    "noisy-ibde": best(noisy, BOX, noisy=True, method="ibde", **small),
    "noisy-bits": best(noisy, islands.Bits(20), noisy=True),
    "noisy-batch": best(by_rows(noisy), BOX, noisy=True, batch=True),
    # Fronts.
    "front": front(two, BOX),
    "front-islands": front(two, BOX, n_islands=4, maximize=[False, True], front_size=20),
    "front-grid": front(two, GRID, n_islands=4),
    "front-constrained": front(three, BOX, n_objectives=3, constraints=DISC),
    "front-equality": front(
        two, BOX, constraints=SPHERE, x0=np.linspace(-1, 1, 120).reshape(-1, 3)
    ),
    "front-ordering": front(lambda x: (weighted(x), weighted(x[::-1])), islands.Permutation(7)),
    **{
        name: front(two, BOX, method=name, island_size=12)
        for name in ("nsga2", "sms-emoa", "nsga3")
    },
    # Optima.
    "optima": optima(himmelblau, BOX[:2]),
    "optima-local": optima(ripples, BOX[:2], local=True, maximize=True),
    "optima-constrained": optima(
        himmelblau, [(-5, 5), Integer(-5, 5)], constraints=lambda x: -x[0]
    ),
    **{
        name: optima(himmelblau, BOX[:2], method=name, n_islands=2, island_size=10, max_evals=900)
        for name in NICHING_PRESETS
    },
    # Presets.
    **{name: best(ripples, BOX, method=name, **small) for name in PRESETS},
    "dga-bits": best(weighted, islands.Bits(70), method="dga", **small),
    "ga-ordering": best(weighted, islands.Permutation(9), method=islands.GA(), **small),
    "several": best(ripples, MIXED, method=["pso", "abc", islands.GA(), "cmaes"], max_evals=1500),
    "contest-pbil": contest(),
    "contest-ga": contest(method="ga"),
    # Exchanges.
    **{
        f"topology-{name}": best(
            ripples, BOX, method="ibde", exchange=islands.Migration(name, 3), **small
        )
        for name in islands.topologies.NAMED
    },
    **{
        name: best(ripples, BOX, method=islands.DE("best1bin"), exchange=exchange, **small)
        for name, exchange in {
            "isolation": islands.Isolation(),
            "panmixia-always": islands.Panmixia(interval=1),
            "panmixia-3": islands.Panmixia(interval=3),
            "random-migrants": islands.Migration("complete", 3, 0.5, "random", "random"),
            "edges": islands.Migration([(0, 1), (3, 1)], 2),
            "changing-edges": islands.Migration(changing, 4),
        }.items()
    },
}


# The jobs that refuse the asynchronous mode, for a reason that docs/refusals.md gives.
MUST_WAIT = {
    *("noisy-equality", "front-equality"),
    *("dga", "elite-degree-ga", "pbil", "abc", "aabc", "de-abc", "pso", "shade", "sqp"),
    *("batch-pso", "repair-njit", "target", "dga-bits", "ga-ordering", "several"),
    *("own-operators", "own-ordering", "own-bits", "own-algorithm", "pycma"),
    *(name for name, job in JOBS.items() if job.entry in (islands.find_optima, islands.coevolve)),
}


@dataclass
class Tallied:
    """An objective that adds a byte to a file for each point, in whichever process it runs."""

    fun: object
    path: str
    takes_rows: bool
    after_call: object = None

    def __call__(self, x, *more):
        calls = tally(self.path, len(x) if self.takes_rows else 1)
        value = self.fun(x, *more)
        if self.after_call:  # a call that raises after Ctrl-C would be made again
            self.after_call(calls)
        return value


def files_in(folder, name):
    files = {"checkpoint": folder / "run.ckpt", "resume": True}
    return files if JOBS[name].is_contest else files | {"log": folder / "log.csv"}


def run(name, folder, after_call=None, **control):
    """Run or resume a job, with its checkpoint, its log and its tally of calls in the folder."""
    entry, fun, bounds, options = JOBS[name]
    tallied = Tallied(fun, str(folder / "calls"), options.get("batch", False), after_call)
    return entry(tallied, bounds, **{"workers": 1} | options | files_in(folder, name) | control)
