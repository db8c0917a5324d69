"""`auto` and its peers. A peer begins at the problem's start, if any, and restarts when it ends."""

import contextlib
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import islands

from ..runs import Over
from .families import built
from .problem import EQUALITY_TOLERANCE, Counted, Problem

_MOST_FOR_PYTHON = 50_000  # evaluations, for peers that take longer than a cheap problem does
_MARGIN = 1e-7  # by which SLSQP is to keep the inequalities, since it ends a little outside
_COOLING = 0.02  # the last temperature of annealing, beside the first


class UnitBox:
    """A counted problem on the box from 0 to 1, which rounds its integers."""

    def __init__(self, counted: Counted, rng: Any) -> None:
        self.counted, self.rng, problem = counted, rng, counted.problem
        self._integers = list(problem.integers)
        self._low, self._high = np.transpose(problem.bounds).copy()
        self._low[self._integers] -= 0.499
        self._high[self._integers] += 0.499
        self.box, self._x0 = [(0.0, 1.0)] * len(self._low), problem.x0

    def start(self) -> Any:
        if self._x0 is None:
            return self.rng.random(len(self.box))
        x0, self._x0 = self._x0, None
        return (x0 - self._low) / np.maximum(self._high - self._low, 1e-300)

    def seed(self) -> int:
        return int(self.rng.integers(1, 2**31))

    def point(self, shares: Any) -> Any:
        x = self._low + np.minimum(np.maximum(shares, 0.0), 1.0) * (self._high - self._low)
        if self._integers:
            x[self._integers] = np.rint(x[self._integers])
        return x

    def __call__(self, shares: Any) -> float:
        return self.counted.ranked(self.point(shares))

    def quietly(self, shares: Any) -> float:
        """Evaluate for compiled peers, through which no exception may pass."""
        return self(shares) if self.counted.left else math.inf


def _descent(method: str, f: UnitBox) -> None:
    def part(k: int, sign: float, shares: Any) -> Any:
        return sign * f.counted.outputs(f.point(shares))[k]

    problem, start = f.counted.problem, f.start()
    inside = {"type": "ineq", "fun": lambda shares: part(1, -1.0, shares) - _MARGIN}
    constraints = [inside] * bool(problem.inequalities)
    constraints += [{"type": "eq", "fun": partial(part, 2, 1.0)}] * bool(problem.equalities)
    # SLSQP expects values near 1.
    scale = 1.0 / max(abs(part(0, 1.0, start)), 1.0) if method == "SLSQP" else 1.0
    options = {"ftol": 1e-10, "maxiter": 1000}
    optimize.minimize(
        partial(part, 0, scale), start, (), method, bounds=f.box, constraints=constraints,
        options=options,
    )  # fmt: skip


def _scipy_de(f: UnitBox) -> None:
    optimize.differential_evolution(f, f.box, seed=f.rng, x0=f.start(), tol=1e-8, polish=False)


def _pycma(f: UnitBox) -> None:
    import cma

    options = {"bounds": [0, 1], "seed": f.seed(), "verbose": -9, "tolx": 1e-9}
    cma.fmin2(f, f.start, 0.25, options, restarts=9)


def _fcmaes(name: str, f: UnitBox) -> None:
    import fcmaes.bitecpp
    import fcmaes.crfmnescpp

    getattr(fcmaes, name).minimize(
        f.quietly,
        optimize.Bounds(*np.transpose(f.box)),
        f.start(),
        max_evaluations=f.counted.left,
        rg=np.random.default_rng(f.seed()),
    )


def _arrde(f: UnitBox) -> None:
    import minionpy

    def rows(points: Any) -> list[float]:
        return [f.quietly(point) for point in np.array(points)]

    options = {"x_tol": 0.0, "f_tol": 0.0}
    starts = [f.start().tolist()]
    minionpy.Minimizer(
        rows, f.box, starts, "ARRDE", f.counted.left, None, f.seed(), options
    ).optimize()


def _one_plus_one(counted: Counted, rng: Any) -> None:
    """Flip each bit with the chance 1/n, and at least one."""
    n = counted.problem.bounds
    x = rng.integers(0, 2, n)
    f = counted.value(x)
    while True:
        if flips := rng.binomial(n, 1 / n):
            trial = x.copy()
            trial[rng.integers(0, n, flips)] ^= 1
            if (value := counted.value(trial)) <= f:
                x, f = trial, value


def _annealing(counted: Counted, rng: Any) -> None:
    """Flip one bit at a time. The first temperature is half the median change of the first 50."""
    n, budget = counted.problem.bounds, counted.problem.budget
    x, changes, hottest = rng.integers(0, 2, n), [], 0.0
    f = counted.value(x)
    while True:
        j = rng.integers(n)
        x[j] ^= 1
        value = counted.value(x)
        if len(changes) < 50 and value != f:
            changes.append(abs(value - f))
            hottest = 0.5 * float(np.median(changes))
        if value - f <= hottest * _COOLING ** (1 - counted.left / budget) * rng.exponential():
            f = value
        else:
            x[j] ^= 1


_IN_A_BOX: dict[str, Callable[[UnitBox], None]] = {
    "SLSQP": partial(_descent, "SLSQP"),
    "L-BFGS-B": partial(_descent, "L-BFGS-B"),
    "SciPy's DE": _scipy_de,
    "pycma": _pycma,
    "BiteOpt": partial(_fcmaes, "bitecpp"),
    "CR-FM-NES": partial(_fcmaes, "crfmnescpp"),
    "ARRDE": _arrde,
}
_ON_BITS = {"(1+1) EA": _one_plus_one, "annealing": _annealing}


def peers_for(problem: Problem) -> list[str]:
    if problem.has_bits:
        return list(_ON_BITS)
    unfit = {"L-BFGS-B"} if problem.is_constrained else set()
    if problem.budget > _MOST_FOR_PYTHON:
        unfit |= {"SLSQP", "SciPy's DE", "pycma"}
    return [name for name in _IN_A_BOX if name not in unfit]


def run_auto(counted: Counted, seed: int) -> None:
    problem = counted.problem
    job = {"max_evals": problem.budget, "seed": seed, "workers": 1, "x0": problem.x0}
    if problem.has_bits:
        islands.minimize(counted.value, islands.Bits(problem.bounds), **job)
        return
    if problem.is_compiled:
        counted.best = problem.fun(islands.minimize(problem.fun, problem.bounds, **job).x)
        return

    def part(k: int) -> Callable[[Any], Any]:
        return lambda x: counted.outputs(x)[k]

    limits = [(1, -np.inf)] * bool(problem.inequalities) + [(2, 0.0)] * bool(problem.equalities)
    islands.minimize(
        part(0) if limits else counted.value,
        problem.bounds,
        constraints=[optimize.NonlinearConstraint(part(k), low, 0.0) for k, low in limits],
        equality_tolerance=EQUALITY_TOLERANCE,
        integrality=[j in problem.integers for j in range(len(problem.bounds))],
        **job,
    )


def final_value(contestant: str, name: str, seed: int) -> float:
    """Give the best feasible value of one run, which is infinite if it has found none."""
    counted, rng = Counted(built(name)), np.random.default_rng(seed)
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        if contestant == "auto":
            run_auto(counted, seed)
        elif contestant in _ON_BITS:
            _ON_BITS[contestant](counted, rng)
        else:
            box = UnitBox(counted, rng)
            while counted.left:
                _IN_A_BOX[contestant](box)
    return counted.best
