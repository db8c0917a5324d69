"""A checked description of a run."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..custom.functions import Function, functions_of
from ..exchange import Exchange, Planner
from ..kernels.compiler.layout import Contents
from ..kernels.equalities.projection import project_trials
from ..kernels.equalities.restoration import predict_trials, restore_trials
from ..kernels.exchange.migration import emigrate, immigrate
from ..kernels.runtime.offers import EXPENSIVE, LEAST_TAKEN
from ..kernels.state.run import MIGRATION, NEVER
from ..kernels.users.calls import repair_rows
from ..methods.ask_tell import AskTell
from ..methods.base import Kernel, Member
from ..objectives.base import Source
from ..objectives.constraints import Equalities
from ..records.known import Known
from ..records.life import LifeCycle
from ..records.request import Answer, Goal, Plan, Request
from ..records.runs import State
from ..settings import Described, plain
from ..space.describing import describe_space
from ..space.space import Array, Space
from ..system import interrupts
from .policy import Asynchronous, Policy


@dataclass(frozen=True)
class Limits:
    """The stop rules. None stands for a rule that was not given."""

    max_evals: int | None = None
    max_generations: int | None = None
    max_time: float | None = None
    target: float | None = None
    stall: int | None = None
    tol: float | None = None
    by_default: bool = False  # whether `max_evals` stands in for a stop rule that was not given

    def budget(self, dim: int) -> int:
        """Give the evaluations for an `auto` to plan for, or 0 where the end is unknown."""
        epochs = math.inf if self.max_generations is None else self.max_generations + 1
        total = min(self.max_evals or math.inf, epochs * Planner.usual_epoch(dim))
        return int(total) if total < NEVER else 0

    def describe(self) -> Described:
        described = dict(vars(self))
        del described["by_default"]
        if self.tol is None:  # older releases lack it, and a study's checkpoint hashes these names
            del described["tol"]
        return described


class Given(NamedTuple):
    """The user's own choice of method and sizes. None leaves one to the method."""

    method: object
    exchange: Exchange | None = None
    width: int | None = None
    n_islands: int | None = None
    island_size: int | None = None
    population_size: int | None = None

    def describe(self) -> Described:
        described = plain(self._asdict())
        if self.population_size is None:  # older releases lack it, and a resume compares the names
            del described["population_size"]
        return described


@dataclass(frozen=True)
class Code:
    """What a worker needs to know, beyond what it finds in shared memory."""

    sources: list[Source]  # the objective, then the constraints
    members: list[Member]  # dealt over the islands in turn
    policy: Policy
    as_needed: dict[str, Kernel]  # kernels that not every run has, by their field of `Worker`
    # For each member: the user's operators, repair or algorithm.
    functions: list[list[Function]] = field(default_factory=list)
    initializer: Callable[[], object] | None = None

    @property
    def is_users(self) -> bool:
        """Whether any of it is the user's own."""
        return any(self.functions) or any(source.users_code for source in self.sources)

    @property
    def kernels(self) -> list[Kernel]:
        """All kernels that the driver calls by address."""
        of_members = (kernel for member in self.members for kernel in self.hooks(member).values())
        return [*self.as_needed.values(), self.policy.command, *of_members]

    def hooks(self, member: Member) -> dict[str, Kernel]:
        """Give the kernels of an algorithm that this run calls, by name."""
        hooks = {kernel.__name__: kernel for kernel in member.kernels}
        return {name: kernel for name, kernel in hooks.items() if name in self.policy.hooks}


def over_islands(amounts: list[int], n_islands: int) -> int:
    """Add up an amount that each algorithm has, over the islands that they are dealt to."""
    n_each, rest = divmod(n_islands, len(amounts))
    return n_each * sum(amounts) + sum(amounts[:rest])


def natural_width(members: list[Member], n_islands: int) -> int:
    """Give the evaluations that these islands keep in flight, where they were not made to fit."""
    in_flight = [1 if member.algorithm.sequential else member.size for member in members]
    return over_islands(in_flight, n_islands)


@dataclass(frozen=True)
class Job:
    """All that decides the answer."""

    sources: list[Source]  # the objective, then the constraints
    method: str
    given: Given
    members: list[Member]
    n_islands: int
    width: int  # the evaluations that the search keeps in flight
    exchange: Exchange
    limits: Limits
    plan: Plan
    starts: Array
    goal: Goal = field(default_factory=Goal)
    signs: tuple[float, ...] = (1.0,)  # -1 for each objective that is maximised
    skip_errors: bool = False
    noisy: bool = False
    pooled_rows: int = 0  # if the islands' trials are evaluated together: the most in one call
    avoids_repeats: bool = False
    equalities: Equalities | None = None
    known: Known | None = None
    repair: Function | None = None
    initializer: Callable[[], object] | None = None
    asynchronous: bool = False
    vector_room: int = 0  # as `Task.vector_room`
    n_checks: int = 0  # evaluations of `max_evals` that repeat a point, to check the workers
    kept_back: int = 0  # evaluations of `max_evals` that are left for closing
    history_rows: int | None = None  # the most that the history keeps, if the user has said
    extra: Contents = field(default_factory=dict)  # more fields of every `Island`

    @property
    def objective(self) -> Source:
        return self.sources[0]

    @property
    def constraints(self) -> list[Source]:
        return self.sources[1:]

    @property
    def space(self) -> Space:
        return self.members[0].space

    @property
    def seed(self) -> int:
        return self.plan.seed

    @property
    def sign(self) -> float:
        """The sign of a row's one value. Several objectives each have theirs applied already."""
        return self.signs[0] if len(self.signs) == 1 else 1.0

    @property
    def fits_width(self) -> bool:
        """Whether the islands were made for the width. Otherwise it only follows from them."""
        return self.plan.width is not None

    @cached_property
    def policy(self) -> Policy:
        return Asynchronous() if self.asynchronous else Policy()

    @property
    def can_be_asynchronous(self) -> bool:
        takes_arrivals = [member.takes_arrivals for member in self.members]
        is_planned = isinstance(self.exchange, Planner)
        return (any if is_planned else all)(takes_arrivals) and not self.restores

    @property
    def expects_outages(self) -> bool:
        """Whether failures are skipped that may come from outside, as from a licence server."""
        objective = self.objective
        is_called = objective.runs_python and not (objective.is_told or objective.has_rivals)
        return self.skip_errors and is_called

    @property
    def has_users_algorithm(self) -> bool:
        return any(isinstance(member.algorithm, AskTell) for member in self.members)

    @property
    def restores(self) -> bool:
        """Whether trials that miss a nonlinear equality are corrected and evaluated again."""
        return self.equalities is not None and self.equalities.are_modelled

    @cached_property
    def code(self) -> Code:
        repairs = [self.repair] if self.repair else []
        return Code(
            self.sources,
            self.members,
            self.policy,
            self._kernels_as_needed(),
            functions=[
                functions_of(member.algorithm, self.exchange) + repairs for member in self.members
            ],
            initializer=self.initializer,
        )

    def _kernels_as_needed(self) -> dict[str, Kernel]:
        kernels: dict[str, Kernel] = {}
        if isinstance(self.exchange, Planner):
            kernels["planner"] = type(self.exchange).plan
        elif self.exchange.kind == MIGRATION:
            kernels |= {"emigrate": emigrate, "immigrate": immigrate}
        if self.repair:
            kernels["repair"] = repair_rows
        if self.restores:
            kernels |= {"correct_before": predict_trials, "correct_after": restore_trials}
        elif self.equalities:
            kernels["correct_before"] = project_trials
        return kernels

    @property
    def individuals(self) -> int:
        return over_islands([member.size for member in self.members], self.n_islands)

    @property
    def evals_per_generation(self) -> int:
        return self.exchange.quantum if isinstance(self.exchange, Planner) else self.individuals

    def most_busy_workers(self, cost: float) -> int:
        """Count the workers that quick evaluations, of so many seconds each, can keep busy.

        Each island keeps one busy. Only large steps are shared, and several rows at a time.
        """
        largest_step = max(member.size for member in self.members)
        if self.objective.whole_batches or cost * largest_step < EXPENSIVE:
            return self.n_islands
        n_rows = self.width if isinstance(self.exchange, Planner) else self.individuals
        return max(self.n_islands, min(int(n_rows * cost / (2 * LEAST_TAKEN)), n_rows))

    @property
    def search_budget(self) -> int:
        """The evaluations that the search itself may make."""
        if self.limits.max_evals is None:
            return NEVER
        return min(self.limits.max_evals - self.kept_back - self.n_checks, NEVER)

    def search_budget_in(self, life: LifeCycle) -> int:
        """Give the search's budget, less what this run has spent or owes beside the search."""
        n_further_checks = max(0, life.checks.nfev - self.n_checks) + bool(life.unconfirmed)
        return self.search_budget - life.closing_nfev - n_further_checks

    @property
    def expected_evals(self) -> float:
        """The evaluations at which a limit ends the run, which may be infinite."""
        generations = self.limits.max_generations
        planned = math.inf if generations is None else (generations + 1) * self.evals_per_generation
        return min(planned, self.limits.max_evals or math.inf)

    def search(self) -> Described:
        """Describe the settings that a resumed run must share with its checkpoint."""
        sizes = [member.size for member in self.members]
        maximize, criteria = [sign < 0 for sign in self.signs], self.objective.form.criteria
        optional = {
            "width": self.plan.width,
            "history_rows": self.history_rows,
            "noisy": self.noisy,
            "n_constraints": self.objective.form.n_constraints,
            "known": self.known and self.known.describe(),
            "repair": self.repair and self.repair.call,
            "asynchronous": self.asynchronous,
            "jac": self.objective.has_jac,
            "residuals": self.objective.form.is_fit,
            "keep_feasible": [k for k, one in enumerate(self.constraints) if one.keep_feasible],
        }
        settings = {
            "objective": self.objective.describe(),
            "constraints": [constraint.describe() for constraint in self.constraints],
            **describe_space(self.space),
            "maximize": maximize if len(maximize) > 1 else maximize[0],
            **{name: value for name, value in optional.items() if value},
            **(criteria.describe() if criteria else {}),
            "algorithms": [member.algorithm for member in self.members],
            "exchange": self.exchange,
            "n_islands": self.n_islands,
            "island_size": sizes[0] if len(set(sizes)) == 1 else sizes,
            "x0": self.starts,
            "seed": self.seed,
        }
        return plain(settings)

    def rules(self) -> Described:
        """Describe the settings that may change on resuming."""
        on_error = "skip" if self.skip_errors else "raise"
        return plain({"method": self.method, "on_error": on_error, **self.limits.describe()})

    @cached_property
    def request(self) -> Request:
        n_sides = 2 if self.goal.answer is Answer.CONTEST else 1
        return Request(
            goal=self.goal,
            search=self.search(),
            rules=self.rules(),
            given=self.given.describe(),
            plan=self.plan,
            width=self.width,
            spaces=[member.space for member in self.members[:n_sides]],
        )


@dataclass(frozen=True)
class Control:
    """How a job is carried out and watched."""

    workers: int | None = 1
    executor: Executor | None = None
    pin: bool = False
    callback: Callable[[State], object] | None = None
    progress: bool | None = None
    checkpoint: str | None = None
    checkpoint_every: float | None = None
    resume: bool = False
    timeout: float | None = None
    retries: int = 0
    log: str | None = None

    @property
    def survives_sigterm(self) -> bool:
        """Whether a scheduler's signal first lets the run save or give what it has."""
        return self.checkpoint is not None or interrupts.ends_with_a_result()
