"""What a problem of the wide set is, and the account that is kept of a run on it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runs import Over

EQUALITY_TOLERANCE = 1e-4
DIGITS = 6  # that a program prints
_INFEASIBLE = 1e12  # above any feasible value
_REMEMBERED = 512  # points, since SciPy asks for a gradient's values and constraints apart
_NONE = np.zeros(0)

Function = Callable[[Any], Any]


class Problem(NamedTuple):
    fun: Function
    bounds: Any  # pairs, or a number of bits
    budget: int
    inequalities: Function | None = None  # which are at most 0
    equalities: Function | None = None
    integers: Sequence[int] = ()
    x0: Any = None
    is_compiled: bool = False

    @property
    def has_bits(self) -> bool:
        return isinstance(self.bounds, int)

    @property
    def is_constrained(self) -> bool:
        return bool(self.inequalities or self.equalities)


def _printed(fun: Function) -> Function:
    def rounded_fun(x: Any) -> Any:
        values = fun(x)
        return np.reshape([float(f"{v:.{DIGITS}g}") for v in np.ravel(values)], np.shape(values))

    return rounded_fun


def rounded(make: Callable[[], Problem]) -> Problem:
    """Make a problem whose outputs have only the digits that a program prints."""
    problem = make()
    return problem._replace(
        fun=_printed(problem.fun),
        inequalities=problem.inequalities and _printed(problem.inequalities),
        equalities=problem.equalities and _printed(problem.equalities),
        is_compiled=False,
    )


class Outputs(NamedTuple):
    f: float
    inequalities: Any
    equalities: Any
    violation: float


class Counted:
    """A problem that keeps its own count and its best feasible value."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.left, self.best = problem, problem.budget, np.inf
        self._recent: dict[bytes, Outputs] = {}

    def value(self, x: Any) -> float:
        """Evaluate a problem that has no constraints."""
        if not self.left:
            raise Over
        self.left -= 1
        f = float(self.problem.fun(x))
        if f < self.best:
            self.best = f
        return f

    def outputs(self, x: Any) -> Outputs:
        """Evaluate the objective and the constraints, which counts once."""
        problem, key = self.problem, x.tobytes()
        if key in self._recent:
            return self._recent[key]
        if not self.left:
            raise Over
        self.left -= 1
        f = float(problem.fun(x))
        g = problem.inequalities(x) if problem.inequalities else _NONE
        h = problem.equalities(x) if problem.equalities else _NONE
        violation = np.maximum(np.concatenate([g, np.abs(h) - EQUALITY_TOLERANCE]), 0).sum()
        if violation == 0 and -np.inf < f < self.best:
            self.best = f
        if len(self._recent) >= _REMEMBERED:
            del self._recent[next(iter(self._recent))]
        self._recent[key] = Outputs(f, g, h, violation)
        return self._recent[key]

    def ranked(self, x: Any) -> float:
        """Give one number by which feasible points come first, for peers that take no more."""
        if self.problem.is_constrained:
            f, _, _, violation = self.outputs(x)
            f = f if violation == 0 else _INFEASIBLE * (1 + violation)
        else:
            f = self.value(x)
        return f if np.isfinite(f) else _INFEASIBLE**3
