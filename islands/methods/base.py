"""What the engine asks of an algorithm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from ..exchange import Exchange, Migration
from ..kernels.compiler.bundle import Bundle
from ..kernels.compiler.layout import Contents
from ..settings import Settings
from ..space.space import Space


@dataclass(frozen=True)
class Algorithm(Settings):
    """Settings, a `State` bundle for each island, and kernels that take `(island, state)`.

    The driver evaluates a uniform first sample and makes it the population. From then on:

    - `ask` writes candidates into `trials(island)` and gives their number, at least 1;
    - `tell` finds them evaluated, and gives whether that ends a generation.

    Optional: `snap` may move the first sample before it is evaluated, `start` sees it afterwards,
    and `adopt(island, state, row)` hears that a migrant has taken a row of the population.
    Setting `island.restart` asks for a new first sample.
    """

    State: ClassVar[type[Bundle]]
    kernels: ClassVar[tuple[Callable[..., Any], ...]]  # known by their names

    on_reals: ClassVar[bool] = True
    on_bits: ClassVar[bool] = False
    keeps_bounds: ClassVar[bool] = False  # or else the driver clips
    panmictic: ClassVar[bool] = False  # whether `ask` heeds `island.mixing`

    # What a run gets when the algorithm is given alone.
    default_islands: ClassVar[int] = 8
    default_exchange: ClassVar[Exchange] = Migration()

    def default_size(self, space: Space) -> int:
        return 32

    def least_size(self) -> int:
        return 2

    def capacity(self, size: int, space: Space) -> int:
        """The most rows that the population or the trials ever need."""
        return size

    def state(self, size: int, space: Space) -> Contents:
        """The contents of an island's `State`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Member:
    """An algorithm as it runs on an island."""

    algorithm: Algorithm
    size: int
    space: Space

    @property
    def capacity(self) -> int:
        return self.algorithm.capacity(self.size, self.space)
