"""`scipy_method`: islands as the `method` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from .optimize import minimize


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
        As SciPy passes them. The bounds must be finite. Derivatives are not used.
    **options
        SciPy's `options` and `tol`, which are those of `islands.minimize`. `maxiter`, `maxfev`
        and `disp` stand for `max_generations`, `max_evals` and `progress`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With all the fields of a `Result`.
    """
    from scipy.optimize import Bounds, OptimizeResult

    if bounds is None:
        raise InputError("islands searches within bounds: pass bounds= to scipy.optimize.minimize")
    if hasattr(bounds, "lb"):
        bounds = Bounds(*np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    for theirs, ours in {
        "maxiter": "max_generations",
        "maxfev": "max_evals",
        "disp": "progress",
    }.items():
        if theirs in options:
            options[ours] = options.pop(theirs)
    if callback is not None:
        whole = list(inspect.signature(callback).parameters) == ["intermediate_result"]

        def report(state: Any) -> None:  # as in SciPy, only StopIteration stops the run
            callback(OptimizeResult(vars(state)) if whole else state.x)

        options["callback"] = report
    result = minimize(fun, bounds, args=args, x0=x0, constraints=constraints, **options)
    return OptimizeResult(
        {name: result[name] for name in result.keys()}, status=int(not result.success)
    )
