"""The functions that random jobs optimise, and their constraints. Workers import this."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from random_jobs.spaces import Space

SHAPES = ("bowl", "ripples", "valley", "terraces", "corner", "flat")


class ModelError(Exception):
    """What a model raises in its hole."""


@dataclass(frozen=True)
class Model:
    """A sum of squares around a random centre, with one centre for each objective."""

    space: Space
    seed: int = 0
    shape: str = "bowl"
    scale: float = 1.0
    offset: float = 0.0
    n_objectives: int = 1
    n_residuals: int = 0  # for a fit
    hole: str = ""  # "nan", "inf", "-inf" or "raises"; for a fit, also "gap" in one residual
    hole_from: float = 1.0  # the share of the first variable beyond which the hole lies
    noise: float = 0.0
    digits: int = 0  # to which it rounds what it gives, if any
    draws_from: float = math.inf  # likewise, for draws of random numbers that change no value
    draws_in_numba: bool = False  # whether those draws and the noise come from compiled code

    @cached_property
    def centres(self):
        low, high = (-0.3, 1.3) if self.shape == "corner" else (0.1, 0.9)
        rng = np.random.default_rng(self.seed)
        return rng.uniform(low, high, (self.n_objectives, len(self.space)))

    def is_in_hole(self, x):
        return bool(self.hole) and self.space.shares(x)[0] >= self.hole_from

    def _terms(self, offsets):
        if self.shape == "ripples":
            return offsets + 0.08 * np.sin(25 * offsets)
        if self.shape == "valley":
            return 10 * offsets - 9 * np.roll(offsets, 1) + 5 * offsets**2
        if self.shape == "terraces":
            return np.round(6 * offsets) / 6
        return 0 * offsets if self.shape == "flat" else offsets

    def _slopes_of_terms(self, x):
        offsets = self.space.shares(x) - self.centres[0]
        slopes = np.eye(len(x))
        if self.shape == "ripples":
            slopes = np.diag(1 + 2 * np.cos(25 * offsets))
        elif self.shape == "valley":
            slopes = np.diag(10 + 10 * offsets) - 9 * np.roll(slopes, 1, axis=0)
        elif self.shape in ("terraces", "flat"):
            slopes = 0 * slopes
        return slopes * self.space.slopes_of_shares(x)

    def residuals(self, x):
        """The terms repeat up to the number of residuals, beside data that no point fits."""
        terms = self._terms(self.space.shares(x) - self.centres[0])
        data = 0.01 * np.sin(np.arange(self.n_residuals))
        return self._printed(
            math.sqrt(abs(self.scale)) * (np.resize(terms, self.n_residuals) - data)
        )

    def _printed(self, values):
        return np.array([float(f"{v:.{self.digits}g}") for v in values]) if self.digits else values

    def values(self, x):
        """Give the value of each objective, without noise and holes."""
        if self.n_residuals:
            return [sum([r * r for r in self.residuals(x).tolist()])]
        shares = self.space.shares(x)
        sums = [sum((self._terms(shares - centre) ** 2).tolist()) for centre in self.centres]
        return list(map(float, self._printed([self.scale * total + self.offset for total in sums])))

    @np.errstate(all="ignore")  # a huge model in a tiny box has infinite slopes
    def derivatives(self, x):
        """Give the gradient, or the Jacobian of a fit."""
        slopes = self._slopes_of_terms(x)
        if self.n_residuals:
            return math.sqrt(abs(self.scale)) * slopes[np.arange(self.n_residuals) % len(x)]
        terms = self._terms(self.space.shares(x) - self.centres[0])
        return 2 * self.scale * (terms[:, None] * slopes).sum(axis=0)

    def outputs(self, x):
        first = self.space.shares(x)[0].item()
        return {"first": first, "side": "left" if first < 0.5 else "right", "copy": x + 0.0} | {
            "1-2": f'"{first}",\n=é',
            "masked": np.ma.masked_less([first, 2.0], 0.5),
        }


@dataclass(frozen=True)
class Constraint:
    """A plane or a sphere through a random point of the space, so that it can be met."""

    space: Space
    seed: int
    form: str  # "function", "dict", "nonlinear", "linear", or "returned" by the objective
    is_equality: bool = False
    keep_feasible: bool = False
    shift: float = 0.0  # of the limit; a large one leaves no feasible point

    @cached_property
    def _geometry(self):
        rng = np.random.default_rng(self.seed)
        low, high = self.space.limits
        weights = rng.choice([-1.0, 1.0, 2.0], len(low)) / np.where(high > low, high - low, 1.0)
        return weights, rng.random(len(low)), self.space.draw(rng)

    @property
    def weights(self):
        return self._geometry[0]

    def height(self, x):
        """Give the function that is limited, for one point or for rows."""
        weights, centre, _ = self._geometry
        terms = weights * x if self.form == "linear" else (self.space.shares(x) - centre) ** 2
        return np.cumsum(terms, axis=-1)[..., -1]  # which adds in one order for any shape

    @cached_property
    def limit(self):
        return float(self.height(self._geometry[2])) - self.shift

    def __call__(self, point):
        return self.height(self.space.vector(point)) - self.limit

    def margin(self, point):
        return -self(point)

    def argument(self):
        """Give it in its form, for `constraints=`."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        is_asked = self.keep_feasible or (self.is_equality and self.seed % 3 == 0)  # to no effect
        if self.form == "function":
            return self
        if self.form == "dict":
            return {"type": "eq" if self.is_equality else "ineq", "fun": self.margin}
        if self.form == "nonlinear":
            low = 0 if self.is_equality else -math.inf
            return NonlinearConstraint(self, low, 0, keep_feasible=is_asked)
        low = self.limit if self.is_equality else -math.inf
        return LinearConstraint(self.weights, low, self.limit, is_asked)

    def excess(self, rows, tolerance):
        """Give each row's distance beyond the limit, and the rounding that may be in that."""
        beyond = self.height(rows) - self.limit
        if self.is_equality:
            beyond = np.abs(beyond) - tolerance
        size = np.abs(rows * self.weights).sum(axis=1) if self.form == "linear" else 0.0
        return beyond, 1e-15 * len(self.space) * (size + abs(self.limit))
