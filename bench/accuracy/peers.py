"""Other libraries, each with the settings that its authors advise for an accurate answer."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..runs import Over
from .functions import BOX, TARGET, N

Function = Callable[[Any], float]


class Attempt(NamedTuple):
    """One start of a peer, which is started again until it succeeds."""

    fun: Function
    rng: np.random.Generator
    number: int  # of the attempts before it
    deadline: float

    def start(self) -> Any:
        return self.rng.uniform(-4, 4, N)

    def seed(self) -> int:
        return int(self.rng.integers(1, 2**31))

    def watched(self) -> Function:
        """Give the function in a form that ends the attempt at the target or the deadline."""
        fun, deadline = self.fun, self.deadline

        def watched(x: Any) -> float:
            value = fun(np.asarray(x))
            if value < TARGET or perf_counter() > deadline:
                raise Over
            return value

        return watched


def _fcmaes(attempt: Attempt) -> float:
    from fcmaes import cmaescpp

    box, size = optimize.Bounds(*np.transpose(BOX)), 12 << min(attempt.number, 6)
    job = {"popsize": size, "stop_fitness": TARGET, "max_evaluations": 300_000, "workers": 1}
    return cmaescpp.minimize(attempt.fun, box, attempt.start(), rg=attempt.rng, **job).fun


def _pycma(driver: str, more: dict[str, Any], attempt: Attempt) -> float:
    import cma

    options = {"verbose": -9, "seed": attempt.seed()}
    run = getattr(cma, driver)
    return run(attempt.watched(), attempt.start, 2.5, options, restarts=9, **more)[1].result.fbest


class _Problem:
    fun: Function  # on the class, because pygmo copies its problems

    def fitness(self, x: Any) -> list[float]:
        return [_Problem.fun(x)]

    def get_bounds(self) -> Any:
        return np.transpose(BOX)


def _pygmo(attempt: Attempt) -> float:
    import pygmo

    _Problem.fun, seed = attempt.watched(), attempt.seed()
    method = pygmo.cmaes(5000, sigma0=0.25, ftol=1e-12, xtol=1e-12, seed=seed)
    population = pygmo.population(_Problem(), 12 << attempt.number, seed=seed)
    return pygmo.algorithm(method).evolve(population).champion_f[0]


def _scipy(method: str, differences: str, attempt: Attempt) -> float:
    job = {"method": method, "jac": differences, "bounds": BOX, "tol": 1e-14}
    return optimize.minimize(
        attempt.watched(), attempt.start(), options={"maxiter": 999}, **job
    ).fun


PEERS: dict[str, Callable[[Attempt], float]] = {
    "fcmaes' CMA-ES": _fcmaes,
    "pygmo's CMA-ES": _pygmo,
    "pycma's BIPOP": partial(_pycma, "fmin2", {"bipop": True}),
    "pycma's lq-CMA": partial(_pycma, "fmin_lq_surr2", {}),
    "SLSQP, forward": partial(_scipy, "SLSQP", "2-point"),
    "SLSQP, central": partial(_scipy, "SLSQP", "3-point"),
    "L-BFGS-B, forward": partial(_scipy, "L-BFGS-B", "2-point"),
    "L-BFGS-B, central": partial(_scipy, "L-BFGS-B", "3-point"),
}


def solve(name: str, fun: Function, seed: int, limit: float) -> bool:
    """Run a peer until it reaches the target, and say whether that was in time."""
    attempt = Attempt(fun, np.random.default_rng(seed), 0, perf_counter() + limit)
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        while PEERS[name](attempt) >= TARGET and perf_counter() < attempt.deadline:
            attempt = attempt._replace(number=attempt.number + 1)
    return perf_counter() < attempt.deadline
