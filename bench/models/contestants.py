"""The tools that the users of these models would pick. They search the box scaled to 0 to 1."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import islands

from ..runs import Over
from . import built
from .model import Model

SAME = 1e-3  # a relative difference of two final values that counts as none


class Counted:
    """A model on the unit box that keeps its own count and best value."""

    def __init__(self, model: Model) -> None:
        self.model, self.left, self.best = model, model.budget, np.inf
        self.box = [(0.0, 1.0)] * len(model.bounds)
        self.low, self.high = np.transpose(model.bounds)

    def in_units(self, x: Any) -> float:
        if not self.left:
            raise Over
        value = self.model.fun(x)
        self.left, self.best = self.left - 1, min(self.best, value)
        return value

    def __call__(self, shares: Any) -> float:
        return self.in_units(self.low + np.clip(shares, 0, 1) * (self.high - self.low))


def local(method: str, f: Counted, rng: Any) -> None:
    options = {"ftol": 1e-9, "maxiter": 1000} if method == "SLSQP" else {}
    optimize.minimize(f, rng.random(len(f.box)), method=method, bounds=f.box, options=options)


def bipop(f: Counted, rng: Any) -> None:
    import cma

    options = {"bounds": [0, 1], "seed": rng.integers(1, 2**31), "verbose": -9, "tolx": 1e-8}
    cma.fmin2(f, lambda: rng.uniform(0.1, 0.9, len(f.box)), 0.25, options, restarts=9, bipop=True)


def tpe(f: Counted, rng: Any) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(rng.integers(2**31))))
    while True:
        trials = [study.ask() for _ in range(f.model.width or 1)]
        points = [[t.suggest_float(f"x{k}", 0, 1) for k in range(len(f.box))] for t in trials]
        for trial, x in zip(trials, points, strict=True):
            study.tell(trial, f(x))


PEERS: dict[str, Callable[[Counted, Any], Any]] = {
    "SLSQP": partial(local, "SLSQP"),
    "COBYQA": partial(local, "COBYQA"),
    "SciPy's DE": lambda f, rng: optimize.differential_evolution(f, f.box, seed=rng),
    "Dual annealing": lambda f, rng: optimize.dual_annealing(f, f.box, seed=rng),
    "BIPOP": bipop,
    "TPE": tpe,
}
MOST_EVALUATIONS = {"COBYQA": 500, "TPE": 200}  # these take milliseconds for each


def final_value(name: str, make: Callable[[], Model], seed: int) -> float:
    model = built(make)
    f, rng = Counted(model), np.random.default_rng(seed)
    if name == "auto":
        job = {"max_evals": model.budget, "width": model.width, "seed": seed, "workers": 1}
        islands.minimize(f.in_units, model.bounds, **job)
        return f.best
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        while True:
            PEERS[name](f, rng)
    return f.best
