"""What a model of this benchmark is."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Model(NamedTuple):
    fun: Callable[[Any], float]
    bounds: list[tuple[float, float]]
    budget: int
    width: int | None = None
