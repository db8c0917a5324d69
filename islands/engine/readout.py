"""Reading populations and histories out of a paused world."""

from itertools import islice, takewhile
from typing import Any

import numpy as np

from ..kernels.compiler.layout import Table
from ..kernels.runtime.run import CONTEST
from ..results.runs import History, State
from ..space.space import Array
from .world import World

_MOST_MARKS = 200
_RELEASE_BYTES = 1 << 24


def rows(table: Table, name: str, index: int, count: int | None = None) -> tuple[Array, ...]:
    """Views of x, f and the violation in a `Rows` field."""
    count = table[f"{name}.count"][index] if count is None else count
    return tuple(table[f"{name}.{field}"][index, :count] for field in ("x", "f", "violation"))


def population_rows(islands: Table, index: int) -> tuple[Array, ...]:
    side = islands["side"][index]
    if islands[f"{'pq'[side]}.count"][index]:
        return rows(islands, "pq"[side], index)
    return rows(islands, "qp"[side], index, islands["done"][index])  # within the first sample


def island_rows(world: World, index: int) -> tuple[Array, Array]:
    x, f, _ = population_rows(world.islands, index)
    return world.job.members[index % len(world.job.members)].space.unpack(x), world.job.sign * f


def sides(world: World) -> dict[str, Any]:
    """For a contest: each side's last sample and the best of it, as pairs."""
    samples = [island_rows(world, side) for side in range(2)]
    return {
        "x": tuple(x[f.argmax()].copy() if len(f) else x.sum(axis=0) for x, f in samples),
        "fun": tuple(float(f.max(initial=-np.inf)) for _, f in samples),
        "population": tuple(x for x, _ in samples),
        "population_fun": tuple(f for _, f in samples),
    }


def population(world: World, release: bool = False) -> tuple[Array, Array]:
    """With `release`, each island's memory is given up once copied, which ends the world."""
    job, places = world.job, world.map
    ends = np.cumsum(
        [len(population_rows(world.islands, index)[1]) for index in range(job.n_islands)]
    )
    x = np.empty((ends[-1], job.space.dim), np.int64 if job.space.binary else float)
    f, start, freed = np.empty(ends[-1]), 0, places.islands
    for index, end in enumerate(ends.tolist()):
        x[start:end], f[start:end] = island_rows(world, index)
        start, copied = end, places.islands + (index + 1) * places.stride
        if release and copied - freed > _RELEASE_BYTES:
            world.memory.discard(freed, copied)
            freed = copied
    return x, f


def best(world: World) -> tuple[Array, float, float]:
    """The best point, its value and its violation. The world must have been surveyed."""
    islands, leader = world.islands, world.run.leader
    x = world.job.space.unpack(islands["best_x"][leader])
    return (
        x,
        world.job.sign * islands["best_f"].item(leader),
        islands["best_violation"].item(leader),
    )


def state(world: World, elapsed: float) -> State:
    run, island_fun = world.run, world.job.sign * world.islands["best_f"]
    known = {"nfev": run.nfev, "nit": run.generation, "elapsed": elapsed, "island_fun": island_fun}
    if run.exchange == CONTEST:
        return State(**known, **sides(world), feasible=True)
    (x, fun, violation), (points, values) = best(world), population(world)
    return State(x, fun, **known, feasible=violation == 0, population=points, population_fun=values)


def generations(world: World) -> int:
    return max(0, int(world.islands["generation"].max()))


def trace(world: World, name: str) -> tuple[Array, Array]:
    """The generations that all islands' traces have in common, and a field's (row, island) values.

    An island that stopped early, like the last row, shows its final state.
    """
    islands, last = world.islands, generations(world)
    strides, counts, values = (islands[f"trace.{field}"] for field in ("stride", "count", name))
    nit = np.append(np.arange(0, last, strides.max()), last)
    slots = nit[:, None] // strides
    slots[slots >= counts] = slots[-1] = -1
    return nit, values[np.arange(islands.count), slots]


def history(world: World) -> History:
    job = world.job
    nit, f = trace(world, "f")
    nfev, violation, diversity = (trace(world, n)[1] for n in ("nfev", "violation", "diversity"))
    fun = np.where(violation == violation.min(axis=1, keepdims=True), f, np.inf).min(axis=1)
    passed = takewhile(lambda g: g <= nit[-1], job.exchange.generations(job.members[0].size))
    marks = list(islice(passed, _MOST_MARKS + 1))
    exchanges = np.array(marks if len(marks) <= _MOST_MARKS else [], np.int64)
    return History(nit, nfev.sum(axis=1), job.sign * fun, job.sign * f, diversity, exchanges)
