"""What the user asked for, as data that needs neither the objective nor the methods."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..settings import Described
from ..space.describing import describe_choice_values
from ..space.space import Array, Space


class Answer(StrEnum):
    """The kinds of answer, one for each type of result."""

    BEST = "best"
    FIT = "fit"
    OPTIMA = "optima"
    FRONT = "front"
    CONTEST = "contest"


class Goal(NamedTuple):
    """The kind of answer that is wanted, with the options that shape it after the search."""

    answer: Answer = Answer.BEST
    local: bool = False  # whether local optima are reported too
    tolerance: float | None = None  # how far from the best value a global optimum may be
    front_size: int = 100

    def settings(self) -> Described:
        if self.answer is Answer.OPTIMA:
            return {"local": self.local, "tolerance": self.tolerance}
        if self.answer is Answer.FRONT:
            return {"front_size": self.front_size}
        return {}


class Plan(NamedTuple):
    """What a run chose at its start, and keeps when it resumes under other stop rules."""

    seed: int
    budget: int | None = None  # that its islands were chosen for; 0 if none was known
    width: int | None = None  # if its islands were made to fit one
    n_islands: int | None = None
    keeps_fixed: bool = False  # whether fixed variables have a coordinate, as in version 1
    has_target: bool | None = None  # whether its islands were chosen for one
    fills_cores: bool | None = None  # whether they were chosen to keep a width of workers busy
    avoids_repeats: bool | None = None
    choice_marks: dict[str, list[int]] | None = None  # for objects that a file cannot hold


@dataclass(frozen=True)
class Request:
    """A job as a checkpoint stores it, and as a result reports it."""

    goal: Goal
    search: Described  # the settings that decide the search, with those that the method chose
    rules: Described  # the settings that may change on resuming
    given: Described | None  # the user's own choice of method and sizes; old formats lack it
    plan: Plan
    width: int | None
    spaces: list[Space]  # one, or in a contest one for each side

    @property
    def space(self) -> Space:
        return self.spaces[0]

    @property
    def noisy(self) -> bool:
        return bool(self.search.get("noisy"))

    @cached_property
    def signs(self) -> list[float]:
        """For each objective, -1 if it is maximised and otherwise 1."""
        maximize = self.search["maximize"]
        each = maximize if isinstance(maximize, list) else [maximize]
        return [-1.0 if maximised else 1.0 for maximised in each]

    def values(self, x: Array, f: Array) -> Array:
        """Give the values of rows as the objective returned them."""
        if len(self.signs) == 1:
            return self.signs[0] * f
        first = self.space.cells
        several = x[..., first : first + len(self.signs)] * self.signs
        return np.where(np.isfinite(f)[..., None], several, np.nan)

    def settings(self) -> Described:
        return self.search | self.rules | self.goal.settings() | describe_choice_values(self.space)
