"""A checked description of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..exchange import Exchange, Planner
from ..files import PathLike
from ..kernels.runtime import run
from ..methods.base import Member
from ..objectives.base import Source
from ..results.runs import State
from ..settings import plain
from ..space.space import Array, Space


@dataclass(frozen=True)
class Limits:
    max_evals: int | None = None
    max_generations: int | None = None
    max_time: float | None = None
    target: float | None = None
    stall: int | None = None


@dataclass(frozen=True)
class Task:
    """What a worker needs to know, beyond what it finds in shared memory."""

    sources: list[Source]  # the objective, then the constraints
    members: list[Member]  # dealt over the islands in turn
    plan: Callable[..., Any] | None


@dataclass(frozen=True)
class Job:
    """All that decides the answer."""

    sources: list[Source]
    method: str
    members: list[Member]
    n_islands: int
    exchange: Exchange
    limits: Limits
    seed: int
    seed_drawn: bool
    starts: Array
    sign: float = 1.0
    skip_errors: bool = False
    kept_back: int = 0  # evaluations of `max_evals` that the caller needs after the run

    @property
    def space(self) -> Space:
        return self.members[0].space

    @property
    def task(self) -> Task:
        return Task(self.sources, self.members, getattr(type(self.exchange), "plan", None))

    @property
    def individuals(self) -> int:
        rounds, rest = divmod(self.n_islands, len(self.members))
        sizes = [member.size for member in self.members]
        return rounds * sum(sizes) + sum(sizes[:rest])

    @property
    def evals_per_generation(self) -> int:
        if isinstance(self.exchange, Planner):
            return self.exchange.quantum(self.n_islands)
        return self.individuals

    @property
    def max_evals(self) -> int:
        return min((self.limits.max_evals or run.NEVER) - self.kept_back, run.NEVER)

    @property
    def expected_evals(self) -> float:
        generations = self.limits.max_generations
        planned = math.inf if generations is None else (generations + 1) * self.evals_per_generation
        return min(planned, self.limits.max_evals or math.inf)

    def search(self) -> dict[str, Any]:
        """The settings that a resumed run must share with its checkpoint."""
        sizes = [member.size for member in self.members]
        return plain(
            {
                "objective": self.sources[0].describe(),
                "constraints": [source.describe() for source in self.sources[1:]],
                **self.space.describe(),
                "maximize": self.sign < 0,
                "algorithms": [member.algorithm for member in self.members],
                "exchange": self.exchange,
                "n_islands": self.n_islands,
                "island_size": sizes[0] if len(set(sizes)) == 1 else sizes,
                "x0": self.starts,
                "seed": self.seed,
            }
        )

    def settings(self) -> dict[str, Any]:
        on_error = "skip" if self.skip_errors else "raise"
        rest = {"method": self.method, "on_error": on_error, **vars(self.limits)}
        return self.search() | plain(rest)


@dataclass(frozen=True)
class Control:
    """How a job is carried out and watched."""

    workers: int | None = 1
    callback: Callable[[State], Any] | None = None
    progress: bool | None = None
    checkpoint: PathLike | None = None
    checkpoint_every: float | None = None
    resume: bool = False
