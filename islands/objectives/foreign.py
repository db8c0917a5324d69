"""Problems of pygmo and pymoo, as an objective with its bounds and options.

Neither library is imported here. Whoever holds such a problem has done that already.
"""

import copy
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..space.space import Array
from ..space.variables import Bits, Choice, Integer, Permutation, Real


class _Values(NamedTuple):
    """What a problem gives for one point or for rows, with its own values on the last axis."""

    objectives: Array
    inequalities: Array  # which hold where they are not positive
    equalities: Array


class ForeignProblem:
    """Another library's problem as an objective. One call of it gives the constraints too."""

    name: str
    bounds: Any
    n_objectives: int
    n_inequalities: int
    n_equalities: int
    integrality: Array | None = None
    equality_tolerances: Array | None = None  # where the problem has its own
    takes_rows = False

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._equalities: dict[bytes, Array] = {}  # of the last call, by point
        self.__name__ = self.__qualname__ = self.name  # for labels and checkpoints

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_equalities": {}}

    def _evaluate(self, x: Any) -> _Values:
        raise NotImplementedError

    @staticmethod
    def _key(x: Any) -> bytes:
        return repr(x).encode() if isinstance(x, Mapping) else np.asarray(x, float).tobytes()

    def __call__(self, x: Any) -> Any:
        found = self._evaluate(x)
        if self.n_equalities:
            points = x if self.takes_rows else [x]
            rows = found.equalities.reshape(len(points), -1)
            self._equalities = dict(zip(map(self._key, points), rows, strict=True))
        values = found.objectives if self.n_objectives > 1 else found.objectives[..., 0]
        return (values, found.inequalities) if self.n_inequalities else values

    def equalities(self, x: Any) -> Array:
        """Give the equalities at a point. The objective has mostly just worked them out."""
        if (known := self._equalities.get(self._key(x))) is not None:
            return known
        return self._evaluate(x[None] if self.takes_rows else x).equalities.ravel()


class _PygmoProblem(ForeignProblem):
    """A `pygmo.problem`, or an object with the methods of a user-defined problem."""

    def __init__(self, problem: Any) -> None:
        def asked(method: str, default: Any) -> Any:
            return getattr(problem, method)() if hasattr(problem, method) else default

        self.name = asked("get_name", type(problem).__name__)
        self.n_objectives = asked("get_nobj", 1)
        self.n_equalities, self.n_inequalities = asked("get_nec", 0), asked("get_nic", 0)
        lows, highs = problem.get_bounds()
        self.bounds = list(zip(map(float, lows), map(float, highs), strict=True))
        if n_integers := asked("get_nix", 0):  # they come last
            self.integrality = np.arange(len(lows)) >= len(lows) - n_integers
        tolerances = np.asarray(getattr(problem, "c_tol", ()), float)
        self._slack = tolerances[self.n_equalities :] if len(tolerances) else 0.0
        if tolerances[: self.n_equalities].any():
            self.equality_tolerances = tolerances[: self.n_equalities]
        self._copy: Any = None
        super().__init__(problem)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_copy": None}

    def _evaluate(self, x: Any) -> _Values:
        if self._copy is None:  # pygmo's own class counts its calls, so it works on a copy too
            counts_calls = hasattr(self._problem, "get_fevals")
            self._copy = copy.deepcopy(self._problem) if counts_calls else self._problem
        values = np.asarray(self._copy.fitness(np.asarray(x, float)), float).ravel()
        first_inequality = self.n_objectives + self.n_equalities
        if len(values) != first_inequality + self.n_inequalities:
            raise InputError(
                f"the fitness of {self.name} has {len(values)} values, but its objectives and "
                f"constraints are {first_inequality + self.n_inequalities}"
            )
        return _Values(
            values[: self.n_objectives],
            values[first_inequality:] - self._slack,
            values[self.n_objectives : first_inequality],
        )


def _pymoo_variable(name: str, variable: Any) -> Real | Integer | Choice:
    kinds = {kind.__name__ for kind in type(variable).__mro__}
    if "Binary" in kinds:
        return Choice([False, True])
    if "Choice" in kinds:
        return Choice(variable.options)
    if not kinds & {"Real", "Integer"} or None in variable.bounds:
        raise InputError(f"the variable {name!r} of the pymoo problem needs a kind and bounds")
    return (Integer if "Integer" in kinds else Real)(*variable.bounds)


class _PymooProblem(ForeignProblem):
    """A pymoo `Problem`. One that is not elementwise gets rows, as it does in pymoo."""

    def __init__(self, problem: Any) -> None:
        self.name, self.n_objectives = problem.name(), problem.n_obj
        self.n_inequalities, self.n_equalities = problem.n_ieq_constr, problem.n_eq_constr
        variables = getattr(problem, "vars", None)
        self.takes_rows = not (problem.elementwise or variables)
        kind = np.dtype(problem.vtype or float).kind
        self._type = {"b": bool, "i": int, "u": int}.get(kind, float)
        self.bounds = None
        if variables:
            self.bounds = {name: _pymoo_variable(name, one) for name, one in variables.items()}
        elif self._type is bool:
            self.bounds = Bits(problem.n_var)
        elif problem.has_bounds():
            self.bounds = np.column_stack([problem.xl, problem.xu]).astype(float).tolist()
        if self._type is int and not variables:
            self.integrality = np.ones(problem.n_var, bool)
        super().__init__(problem)

    def _evaluate(self, x: Any) -> _Values:
        rows = np.array([x]) if isinstance(x, Mapping) else np.atleast_2d(x).astype(self._type)
        found = self._problem.evaluate(rows, return_as_dictionary=True)
        tables = (np.asarray(found.get(name, np.zeros((len(rows), 0))), float) for name in "FGH")
        return _Values(*(table if self.takes_rows else table[0] for table in tables))


def adapted(fun: Any) -> Any:
    """Give a `ForeignProblem` for a problem of pygmo or pymoo, and anything else as it is."""
    modules = {kind.__module__ for kind in type(fun).__mro__}
    if "pymoo.core.problem" in modules:
        return _PymooProblem(fun)
    if isinstance(fun, type):
        return fun
    if not callable(fun) and hasattr(fun, "fitness") and hasattr(fun, "get_bounds"):
        return _PygmoProblem(fun)
    if "pygmo.core" in modules:  # its compiled problems show their methods only through this class
        try:
            return _PygmoProblem(sys.modules["pygmo"].problem(fun))
        except (TypeError, NotImplementedError):
            return fun
    return fun


def _equality_constraint(problem: ForeignProblem) -> Any:
    from scipy.optimize import NonlinearConstraint

    slack = 0.0 if problem.equality_tolerances is None else problem.equality_tolerances
    return NonlinearConstraint(problem.equalities, -slack, slack)


def with_own_settings(
    problem: ForeignProblem, bounds: Any, options: Mapping[str, Any], n_objectives: int
) -> tuple[Any, dict[str, Any]]:
    """Give the bounds and the options of a call on this problem. The caller's bounds go first."""
    for name in ("args", "n_constraints", "jit", "batch"):
        if options.get(name):
            raise InputError(f"{problem.name} says itself how it is called, so it takes no {name}")
    if options["jac"] is True:
        raise InputError(f"{problem.name} returns no gradient: pass a function as jac")
    if problem.n_objectives != n_objectives:
        entry = "find_front" if problem.n_objectives > 1 else "minimize"
        raise InputError(
            f"{problem.name} has n_objectives={problem.n_objectives}: pass it to islands.{entry}"
        )
    own: dict[str, Any] = {"n_constraints": problem.n_inequalities, "batch": problem.takes_rows}
    if options["integrality"] is None and not isinstance(bounds, Bits | Permutation | Mapping):
        own["integrality"] = problem.integrality
    if problem.n_equalities:
        given = options["constraints"] or []
        others = given if isinstance(given, list | tuple) else [given]
        own["constraints"] = [_equality_constraint(problem), *others]
    return problem.bounds if bounds is None else bounds, {**options, **own}
