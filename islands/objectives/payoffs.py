"""Payoffs for `coevolve`. A string's value is its total against the rivals on the batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..kernels.operators.genome import copy_words
from ..kernels.state.batch import Batch
from ..settings import plain
from ..space.space import Array
from . import jitted
from .base import Adapter, Source, Workspace
from .interpreted import point_by_point
from .values import as_number


@dataclass(frozen=True)
class Payoffs(Source):
    """The payoff functions of the two sides, in Python."""

    functions: tuple[Callable[..., Any], Callable[..., Any]]  # (own, other, *args), for each side
    args: tuple[Any, ...] = ()

    runs_python = True
    has_rivals = True

    def total(self, workspace: Workspace, own: Array) -> float:
        """Add up what a string earns against each of the batch's rivals."""
        function, rivals = self.functions[workspace.batch.island], workspace.batch.rivals
        others = rivals.bits[: rivals.count, : rivals.dim].copy()
        return sum(as_number(function(own.copy(), other, *self.args)) for other in others)

    def open(self, workspace: Workspace) -> Adapter:
        workspace.expect(*self.functions, *self.args)
        store = workspace.batch.values.__setitem__
        return point_by_point(workspace, lambda own: self.total(workspace, own), (), store)

    def describe(self) -> Any:
        return plain([*self.functions, *self.args])


@lru_cache(maxsize=64)
def _adapter(first: Any, second: Any, args_kind: Any) -> Any:
    """Compile the adapter of two `@njit` payoffs."""
    point, string = jitted.point_getter(True), jitted.point_type(True)
    kinds = string, string, *args_kind
    first_number = jitted.to_number(jitted.result_type(first, kinds))
    second_number = jitted.to_number(jitted.result_type(second, kinds))

    def evaluate(batch: Batch, call: jitted.Call, i: int, args: Any) -> bool:
        mine, total = point(batch.points, i), 0.0
        own, other = mine.copy(), point(batch.rivals, 0).copy()
        for k in range(batch.rivals.count):
            # Filled afresh, because a payoff may change its arguments.
            copy_words(own, mine, len(own))
            copy_words(other, point(batch.rivals, k), len(other))
            if batch.island == 0:
                total += first_number(first(own, other, *args))
            else:
                total += second_number(second(own, other, *args))
        batch.values[i] = total
        return True

    return jitted.adapter(evaluate, args_kind)


@dataclass(frozen=True)
class JittedPayoffs(Payoffs):
    """The payoff functions of the two sides, both compiled."""

    runs_python = False

    def open(self, workspace: Workspace) -> Adapter:
        compiled = _adapter(*self.functions, jitted.type_of_args(self.args))
        return jitted.open_adapter(workspace, compiled, self.args)

    def replay(self, workspace: Workspace, x: Array) -> float:
        self.total(workspace, x)
        return 0.0
