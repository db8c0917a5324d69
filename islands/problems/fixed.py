"""Makers for problems that have one number of variables."""

from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError
from ..space.space import Array
from .base import Problem


@dataclass(frozen=True)
class Fixed:
    formula: Callable[..., float]
    bounds: list[tuple[float, float]]
    optimum: float | None
    optima: Array | None = None
    has_noise: bool = False

    def __call__(self, name: str, dim: int | None = None) -> Problem:
        if dim not in (None, len(self.bounds)):
            raise InputError(f"{name} has {len(self.bounds)} variables, not {dim}")
        optima = None if self.optima is None else self.optima.copy()
        data = {"has_noise": self.has_noise}
        return Problem(name, self.formula, list(self.bounds), self.optimum, optima, data)
