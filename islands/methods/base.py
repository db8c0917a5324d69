"""What the engine asks of an algorithm, and what a method is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

from ..exchange import Exchange, Migration
from ..kernels.compiler.bundle import Bundle
from ..kernels.compiler.layout import Contents
from ..kernels.state.island import Island
from ..kernels.state.rows import Rows
from ..records.core import Evaluated, Finds
from ..settings import Settings
from ..space.space import BOX, Array, Space

Kernel = Callable[..., object]  # a function that is compiled, and then called by its address

EVALS_PER_VARIABLE = 10_000  # the budget where no stop rule is given
_MOST_USUAL_WIDTH = 4096
FEW_CORES = 8  # which lose little by waiting for one descent
_LEAST_SKETCH, _SKETCH_A_VARIABLE = 2048, 16  # more residuals than that are sketched


def rows_in_use(these: Rows) -> Evaluated:
    """Give views of the rows that a bundle holds."""
    return Evaluated(these.x, these.f, these.violation)[: these.count]


@dataclass(frozen=True)
class Algorithm(Settings):
    """Settings, a `State` bundle for each island, and kernels that take `(island, state)`.

    The driver evaluates a uniform first sample and makes it the population. From then on:

    - `ask` writes candidates into `trials(island)` and gives their number, at least 1;
    - `tell` finds them evaluated, and gives whether that ends a generation.

    Optional: `snap` may move the first sample before it is evaluated, `start` sees it afterwards,
    and `adopt(island, state, row)` hears that a migrant has taken a row of the population.
    Setting `island.restart` asks for a new first sample.

    With `arrive`, it can run in the asynchronous mode. There `ask` may be called again and again,
    and `arrive` in place of `tell`, for each result as it joins `island.asynchronous.arrivals`. It
    gives whether that ends a generation.
    """

    State: ClassVar[type[Bundle]]
    kernels: ClassVar[tuple[Kernel, ...]]  # known by their names

    spaces: ClassVar[tuple[str, ...]] = (BOX,)
    finds_fronts: ClassVar[bool] = False
    panmictic: ClassVar[bool] = False  # whether `ask` heeds `island.mixing`
    sequential: ClassVar[bool] = False  # whether it asks for one point at a time
    stays_inside: ClassVar[bool] = False  # whether `ask` heeds `island.floor` and `island.ceiling`
    follows_constraints: ClassVar[bool] = False  # whether it reads `island.g`
    reads: ClassVar[str] = ""  # "gradient" or "residuals", if it reads `island.vectors`
    reads_earlier: ClassVar[bool] = False  # whether it reads `island.earlier`
    writes_estimate: ClassVar[bool] = False  # whether it needs a row of `island.news` for that
    follows_equalities: ClassVar[bool] = False  # whether its trials must not be moved onto them
    measures_slopes: ClassVar[bool] = False  # whether a repeated trial may only move very little
    ends_run: ClassVar[bool] = False  # whether it sets `island.has_converged`

    # What a run gets when the algorithm is given alone.
    default_islands: ClassVar[int] = 8
    default_exchange: ClassVar[Exchange] = Migration()

    def check(self, space: Space) -> None:
        """Raise `InputError` if the settings do not suit the space."""

    def for_task(self, task: "Task") -> "Algorithm":
        """Give the algorithm with the settings that follow from the task."""
        return self

    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        """Give the `State` and the kernels that run on this kind of space."""
        return self.State, self.kernels

    def default_size(self, space: Space) -> int:
        return 32

    def least_size(self) -> int:
        return 2

    def least_step(self, size: int) -> int:
        """Give the fewest evaluations that a generation can take."""
        return size

    def capacity(self, size: int, space: Space) -> int:
        """Give the most rows that the population or the trials ever need."""
        return size

    def state(self, size: int, space: Space) -> Contents:
        """Give the contents with which an island's `State` starts."""
        raise NotImplementedError

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        """Give the points that an island has kept for the answer, beside its best one."""
        return []


@dataclass(frozen=True)
class Member:
    """An algorithm as it runs on an island."""

    algorithm: Algorithm
    size: int
    space: Space

    @property
    def capacity(self) -> int:
        return self.algorithm.capacity(self.size, self.space)

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return self.algorithm.code_for(self.space)[1]

    @property
    def takes_arrivals(self) -> bool:
        return any(kernel.__name__ == "arrive" for kernel in self.kernels)

    @property
    def bundle(self) -> type[Bundle]:
        return self.algorithm.code_for(self.space)[0]


@dataclass(frozen=True)
class Preset:
    """A preset is a method under a name: its algorithms, its exchange and its sizes."""

    about: str
    algorithms: tuple[Algorithm, ...]
    exchange: Exchange
    n_islands: int
    island_size: int | None = None  # None: each algorithm's own
    width: int | None = None  # for which an `auto` made it
    avoids_repeats: bool = False
    extra: Contents = field(default_factory=dict)  # more fields of every `Island`

    @classmethod
    def of(cls, about: str, algorithm: Algorithm, island_size: int | None = None) -> Self:
        """Make the preset of one algorithm on its own default islands."""
        exchange, n_islands = algorithm.default_exchange, algorithm.default_islands
        return cls(about, (algorithm,), exchange, n_islands, island_size)


class Task(NamedTuple):
    """What an `auto` is chosen for."""

    space: Space
    starts: Array
    budget: int  # of evaluations, or 0 where that is unknown
    asked_width: int | None  # by the user, or by the checkpoint that is resumed
    n_islands: int | None
    exchange: Exchange | None
    n_g: int  # the most values g <= 0 that a point has
    noisy: bool
    asynchronous: bool = False
    has_width: bool = False  # whether the user has given one
    fills_cores: bool = False  # whether the width is meant to keep so many workers busy
    asks_for_islands: bool = False  # whether the user has given `n_islands`
    has_island_count: bool = False  # whether that is a number, and not "cores"
    has_target: bool = False
    has_known: bool = False
    has_jac: bool = False
    is_fit: bool = False
    is_all_linear: bool = True  # whether all constraints are

    @property
    def vector_room(self) -> int:
        """The cells for the vector that comes with a value: a gradient, or a fit's residuals."""
        n = len(self.space.reals)
        if not self.is_fit:
            return n if self.has_jac else 0
        return n * (n + 1) if self.has_jac else max(_LEAST_SKETCH, _SKETCH_A_VARIABLE * n)

    @property
    def usual_width(self) -> int:
        """The power of two at or below a quarter of the budget's square root.

        Up to there, width costs little quality: docs/performance.md has the figures.
        """
        budget = self.budget or EVALS_PER_VARIABLE * self.space.dim
        exponent = max(0, int(budget**0.5 / 4).bit_length() - 1)
        return min(1 << exponent, _MOST_USUAL_WIDTH)

    @property
    def width(self) -> int:
        """The evaluations to keep in flight, unless the method knows a reason for fewer."""
        return self.asked_width or self.usual_width

    @property
    def is_wide(self) -> bool:
        """Whether busy workers come first, as they do on many cores or above the usual width."""
        return self.width > self.usual_width or (self.fills_cores and self.width > FEW_CORES)

    @property
    def slots(self) -> int:
        """The trials to plan for in a step.

        An island waits for the last row of its step, so keeping `width` workers busy takes half
        as many slots again. The usual width has that margin in it already.
        """
        with_margin = self.width if self.asynchronous else self.width * 3 // 2
        return with_margin if self.is_wide else min(with_margin, self.usual_width)
