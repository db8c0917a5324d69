"""The method `sqp`: one descent from each island's start. The run ends when all have converged."""

from dataclasses import dataclass

from ...errors import InputError
from ...exchange import Isolation
from ...space.space import Space
from .. import tuning
from ..base import Algorithm, Task
from .quasi_newton import QuasiNewton
from .sqp import SQP


class _OneDescent(Algorithm):
    ends_run = True
    default_islands = 1
    default_exchange = Isolation()

    def default_size(self, space: Space) -> int:
        return 1

    def least_size(self) -> int:
        return 1

    def least_step(self, size: int) -> int:
        return 1


@dataclass(frozen=True)
class LargePolish(_OneDescent, QuasiNewton):
    """The descent for many variables and no constraints."""


@dataclass(frozen=True)
class Polish(_OneDescent, SQP):
    def check(self, space: Space) -> None:
        if not len(space.reals):
            raise InputError("the method 'sqp' needs a real variable that is not fixed")

    def for_task(self, task: Task) -> Algorithm:
        if not task.n_g and len(task.space.reals) > tuning.MOST_DENSE:
            return LargePolish()
        return Polish(task.n_g, is_all_linear=task.has_jac and task.is_all_linear)
