"""How islands learn from one another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np

from . import topologies
from .errors import InputError, count, number, one_of, positive, takes
from .kernels.compiler.bundle import Bundle
from .kernels.compiler.layout import Contents
from .kernels.exchange.migration import migrant_count
from .kernels.runtime.meeting import next_panmictic_pass, panmictic_pass
from .kernels.runtime.planning import whole_steps
from .kernels.state import run
from .settings import Described, Settings
from .space.space import Array
from .topologies.custom import read_edges
from .topologies.graphs import Edges

_MOST_LISTED = 10_000  # generations of exchange


@dataclass(frozen=True)
class Exchange(Settings):
    """The base of all exchanges. By itself, it leaves the islands alone."""

    kind: ClassVar[int] = run.ISOLATION

    def contents(self, island_size: int) -> Contents:
        """Give the exchange's fields of the `Run` bundle."""
        return {}

    def outbox_rows(self, capacity: int) -> int:
        """Give the rows that an island with room for so many must be able to send."""
        return 0

    @property
    def changing(self) -> bool:
        """Whether `edges` must be asked again at each migration."""
        return False

    @property
    def all_linked(self) -> bool:
        """Whether each island sends to every other, so that a run needs no list of `edges`."""
        return False

    def edges(self, n_islands: int, seed: int, migration: int) -> Edges:
        """Give the (sender, receiver) pairs of a migration, sorted by receiver."""
        return np.zeros((0, 2), np.int64)

    def generations_up_to(self, island_size: int, last: int) -> Array:
        """Give the generations of exchange up to the `last`. Of very many, it gives a sample."""
        return np.zeros(0, np.int64)

    def generations(self, island_size: int) -> Iterator[int]:
        """Give all generations at which the islands exchange, with no end."""
        return iter(())


def _multiples(interval: int, last: int) -> Array:
    """Give the multiples of the interval up to `last`, or every second of them and so on."""
    step = interval * max(1, -(-(last // interval) // _MOST_LISTED))
    return np.arange(min(interval, last + 1), last + 1, min(step, run.NEVER))


@dataclass(frozen=True)
class Isolation(Exchange):
    """The islands never exchange."""


@dataclass(frozen=True)
class Panmixia(Exchange):
    """Now and then, one pass of DE draws its donors from all islands. No individual moves.

    The interval is `k (Ns-1)(Ns-2)(Ns-3) / Ns` for islands of Ns, unless it is given.
    `interval=1` makes every pass panmictic.
    """

    k: float = 0.3
    interval: int | None = None

    kind: ClassVar[int] = run.PANMIXIA

    def __post_init__(self) -> None:
        positive("k", self.k)
        if self.interval is not None:
            count("interval", self.interval)

    def interval_for(self, island_size: int) -> int:
        """Give the interval for islands of this size, which the paper calls Nc."""
        if self.interval is not None:
            return int(self.interval)
        size = count("island_size", island_size, 4)
        above, below = Decimal(str(self.k)).as_integer_ratio()  # so that a half is exactly a half
        twice = 2 * above * (size - 1) * (size - 2) * (size - 3)
        return max(1, (twice + below * size) // (2 * below * size))

    def contents(self, island_size: int) -> Contents:
        # In the paper's scheme Nc = 1 mixes every return pass, just as Nc = 2 does.
        least = 2 if self.interval is None else 1
        return {"interval": min(max(least, self.interval_for(island_size)), run.NEVER // 4)}

    def generations_up_to(self, island_size: int, last: int) -> Array:
        interval = self.contents(island_size)["interval"]
        passes = panmictic_pass(interval, _multiples(interval, last))
        return passes[passes <= last]

    def generations(self, island_size: int) -> Iterator[int]:
        interval, generation = self.contents(island_size)["interval"], 0
        while True:
            generation = next_panmictic_pass(interval, generation)
            yield generation


@dataclass(frozen=True)
class Migration(Exchange):
    """Every `interval` generations, copies of a share `rate` of each island go along every edge.

    `count` gives the migrants on each edge as a number, in place of `rate`.

    `topology` is a name, a list of (sender, receiver) pairs, an adjacency matrix, or a function
    `(n_islands, rng) -> edges` that is asked again at each migration. An island gives up half its
    places at most, or as many as it sends if that is more. When more migrants arrive, it takes the
    best of them under `select="best"`, and otherwise a random sample.

    `select` is "best" or "random", and `replace` is "worst" or "random". Either may be a function
    `(population, values, n, rng)` that gives the indices of n rows. With `accept="better"`, a
    migrant is taken in only if it is better than the resident whom it would replace.
    """

    topology: Any = "ring"
    interval: int = 25
    rate: float = 0.25
    select: str | Callable[..., Any] = "best"
    replace: str | Callable[..., Any] = "worst"
    count: int | None = None
    accept: str = "always"

    kind: ClassVar[int] = run.MIGRATION

    def __post_init__(self) -> None:
        for name, function in topologies.NAMED.items():
            if self.topology is function:
                object.__setattr__(self, "topology", name)
        if isinstance(self.topology, str):
            one_of("topology", self.topology, topologies.NAMED)
        elif isinstance(self.topology, Iterator):
            object.__setattr__(self, "topology", list(self.topology))
        count("interval", self.interval)
        number("rate", positive("rate", self.rate), 0, 1)
        if self.count is not None:
            object.__setattr__(self, "count", count("count", self.count))
            if self.rate != Migration.rate:
                raise InputError("rate and count both give the number of migrants: pass only one")
        one_of("accept", self.accept, ("always", "better"))
        for name, usual in (("select", "best"), ("replace", "worst")):
            if callable(rule := getattr(self, name)):
                takes(name, rule, "population, values, n, rng")
            else:
                one_of(name, rule, (usual, "random"))

    def describe(self) -> Described:
        """Leave out the defaults that older releases lack, since checkpoints compare the names."""
        described = super().describe()
        for name in ("count", "accept"):
            if described[name] == getattr(Migration, name):
                del described[name]
        return described

    def _is_named(self, name: str) -> bool:
        return isinstance(self.topology, str) and self.topology == name

    def contents(self, island_size: int) -> Contents:
        return {
            "interval": min(int(self.interval), run.NEVER // 4),
            "migrant_share": self.rate,
            "migrant_count": self.count,
            "accepts_all": self.accept == "always",
            "send_best": self.select == "best",
            "replace_worst": self.replace == "worst",
            # The kernels reorder a plain ring themselves, which spares a return to Python.
            "shuffled": self._is_named("random-ring"),
            "all_linked": self.all_linked,
        }

    def outbox_rows(self, capacity: int) -> int:
        return migrant_count(self.rate, self.count or 0, capacity)

    @property
    def changing(self) -> bool:
        return callable(self.topology)

    @property
    def all_linked(self) -> bool:
        return self._is_named("complete")

    def edges(self, n_islands: int, seed: int, migration: int) -> Edges:
        given = "ring" if self._is_named("random-ring") else self.topology
        if isinstance(given, str):
            given = topologies.NAMED[given]
        if callable(given):
            given = given(n_islands, np.random.default_rng([seed, migration]))
        try:
            return read_edges(given, n_islands)
        except ValueError as error:
            raise InputError(str(error)) from None

    def generations_up_to(self, island_size: int, last: int) -> Array:
        return _multiples(int(self.interval), last)

    def generations(self, island_size: int) -> Iterator[int]:
        return iter(range(int(self.interval), run.NEVER, int(self.interval)))


@dataclass(frozen=True)
class Contest(Exchange):
    """Two islands, each scored against the other's current sample."""

    kind: ClassVar[int] = run.CONTEST

    def outbox_rows(self, capacity: int) -> int:
        return capacity

    def edges(self, n_islands: int, seed: int, migration: int) -> Edges:
        return topologies.ring(2)


@dataclass(frozen=True)
class Planner(Exchange):
    """A kernel `plan(worker, state)` that gives each island its allowance for the next epoch.

    It may read every island's counters, `best_x` and `news`, and may fill their inboxes. Islands
    then move at different paces, so an epoch counts as one generation.
    """

    slots: int  # the trials that all islands together ask for in a step
    dim: int

    kind: ClassVar[int] = run.PLANNED
    State: ClassVar[type[Bundle]]
    plan: ClassVar[Callable[..., Any]]
    news_rows: ClassVar[int] = 0

    @property
    def inbox_rows(self) -> int:
        return 0

    def describe(self) -> Described:
        """Stored settings call the slots "width", and a study's checkpoint hashes that name."""
        return {
            "width" if name == "slots" else name: value
            for name, value in super().describe().items()
        }

    @staticmethod
    def usual_epoch(dim: int) -> int:
        """Give the evaluations that `max_generations` and `stall` count as one generation."""
        return 100 + 40 * dim

    @property
    def quantum(self) -> int:
        """The evaluations of a usual epoch, rounded to whole steps."""
        return whole_steps(self.usual_epoch(self.dim), self.slots)

    def state(self, n_islands: int) -> Contents:
        """Give the contents of the planner's `State`."""
        raise NotImplementedError


def interval_of(described: Described, island_size: int | list[int]) -> int | None:
    """Give the interval of the exchange that a result's settings describe, if it has one."""
    if described.get("name") != Panmixia.__name__:
        return described.get("interval")
    size = island_size[0] if isinstance(island_size, list) else island_size
    return Panmixia(described["k"], described["interval"]).interval_for(size)


EXCHANGES: dict[str, type[Exchange]] = {
    "panmixia": Panmixia,
    "migration": Migration,
    "isolation": Isolation,
}
