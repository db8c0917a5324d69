"""The variables of a job, as the docs describe them. A point is a vector, with choices by index."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from islands import Bits, Choice, Integer, Permutation, Real


def _limits(variable):
    if isinstance(variable, Choice):
        return 0, len(variable.values) - 1
    return variable.low, variable.high


def _step(variable):
    """Give the distance between neighbouring values, or 0 for a real variable with no step."""
    if isinstance(variable, Real):
        return variable.step or 0
    return getattr(variable, "step", None) or 1


def _n_values(variable):
    low, high = _limits(variable)
    if low == high:
        return 1
    if not _step(variable):
        return math.inf
    return math.floor((high - low) / _step(variable) + 1e-9) + 1


@dataclass(frozen=True)
class Space:
    """`variables` is a tuple of them, or `Bits`, or a `Permutation`."""

    variables: object
    form: str = "list"  # in which they are passed: "list", "dict", "pairs" or "scipy"
    naming: str = "v{}"  # in a dict, by the variable's index

    @property
    def is_box(self):
        return isinstance(self.variables, tuple)

    @property
    def is_ordering(self):
        return isinstance(self.variables, Permutation)

    @property
    def is_plain(self):
        """Whether all variables are free reals on a linear scale."""
        return self.is_box and all(
            isinstance(one, Real) and not (one.log or one.step) and one.low < one.high
            for one in self.variables
        )

    def __len__(self):
        return len(self.variables)

    @cached_property
    def each(self):
        """The variables one by one, with bits and items as integers."""
        if self.is_box:
            return self.variables
        return (Integer(0, 1 if isinstance(self.variables, Bits) else len(self) - 1),) * len(self)

    @cached_property
    def names(self):
        return [(self.naming if self.form == "dict" else "x{}").format(k) for k in range(len(self))]

    @cached_property
    def limits(self):
        return np.array([_limits(variable) for variable in self.each], float).T

    @cached_property
    def n_free(self):
        return sum(_n_values(variable) > 1 for variable in self.each)

    @property
    def n_points(self):
        if self.is_ordering:
            return math.factorial(len(self))
        counts = [_n_values(variable) for variable in self.each]
        return math.inf if math.inf in counts else math.prod(counts)

    def arguments(self):
        """Give `bounds`, and `integrality` where the form needs it."""
        if not self.is_box:
            return {"bounds": self.variables}
        if self.form == "list":
            return {"bounds": list(self.variables)}
        if self.form == "dict":
            return {"bounds": dict(zip(self.names, self.variables, strict=True))}
        from scipy.optimize import Bounds  # only now, since every worker would wait for it

        bounds = Bounds(*self.limits) if self.form == "scipy" else self.limits.T.tolist()
        marks = [isinstance(variable, Integer) for variable in self.variables]
        return {"bounds": bounds, "integrality": marks} if any(marks) else {"bounds": bounds}

    def vector(self, point):
        """Read a point in the form that the user's functions get."""
        if not isinstance(point, dict):
            return np.array(point, float)
        values = [point[name] for name in self.names]
        for k, variable in enumerate(self.each):
            if isinstance(variable, Choice):
                values[k] = variable.values.index(values[k])
        return np.array(values, float)

    def point(self, x):
        """Write a vector in the form that the user's functions get."""
        if not self.is_box:
            return x.astype(np.int64)
        if self.form != "dict":
            return x
        values = x.tolist()
        for k, variable in enumerate(self.each):
            if isinstance(variable, Choice):
                values[k] = variable.values[int(values[k])]
        return dict(zip(self.names, values, strict=True))

    @cached_property
    def _scale(self):
        is_log = np.array([getattr(variable, "log", False) for variable in self.each])
        low, high = self.limits.copy()
        low[is_log], high[is_log] = np.log(low[is_log]), np.log(high[is_log])
        return np.flatnonzero(is_log), low, np.where(high > low, high - low, 1.0)

    def shares(self, x):
        """Give each variable's place in its range, from 0 to 1, for one point or for rows."""
        logs, low, width = self._scale
        if len(logs):
            x = x.copy()
            x[..., logs] = np.log(x[..., logs])
        return (x - low) / width

    def slopes_of_shares(self, x):
        logs, _, width = self._scale
        slopes = 1 / width
        slopes[logs] /= x[logs]
        return slopes

    def draw(self, rng):
        """Draw a valid point. Now and then a variable lies on a bound."""
        if self.is_ordering:
            return rng.permutation(len(self)).astype(float)
        logs, start, width = self._scale
        x = start + width * np.clip(rng.uniform(-0.05, 1.05, len(self)), 0, 1)
        x[logs] = np.exp(x[logs])
        for k, variable in enumerate(self.each):
            low, high = _limits(variable)
            if _step(variable):
                level = min(round((x[k] - low) / _step(variable)), _n_values(variable) - 1)
                x[k] = round(low + level * _step(variable), 9)
            x[k] = min(max(x[k], low), high)
        return x + 0.0

    def holds(self, rows):
        """Say for each row whether it is a point of the space."""
        low, high = self.limits
        is_valid = ((rows >= low) & (rows <= high)).all(axis=1)
        for k, variable in enumerate(self.each):
            if _step(variable):
                levels = np.round((rows[:, k] - low[k]) / _step(variable))
                is_valid &= rows[:, k] == np.round(low[k] + levels * _step(variable), 9)
        if self.is_ordering:
            is_valid &= (np.sort(rows, axis=1) == np.arange(len(self))).all(axis=1)
        return is_valid
