"""Wall time to an error of 1e-8, on compiled, shifted and rotated problems in 20 variables.

A figure is the time of all runs over the number that succeeded, so failures count. Peers restart
until they succeed or run out of time. On two cores a peer is credited with the faster of two
independent runs, at no cost for starting them.
"""

import argparse
import contextlib
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import islands

N, TARGET = 20, 1e-8
_rng = np.random.default_rng(7)
AXES, CENTRE = np.linalg.qr(_rng.normal(size=(N, N)))[0].copy(), _rng.uniform(-3, 3, N)
WEIGHTS = np.logspace(0, 6, N)
Function = Callable[[Any], float]


@numba.njit
def ellipsoid(x: Any) -> float:
    z = AXES @ (x - CENTRE)
    return np.sum(WEIGHTS * z * z)


@numba.njit
def rosenbrock(x: Any) -> float:
    z = AXES @ (x - CENTRE) + 1.0
    return np.sum(100.0 * (z[1:] - z[:-1] ** 2) ** 2 + (1.0 - z[:-1]) ** 2)


@numba.njit
def ackley(x: Any) -> float:
    z = 6.0 * (AXES @ (x - CENTRE))
    waves = math.exp(np.mean(np.cos(2.0 * math.pi * z)))
    return 20.0 - 20.0 * math.exp(-0.2 * math.sqrt(np.mean(z * z))) + math.e - waves


@numba.njit
def rastrigin(x: Any) -> float:
    z = AXES @ (x - CENTRE)
    return np.sum(z * z + 10.0 - 10.0 * np.cos(2.0 * math.pi * z))


class Over(Exception):
    pass


def _fcmaes(fun: Function, rng: Any, turn: int, end: float) -> float:
    from fcmaes import cmaescpp

    box = optimize.Bounds([-5] * N, [5] * N)
    job = {"popsize": 12 << min(turn, 6), "stop_fitness": TARGET, "max_evaluations": 300_000}
    return cmaescpp.minimize(fun, box, rng.uniform(-4, 4, N), rg=rng, workers=1, **job).fun


def _watched(fun: Function, end: float) -> Function:
    def watched(x: Any) -> float:
        if (value := fun(np.asarray(x))) < TARGET or perf_counter() > end:
            raise Over
        return value

    return watched


def _pycma(fun: Function, rng: Any, turn: int, end: float) -> float:
    import cma

    options = {"popsize": 12 << turn, "verbose": -9, "seed": int(rng.integers(1, 2**31))}
    search = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, N), 2.5, options)
    return search.optimize(_watched(fun, end)).result.fbest


class _Problem:
    fun: Function  # on the class, because pygmo copies its problems

    def fitness(self, x: Any) -> list[float]:
        return [_Problem.fun(x)]

    def get_bounds(self) -> Any:
        return [-5] * N, [5] * N


def _pygmo(fun: Function, rng: Any, turn: int, end: float) -> float:
    import pygmo

    _Problem.fun, seed = _watched(fun, end), int(rng.integers(2**31))
    method = pygmo.cmaes(5000, sigma0=0.25, ftol=1e-12, xtol=1e-12, seed=seed)
    population = pygmo.population(_Problem(), 12 << turn, seed=seed)
    return pygmo.algorithm(method).evolve(population).champion_f[0]


def _scipy(fun: Function, rng: Any, turn: int, end: float) -> float:
    """Forward differences are quicker, and central ones more exact, so it takes turns."""
    job = {"method": "SLSQP", "bounds": [(-5, 5)] * N, "options": {"ftol": 1e-14, "maxiter": 999}}
    jac = "2-point" if turn % 2 else "3-point"
    return optimize.minimize(_watched(fun, end), rng.uniform(-4, 4, N), jac=jac, **job).fun


PEERS = {"fcmaes": _fcmaes, "pygmo": _pygmo, "pycma": _pycma, "SciPy": _scipy}


def peer_time(peer: Any, fun: Function, seed: int, limit: float) -> float:
    """The limit, if it fails."""
    rng, start, turn = np.random.default_rng(seed), perf_counter(), 0
    with contextlib.suppress(Over):
        while peer(fun, rng, turn, start + limit) >= TARGET and perf_counter() < start + limit:
            turn += 1
    return min(perf_counter() - start, limit)


def own_time(fun: Function, seed: int, limit: float, cores: int) -> float:
    start, job = perf_counter(), {"target": TARGET, "max_time": limit}
    workers = 1 if cores == 1 else None
    result = islands.minimize(fun, [(-5, 5)] * N, seed=seed, workers=workers, **job)
    return min(perf_counter() - start, limit) if result.success else limit


def main(runs: int, limit: float) -> None:
    ratios: dict[int, list[float]] = {1: [], 2: []}
    print("| problem | cores | auto |", " | ".join(PEERS), "| best peer over auto |")
    for fun in (ellipsoid, rosenbrock, ackley, rastrigin):
        for peer in PEERS.values():  # so that none pays for compiling or importing
            peer_time(peer, fun, runs, 0.05)
        peers = [[peer_time(p, fun, seed, limit) for seed in range(runs)] for p in PEERS.values()]
        for cores, found in ratios.items():
            islands.minimize(fun, [(-5, 5)] * N, workers=cores)  # to compile, and start workers
            own = [own_time(fun, seed, limit, cores) for seed in range(runs)]
            times = np.array([own, *np.minimum(peers, np.roll(peers, cores - 1, axis=1))])
            solved = (times < limit).sum(axis=1)
            costs = np.where(solved, times.sum(axis=1) / np.maximum(solved, 1), math.inf)
            found.append(min(costs[1:].min(), runs * limit) / min(costs[0], runs * limit))
            cells = [
                f"{1e3 * c:,.1f} ({n})" if n else "none" for c, n in zip(costs, solved, strict=True)
            ]
            print(f"| {fun.__name__} | {cores} |", " | ".join(cells), f"| {found[-1]:.1f} |")
    for cores, found in ratios.items():
        print(f"geometric mean on {cores}: {np.exp(np.mean(np.log(found))):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--limit", type=float, default=2.0, help="seconds for a run")
    given = parser.parse_args()
    with threadpool_limits(1):
        main(given.runs, given.limit)
