"""`scipy_method`: islands as the `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, count
from ..methods.base import EVALS_PER_VARIABLE
from ..records.runs import State
from ..space.reading import read_space
from .optimize import minimize
from .options import Options, declared

_OUR_NAMES = {
    "maxiter": "max_generations",
    "maxfev": "max_evals",
    "maxfun": "max_evals",
    "disp": "progress",
    "rng": "seed",
}
_SUCCEEDED, _FAILED, _STOPPED = 0, 1, 99  # the last is SciPy's status after StopIteration


def _our_options(options: dict[str, Any], n_variables: int) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    ours = {
        _OUR_NAMES.get(name, name): value for name, value in options.items() if value is not None
    }
    unknown = [name for name in ours if name not in declared(Options)]
    if unknown:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    ours = {name: value for name, value in ours.items() if name not in unknown}
    if "progress" in ours:
        ours["progress"] = bool(ours["progress"])
    if options.get("maxiter") is not None and "max_evals" not in ours:
        # In SciPy it is one more limit, and does not take the place of the budget.
        ours["max_generations"] = count("maxiter", options["maxiter"], 0)
        ours["max_evals"] = EVALS_PER_VARIABLE * n_variables
    return ours


def _for_all_variables(bounds: Any, n_variables: int) -> Any:
    """Let one pair of bounds stand for every variable."""
    if hasattr(bounds, "lb"):
        return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, range(n_variables))[:2])
    return list(bounds) * n_variables if len(bounds) == 1 else bounds


def _reporter(callback: Callable[..., Any]) -> Callable[[State], None]:
    """Call back as SciPy does, where only StopIteration stops the run."""
    from scipy.optimize import OptimizeResult

    try:
        parameters = list(inspect.signature(callback).parameters)
    except ValueError:  # a built-in function may have no signature
        parameters = []

    def report(state: State) -> None:
        if parameters == ["intermediate_result"]:
            callback(intermediate_result=OptimizeResult(vars(state)))
        else:
            callback(state.x)

    return report


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> Any:
    """Pass this as `scipy.optimize.minimize(fun, x0, bounds=..., method=islands.scipy_method)`.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As SciPy passes them. The bounds must be finite, and `x0` is clipped to them.
    jac, hess, hessp
        The gradient is used as by `islands.minimize`. Second derivatives are not.
    **options
        SciPy's `options` and `tol`, which are those of `islands.minimize`. `maxiter`, `maxfev`
        and `disp` stand for `max_generations`, `max_evals` and `progress`. Any other gets a
        warning, as in SciPy.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With all the fields of a `Result`, and `status`: 0 for a success, 99 if the callback has
        stopped the run, and otherwise 1.
    """
    from scipy.optimize import OptimizeResult

    if bounds is None:
        raise InputError("islands searches within bounds: pass bounds= to scipy.optimize.minimize")
    bounds, ours = _for_all_variables(bounds, len(x0)), _our_options(options, len(x0))
    box = read_space(bounds, ours.get("integrality")).bounds
    if len(box) == len(x0):
        x0 = np.clip(x0, *box.T)
    if callback is not None:
        ours["callback"] = _reporter(callback)
    result = minimize(fun, bounds, args=args, x0=x0, constraints=constraints, jac=jac, **ours)
    fields = {name: result[name] for name in result.keys()}
    if result.stop_reason == "callback":
        return OptimizeResult(fields, success=False, status=_STOPPED)
    return OptimizeResult(fields, status=_SUCCEEDED if result.success else _FAILED)
