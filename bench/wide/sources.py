"""The problems of other packages, each as a `Problem`."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..models.model import Model
from .problem import Problem

_DATA_REACH = 4.0  # standard deviations, for variables that their package leaves unbounded


def enoppy(paper: str, name: str, budget: int, integers: Sequence[int] = ()) -> Problem:
    design = getattr(importlib.import_module(f"enoppy.paper_based.{paper}"), f"{name}Problem")()
    bounds = np.array(design.bounds, float)
    bounds[list(integers)] = np.floor(bounds[list(integers)])  # the package cuts decimals off
    has_equalities = design.n_eq_cons > 0
    inequalities = design.get_cons if design.n_cons else None
    if has_equalities:
        inequalities = design.get_ineq_cons if design.n_ineq_cons > 0 else None
    equalities = (lambda x: np.ravel(design.get_eq_cons(x))) if has_equalities else None
    return Problem(
        lambda x: design.get_objs(x)[0], bounds, budget, inequalities, equalities, integers
    )


def cutest(name: str, evaluations_a_variable: int) -> Problem:
    """Give a problem of CUTEst with its usual start."""
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    given = s2mpj_load(name)

    def inequalities(x: Any) -> Any:
        return np.concatenate([given.aub @ x - given.bub, given.cub(x)])

    def equalities(x: Any) -> Any:
        return np.concatenate([given.aeq @ x - given.beq, given.ceq(x)])

    return Problem(
        given.fun,
        np.transpose([given.xl, given.xu]),
        evaluations_a_variable * given.n,
        inequalities if given.m_linear_ub + given.m_nonlinear_ub else None,
        equalities if given.m_linear_eq + given.m_nonlinear_eq else None,
        x0=np.clip(given.x0, given.xl, given.xu),
    )


def ioh(kind: str, number: int, dim: int, budget: int) -> Problem:
    """Give a problem of ioh, all of which are to be maximised. A graph has its own `dim`."""
    import ioh

    given = ioh.get_problem(number, 1, dim, ioh.ProblemClass[kind])
    dim = given.meta_data.n_variables

    def fun(x: Any) -> float:
        return -float(given(x.tolist() if kind == "STAR_REAL" else x.astype(int).tolist()))

    if kind in ("PBO", "GRAPH"):
        return Problem(fun, dim, budget)
    bounds = np.transpose([given.bounds.lb, given.bounds.ub]).astype(float)
    return Problem(fun, bounds, budget, integers=range(dim) if kind == "STAR_INTEGER" else ())


def _wine() -> Any:
    from sklearn.datasets import load_wine

    data = load_wine().data
    return (data - data.mean(axis=0)) / data.std(axis=0)


def _from_nevergrad(given: Any, budget: int) -> Problem:
    shape = given.parametrization.value.shape
    low, high = given.parametrization.bounds
    if low is None:
        low, high = -_DATA_REACH, _DATA_REACH
    bounds = np.transpose([np.broadcast_to(bound, shape).ravel() for bound in (low, high)])
    return Problem(lambda x: given.function(x.reshape(shape)), bounds.astype(float), budget)


def nevergrad(module: str, name: str, arguments: tuple[Any, ...], budget: int) -> Problem:
    np.random.seed(1)  # from which some draw their data
    make = getattr(importlib.import_module(f"nevergrad.functions.{module}"), name)
    return _from_nevergrad(make(*arguments), budget)


def clustering(n_centres: int, n_features: int, budget: int) -> Problem:
    return nevergrad("mlda", "Clustering", (_wine()[:, :n_features], n_centres), budget)


def sammon(every: int, budget: int) -> Problem:
    from scipy.spatial.distance import pdist, squareform

    return nevergrad("mlda", "SammonMapping", (squareform(pdist(_wine()[::every])),), budget)


def perceptron(budget: int) -> Problem:
    x = np.linspace(-1, 1, 50)
    return nevergrad("mlda", "Perceptron", (x, np.abs(x)), budget)


def trajectory(name: str, budget: int) -> Problem:
    """Give one of ESA's GTOP problems."""
    from fcmaes import astro

    given = getattr(astro, name)()
    return Problem(given.fun, np.transpose([given.bounds.lb, given.bounds.ub]), budget)


def own(make: Callable[[], Model]) -> Problem:
    model = make()
    return Problem(model.fun, np.array(model.bounds, float), model.budget)
