"""`minimize` and `maximize`."""

from functools import partial
from typing import Any, Unpack

from ..engine.job import Job
from ..methods.auto.choosing import choose
from ..methods.presets import PRESETS
from ..records.request import Plan
from ..results.runs import Result
from . import arguments
from .choosing import Family
from .options import Options, spell_out
from .running import EntryPoint, run

_FAMILY = Family(PRESETS, choose)


def _read_job(sign: float, fun: Any, bounds: Any, options: Options, plan: Plan) -> Job:
    return arguments.read_job(fun, bounds, options, plan, _FAMILY, [sign])


MINIMIZE = EntryPoint(Options, partial(_read_job, 1.0), Result)
MAXIMIZE = EntryPoint(Options, partial(_read_job, -1.0), Result)


def minimize(fun: Any, bounds: Any = None, **options: Unpack[Options]) -> Result:
    """Find the least value of `fun` within `bounds`, on a population split into islands.

    Parameters
    ----------
    fun : callable
        Takes a point, then `args`, and returns a number. An `@njit` function or a problem from
        `islands.problems` runs with no Python in the loop. A Python function may return a dict,
        with that number as "fun" and any further outputs beside it. A problem of pygmo or pymoo
        brings its own bounds, integers and constraints. `islands.Program` runs an external program.
    bounds : list, dict, Bounds, Bits or Permutation
        A (low, high) pair, `Real`, `Integer` or `Choice` for each variable. With a dict, a Python
        `fun` gets a dict of values by name.
    method : str, algorithm or list, default "auto"
        A preset's name, an algorithm such as `islands.DE()`, or a list that is dealt over the
        islands in turn. "sqp" only polishes `x0`, and stops when it has converged.
    width : int or "cores", optional
        The evaluations that the search keeps in flight, and so the workers that it can keep busy.
        By default it follows from the budget.
    exchange, n_islands, island_size : optional
        Replace the method's own. `n_islands` may be "cores".
    population_size : int, optional
        The individuals of all islands together, in place of `island_size`.
    workers : int, optional
        None for as many processes as pay off, 1 for this process, -1 for one a core. It changes
        the wall time, and no bit of the result.
    executor : concurrent.futures.Executor, optional
        Evaluates the points in place of the workers, with the same result. Pass its number of
        workers as `width`.
    pin : bool, default False
        Give each worker a core of its own, and keep each island on one worker.
    seed : int, Generator or SeedSequence, optional
        None draws one, and the result reports it.
    max_evals, max_generations, max_time, stall : optional
        The first that is met ends the run. With none, the budget is 10,000 evaluations a variable.
    target : float, optional
        Stop at a feasible point this good.
    tol : float, optional
        Stop once the best value has long gained no more than this.
    args : tuple
        Passed to `fun` after the point.
    batch : bool, default False
        `fun` takes rows, of shape (n, dim), and returns n values.
    jit : bool, default False
        Compile `fun` and the constraints with numba.
    noisy : bool, default False
        The same point can give different values. `x` is then the best estimate, `fun` the mean of
        fresh evaluations there, and `fun_error` its standard error.
    jac : bool or callable, default False
        The gradient, for the local methods: a function like `fun`, or True if `fun` returns
        (value, gradient). It is checked once against differences.
    x0 : array_like or dict, optional
        A point, or any number of points, for the first sample.
    repair : callable, optional
        `repair(x)` gives the valid point that is evaluated and kept in place of each x.
    known : path, DataFrame or (points, values), optional
        Earlier evaluations, such as a log. The search starts from them, and repeats only the best.
    integrality : array_like, optional
        True for each variable that is an integer.
    constraints : callable, constraint or list
        Functions with g(x) <= 0, or SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds`
        and dicts. With `keep_feasible=True`, `fun` never sees a point that breaks it.
    n_constraints : int, default 0
        `fun` returns (value, g), with so many values g <= 0.
    goal : str, optional
        The output to optimise, where `fun` returns a dict. By default it is "fun".
    require : dict, optional
        (low, high) for some of the outputs, with None for an open end. Equal limits make an
        equality.
    initializer : callable, optional
        Called once in each process that evaluates, before its first point. No `timeout` counts it.
    equality_tolerance : float, default 1e-4
        Within which an equality holds.
    on_error : {"raise", "skip"}, default "raise"
        "skip" ranks a point last if its evaluation raises, overruns or ends its worker.
    retries : int, default 0
        Further tries for an evaluation that raises, overruns or ends its worker.
    asynchronous : bool, default False
        No worker waits for another's evaluation. The run then does not repeat from its seed.
    timeout : float, optional
        Seconds for one evaluation. One that overruns is ended, with all that it started.
    callback : callable, optional
        Gets an `islands.State` after each generation. A true return stops the run.
    progress : bool, optional
        None shows a bar on a terminal and in a notebook.
    history_rows : int, optional
        The most rows that the history keeps. By default they are 129.
    log : path, optional
        A CSV file with a row for each evaluation.
    checkpoint : path, optional
        A file that keeps the run's state.
    checkpoint_every : float, optional
        Seconds between its writes.
    resume : bool, default False
        Continue from that file, if it exists.
    backend : {"processes", "mpi"}, default "processes"
        "mpi" shares the work over the ranks, which must all make this call.

    Returns
    -------
    Result
        With the best point as `x` and its value as `fun`.

    Raises
    ------
    InputError
        For bad input, before any work starts.
    WorkerError
        If a worker dies, or an evaluation overruns its `timeout`.

    Examples
    --------
    >>> minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], max_evals=300).x.round(6)
    array([1.])
    """
    return run(MINIMIZE, fun, bounds, options)


def maximize(fun: Any, bounds: Any = None, **options: Unpack[Options]) -> Result:
    """Find the greatest value of `fun` within `bounds`.

    Parameters
    ----------
    fun, bounds, **options
        As for `minimize`.

    Returns
    -------
    Result
        With the best point as `x` and its value as `fun`.
    """
    return run(MAXIMIZE, fun, bounds, options)


spell_out(minimize, Options)
spell_out(maximize, Options)
