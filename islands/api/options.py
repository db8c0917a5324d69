"""Every option of the entry points: its type, its default, its check and its flag.

The entry points, the command line and job files all read this table. It imports nothing heavy, so
that `islands --help` is quick.
"""

import inspect
import numbers
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, cast, get_type_hints

from ..errors import InputError, count, flag, number, one_of, positive, takes

Check = Callable[[str, Any], Any]
Path = str | os.PathLike[str]
Kind = TypeVar("Kind", bound="RunOptions")


class Option(NamedTuple):
    """How an option is checked, and how the command line shows it."""

    default: Any = None
    check: Check | None = None  # gives the value to use; those that need the problem come later
    group: str = ""  # in `--help`; an option with none has no flag
    about: str = ""
    value: str | None = None  # in `--help`. N, X and S are numbers; None makes a switch
    flags: str = ""  # where it is not the option's own name


def _whole(least: int) -> Check:
    return partial(count, least=least)


def _among(*valid: str) -> Check:
    return lambda name, value: one_of(name, value, valid)


def _count_or_cores(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value == "cores":
        return value
    return count(f'{name}, unless it is "cores",', value)


def _workers(name: str, value: Any) -> int:
    if isinstance(value, numbers.Integral) and value == -1:
        return -1
    return count(f"{name}, unless it is -1,", value)


def _seed(name: str, value: Any) -> int:
    if hasattr(value, "generate_state"):  # a SeedSequence
        return int(value.generate_state(1)[0])
    if hasattr(value, "bytes"):  # a Generator or a RandomState, which moves on as it does in SciPy
        return int.from_bytes(value.bytes(4), "little")
    return count(name, value, 0)


def _callback(name: str, value: Any) -> Any:
    """A decorator may have changed the parameters of a function, whose own it still shows."""
    _function(name, value)
    return value if hasattr(value, "__wrapped__") else takes(name, value, "state")


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")
    return value


def _jac(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value in ("2-point", "3-point", "cs")):
        return False  # SciPy's words for differences
    return value if callable(value) else flag(f"{name}, unless it is a function,", value)


def _path(name: str, value: Any) -> str:
    """Make a path absolute, because an objective may change the working directory."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {value!r}")
    return os.path.join(os.getcwd(), value)


def _executor(name: str, value: Any) -> Executor:
    if not isinstance(value, Executor):
        hint = ". For Dask, pass client.get_executor()" if hasattr(value, "get_executor") else ""
        raise InputError(f"{name} must be a concurrent.futures.Executor, not {value!r}{hint}")
    return value


def _args(name: str, value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, tuple | list) else (value,)


_NOT_NEGATIVE = partial(number, low=0)


# fmt: off
class RunOptions(TypedDict, total=False):
    """The options of every entry point."""

    island_size: Annotated[Any, Option(None, None, "search", "individuals on an island", "N")]
    seed: Annotated[Any, Option(
        None, _seed, "search", "one seed gives one answer on any number of workers", "N")]
    max_generations: Annotated[int | None, Option(None, _whole(0), "stopping", "generations", "N")]
    max_time: Annotated[float | None, Option(None, positive, "stopping", "seconds", "S")]
    args: Annotated[Any, Option((), _args)]
    repair: Annotated[Callable[..., Any] | None, Option(
        None, partial(takes, parameters="x"), "problem",
        "a function that makes each point valid", "FILE.py:F")]
    jit: Annotated[bool, Option(False, flag, "problem", "compile the function with numba")]
    on_error: Annotated[str, Option(
        "raise", _among("raise", "skip"), "problem",
        "raise, or skip a point whose evaluation fails", "WHAT")]
    workers: Annotated[int | None, Option(
        None, _workers, "running", "processes; by default as many as pay off", "N")]
    executor: Annotated[Executor | None, Option(None, _executor)]
    pin: Annotated[bool, Option(
        False, flag, "running", "a core for each worker, and one worker for each island")]
    history_rows: Annotated[int | None, Option(
        None, _whole(2), "files", "the most rows that the history keeps", "N")]
    callback: Annotated[Callable[..., Any] | None, Option(None, _callback)]
    progress: Annotated[bool | None, Option(None, flag)]
    checkpoint: Annotated[Path | None, Option(
        None, _path, "running", "keep the state in this file", "FILE")]
    checkpoint_every: Annotated[float | None, Option(
        None, positive, "files", "seconds between checkpoints", "S")]
    resume: Annotated[bool, Option(
        False, flag, "running", "continue from the checkpoint, if it exists")]
    backend: Annotated[str, Option(
        "processes", _among("processes", "mpi"), "running",
        "processes, or mpi under mpiexec", "NAME")]


class CoevolveOptions(RunOptions, total=False):
    method: Annotated[Any, Option("pbil")]


class Options(RunOptions, total=False):
    """The options of `minimize` and `maximize`."""

    method: Annotated[Any, Option(
        "auto", None, "search", "a preset, or as in 'DE(F=0.7)'; join with + for several", "NAME")]
    exchange: Annotated[Any, Option(
        None, None, "search", "panmixia, migration or isolation", "NAME")]
    n_islands: Annotated[int | str | None, Option(
        None, _count_or_cores, "search", "their number, or cores", "COUNT",
        "--islands --n-islands")]
    population_size: Annotated[int | None, Option(
        None, count, "search", "individuals on all islands together", "N")]
    width: Annotated[int | str | None, Option(
        None, _count_or_cores, "search", "evaluations in flight: a number, or cores", "COUNT")]
    max_evals: Annotated[float | None, Option(
        None, count, "stopping", "evaluations; by default 10,000 a variable", "N")]
    target: Annotated[float | None, Option(
        None, number, "stopping", "a value that is good enough", "X")]
    stall: Annotated[int | None, Option(
        None, count, "stopping", "generations with no better point", "N")]
    tol: Annotated[float | None, Option(
        None, _NOT_NEGATIVE, "stopping", "stop once the search agrees within this", "X")]
    batch: Annotated[bool, Option(False, flag, "problem", "the function takes rows of points")]
    noisy: Annotated[bool, Option(False, flag, "problem", "a point can give different values")]
    jac: Annotated[Any, Option(
        False, _jac, "problem", "the gradient; alone, the function returns it too", "FILE.py:G")]
    x0: Annotated[Any, Option(None, None, "problem", "a starting point", "A,B")]
    known: Annotated[Any, Option(None, None, "problem", "the log of an earlier run", "FILE")]
    retries: Annotated[int, Option(
        0, _whole(0), "problem", "further tries for an evaluation that fails", "N")]
    asynchronous: Annotated[bool, Option(
        False, flag, "search", "wait for no slow evaluation; the run then does not repeat")]
    integrality: Annotated[Any, Option()]
    constraints: Annotated[Any, Option(())]
    n_constraints: Annotated[int, Option(
        0, _whole(0), "problem", "the function returns (value, g), with so many g <= 0", "N")]
    goal: Annotated[Any, Option(
        None, None, "problem", "the output to optimise, or several for a front", "NAME,NAME")]
    require: Annotated[Mapping[str, Any] | None, Option()]
    initializer: Annotated[Callable[[], Any] | None, Option(
        None, partial(takes, parameters=""), "problem",
        "loads the model, once in each process", "FILE.py:F")]
    equality_tolerance: Annotated[float, Option(
        1e-4, _NOT_NEGATIVE, "problem", "within which an equality holds", "X")]
    timeout: Annotated[float | None, Option(
        None, positive, "problem", "seconds for one evaluation", "S")]
    log: Annotated[Path | None, Option(
        None, _path, "files", "a CSV file with a row for each evaluation", "FILE")]


class OptimaOptions(Options, total=False):
    maximize: Annotated[bool, Option(False, flag, "problem", "seek the greatest value")]
    local: Annotated[bool, Option(False, flag, "problem", "find local optima too")]
    tolerance: Annotated[float | None, Option(None, _NOT_NEGATIVE)]
    archive: Annotated[bool, Option(True, flag)]


class FrontOptions(Options, total=False):
    n_objectives: Annotated[int | None, Option(
        None, _whole(2), "problem", "find the Pareto front of so many objectives", "N",
        "--objectives --n-objectives")]
    maximize: Annotated[Any, Option(False)]
    front_size: Annotated[int, Option(100, count, "search", "points of the front", "N")]
# fmt: on


@cache
def declared(*kinds: type) -> dict[str, Option]:
    """Collect the options of these kinds. The first kind that has a name decides."""
    table: dict[str, Option] = {}
    for kind in kinds:
        for name, hint in get_type_hints(kind, include_extras=True).items():
            table.setdefault(name, hint.__metadata__[0])
    return table


def every_option() -> dict[str, Option]:
    return declared(OptimaOptions, FrontOptions)


_DE = 'method=islands.DE(strategy="best1bin", F=0.5, CR=0.7)'

# What SciPy's `differential_evolution` and `least_squares` call them, and what to pass here.
SCIPY_NAMES = {
    "func": "fun",
    "maxiter": "max_generations, or max_evals",
    "maxfun": "max_evals",
    "maxfev": "max_evals",
    "popsize": "population_size, or island_size for the individuals of one island",
    "strategy": _DE,
    "mutation": f"F, as in {_DE}",
    "recombination": f"CR, as in {_DE}",
    "rng": "seed",
    "disp": "progress",
    "polish": 'method="auto", the default, which has a local search',
    "init": "x0, which takes any number of points",
    "atol": "tol, which is absolute",
    "updating": "nothing: a generation is evaluated as a whole, so that workers can share it",
    "max_nfev": "max_evals",
    "loss": "a function that transforms the residuals itself",
    **dict.fromkeys(("x_scale", "diff_step"), "nothing: scales and steps follow from the model"),
    **dict.fromkeys(("ftol", "xtol", "gtol"), "tol, target or max_evals"),
    "vectorized": "batch=True, which passes points as rows and not as columns",
}


def _refuse_beside_executor(options: Mapping[str, Any]) -> None:
    reasons = {
        "workers": (options["workers"] not in (None, 1), "set the number of the executor's own"),
        "pin": (options["pin"], "the executor chooses where an evaluation runs"),
        "backend": (options["backend"] == "mpi", "with an MPIPoolExecutor, leave backend out"),
        "timeout": (
            options.get("timeout"),
            "an executor cannot end an evaluation. Limit the time within the objective, as "
            "subprocess.run(timeout=) does",
        ),
    }
    for name, (is_given, reason) in reasons.items():
        if is_given:
            raise InputError(f"{name} does not go with executor: {reason}")


def read_options(kind: type[Kind], given: Mapping[str, object]) -> Kind:
    """Check the options that are given, and add the defaults of all others of that kind."""
    table = declared(cast(type, kind))
    options = {name: option.default for name, option in table.items()}
    for name, value in given.items():
        if name in SCIPY_NAMES:
            raise InputError(
                f"unknown option {name!r}. That is SciPy's name; pass {SCIPY_NAMES[name]}"
            )
        option = table[one_of("option", name, table)]
        is_unset = value is None and option.default is None
        options[name] = option.check(name, value) if option.check and not is_unset else value
    for name in ("resume", "checkpoint_every"):
        if options[name] and options["checkpoint"] is None:
            raise InputError(f"{name} needs a checkpoint file")
    if options.get("population_size") and options["island_size"] is not None:
        raise InputError("population_size stands in place of island_size: pass only one of them")
    if options["executor"]:
        _refuse_beside_executor(options)
    if options["backend"] == "mpi":
        if options["workers"] not in (None, 1):
            raise InputError("under MPI each rank is one worker: set their number with mpiexec -n")
        if options.get("timeout"):
            raise InputError(
                "timeout ends a worker process, which under MPI would end the job: "
                "limit the time within the objective, as subprocess.run(timeout=) does"
            )
    return cast(Kind, options)


def spell_out(function: Any, kind: type) -> None:
    """Make `help` and `inspect` show each option in place of `**options`."""
    signature, hints = inspect.signature(function), get_type_hints(kind)
    named = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=hints[name]
        )
        for name, option in declared(kind).items()
    ]
    function.__signature__ = signature.replace(parameters=named + keywords)
