"""A checked description of a run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..exchange import Exchange, Planner
from ..kernels.compiler.layout import Contents
from ..kernels.state import run
from ..methods.base import Member
from ..objectives.base import Source
from ..records.runs import State
from ..settings import plain
from ..space.space import Array, Space
from ..storage.checkpoint import Plan


@dataclass(frozen=True)
class Limits:
    max_evals: int | None = None
    max_generations: int | None = None
    max_time: float | None = None
    target: float | None = None
    stall: int | None = None
    tol: float | None = None
    by_default: bool = False  # whether `max_evals` stands in for a stop rule that was not given

    def budget(self, dim: int) -> int:
        """The evaluations for an `auto` to plan for, or 0."""
        rounds = math.inf if self.max_generations is None else self.max_generations + 1
        total = min(self.max_evals or math.inf, rounds * Planner.usual_round(dim))
        return int(total) if total < run.NEVER else 0

    def describe(self) -> dict[str, Any]:
        described = {name: value for name, value in vars(self).items() if name != "by_default"}
        return {
            name: value for name, value in described.items() if name != "tol" or value is not None
        }


@dataclass(frozen=True)
class Code:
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
    plan: Plan
    starts: Array
    signs: tuple[float, ...] = (1.0,)  # -1 for each objective that is maximised
    skip_errors: bool = False
    noisy: bool = False
    given: Mapping[str, Any] = field(default_factory=dict)  # the user's own width and sizes
    pooled_rows: int = 0  # if the islands' trials are evaluated together: the most in one call
    avoids_repeats: bool = False
    n_checks: int = 0  # evaluations of `max_evals` that repeat a point, to check the workers
    kept_back: int = 0  # those that the entry point needs after the search
    extra: Contents = field(default_factory=dict)

    @property
    def space(self) -> Space:
        return self.members[0].space

    @property
    def seed(self) -> int:
        return self.plan.seed

    @property
    def sign(self) -> float:
        """Of a row's one value. Several objectives each have their own, already applied."""
        return self.signs[0] if len(self.signs) == 1 else 1.0

    @property
    def code(self) -> Code:
        return Code(self.sources, self.members, getattr(type(self.exchange), "plan", None))

    def _over_islands(self, of: Callable[[Member], int]) -> int:
        rounds, rest = divmod(self.n_islands, len(self.members))
        counts = [of(member) for member in self.members]
        return rounds * sum(counts) + sum(counts[:rest])

    @property
    def individuals(self) -> int:
        return self._over_islands(lambda member: member.size)

    @property
    def width(self) -> int:
        return self.plan.width or self._over_islands(
            lambda m: 1 if m.algorithm.sequential else m.size
        )

    @property
    def evals_per_generation(self) -> int:
        return self.exchange.quantum if isinstance(self.exchange, Planner) else self.individuals

    @property
    def max_evals(self) -> int:
        """Of the search itself."""
        return min(
            (self.limits.max_evals or run.NEVER * 2) - self.kept_back - self.n_checks, run.NEVER
        )

    @property
    def expected_evals(self) -> float:
        generations = self.limits.max_generations
        planned = math.inf if generations is None else (generations + 1) * self.evals_per_generation
        return min(planned, self.limits.max_evals or math.inf)

    def search(self) -> dict[str, Any]:
        """The settings that a resumed run must share with its checkpoint."""
        sizes, maximize = (
            [member.size for member in self.members],
            [sign < 0 for sign in self.signs],
        )
        optional = {
            "width": self.plan.width,
            "noisy": self.noisy,
            "n_constraints": getattr(self.sources[0], "n_constraints", 0),
            "keep_feasible": [
                k for k, source in enumerate(self.sources[1:]) if source.keep_feasible
            ],
        }
        return plain(
            {
                "objective": self.sources[0].describe(),
                "constraints": [source.describe() for source in self.sources[1:]],
                **self.space.describe(),
                "maximize": maximize if len(maximize) > 1 else maximize[0],
                **{name: value for name, value in optional.items() if value},
                "algorithms": [member.algorithm for member in self.members],
                "exchange": self.exchange,
                "n_islands": self.n_islands,
                "island_size": sizes[0] if len(set(sizes)) == 1 else sizes,
                "x0": self.starts,
                "seed": self.seed,
            }
        )

    def rules(self) -> dict[str, Any]:
        """The settings that may change on resuming."""
        on_error = "skip" if self.skip_errors else "raise"
        return plain({"method": self.method, "on_error": on_error, **self.limits.describe()})


@dataclass(frozen=True)
class Control:
    """How a job is carried out and watched."""

    workers: int | None = 1
    callback: Callable[[State], Any] | None = None
    progress: bool | None = None
    checkpoint: str | None = None
    checkpoint_every: float | None = None
    resume: bool = False
    timeout: float | None = None
    log: str | None = None
