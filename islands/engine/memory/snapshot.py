"""Reading a paused run: its core, and the state of its methods. Most arrays are views."""

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import cast

import numpy as np

from ...kernels.compiler.layout import Record, Table
from ...kernels.state.island import STORED, Island
from ...kernels.state.run import Minutes
from ...records.core import Core, Counts, Evaluated, Finds, Positions, Traces
from ...records.life import LifeCycle
from ...records.request import Answer
from ...space.space import Array
from ...storage.checkpoints.method_state import MethodState
from .world import World

_MOST_MARKS = 200  # exchanges that a history marks

# The settings that a method may choose, and a later release may choose otherwise.
CHOSEN = ("algorithms", "exchange", "island_size")


def _population(islands: Table, index: int) -> Evaluated:
    buffer, other = ("q", "p") if islands["side"][index] else ("p", "q")
    count = islands[f"{buffer}.count"][index]
    if not count:  # the island is within its first sample
        buffer, count = other, islands["done"][index]
    return Evaluated(
        islands[f"{buffer}.x"][index, :count],
        islands[f"{buffer}.f"][index, :count],
        islands[f"{buffer}.violation"][index, :count],
    )


def positions(world: World) -> Positions:
    islands = world.islands
    return Positions(
        best=Evaluated(islands["best_x"], islands["best_f"], islands["best_violation"]),
        leader=world.run.best_island,
        populations=[_population(islands, index) for index in range(islands.count)],
    )


def _finds(world: World, populations: list[Evaluated], inherited: Finds | None) -> Finds:
    members, finds = world.job.members, []
    for index, population in enumerate(populations):
        row, kind = divmod(index, len(members))
        island = cast(Island, Record(world.islands, index))
        finds += members[kind].algorithm.finds(island, Record(world.states[kind], row), population)
    if inherited:
        finds.append(inherited)
    return Finds.joined(finds, world.islands["best_x"].shape[1])


def _exchanges(world: World) -> Array:
    job, last = world.job, world.islands["generation"].max()
    generations = job.exchange.generations(job.members[0].size)
    passed = list(islice(takewhile(lambda g: g <= last, generations), _MOST_MARKS + 1))
    return np.array(passed if len(passed) <= _MOST_MARKS else [], np.int64)


def _traces(islands: Table) -> Traces:
    return Traces(
        stride=islands["trace.stride"],
        used=islands["trace.count"],
        f=islands["trace.f"],
        violation=islands["trace.violation"],
        diversity=islands["trace.diversity"],
        nfev=islands["trace.nfev"],
        ones=islands["trace.ones"],
        front=islands["trace.front"],
    )


def core(world: World, inherited: Finds | None) -> Core:
    """Read the core. The histories must be closed and the leader found."""
    now = positions(world)
    return Core(
        best=now.best,
        leader=now.leader,
        populations=now.populations,
        counts=Counts(*(world.islands[name] for name in Counts._fields)),
        traces=_traces(world.islands),
        finds=_finds(world, now.populations, inherited),
        exchanges=_exchanges(world),
        numbered=world.run.numbered,
    )


def _held_rows(world: World) -> Iterator[Array]:
    """Give the rows of every `Rows` bundle of the islands and their algorithms."""
    for table in (world.islands, *world.states):
        for name in table.layout.places:
            stem = name.removesuffix(".words")
            if stem != name and table[f"{stem}.x"].size:
                for rows, f in zip(table[f"{stem}.x"], table[f"{stem}.f"], strict=True):
                    # Some methods use rows beyond `count`. A row that was never used has no value.
                    yield rows[: max(len(np.trim_zeros(f, "b")), table[f"{stem}.count"].max())]


def held_points(world: World, life: LifeCycle, final: Core | None) -> set[bytes]:
    """Give all of the user's points that can still become a part of the answer."""
    job, parts = world.job, [world.islands["best_x"], world.pool.q.x[: world.pool.q.count]]
    if job.goal.answer in (Answer.FRONT, Answer.OPTIMA):
        parts.extend(_held_rows(world))
        parts.extend(finds.points.x for finds in (life.inherited, final and final.finds) if finds)
    if life.closing and life.closing.conclusion:
        parts.append(life.closing.conclusion.points.x)
    elif life.closing:
        parts.append(life.closing.evaluated.x)
    return {x.tobytes() for rows in parts for x in job.space.unpack(rows)}


def method_state(world: World) -> MethodState:
    """List all that the meetings, the islands and their algorithms carry through a pause."""
    parts: list[tuple[str, Table, tuple[type, ...]]] = [
        ("run", world.shared, (Minutes,)),
        ("planner", world.planner, ()),
        ("islands", world.islands, STORED),
    ]
    parts += [(f"algorithm{k}", table, ()) for k, table in enumerate(world.states)]
    arrays = {
        f"{prefix}/{name}": table[name]
        for prefix, table, groups in parts
        for name in table.layout.names(*groups)
        if table[name].size
    }
    search = world.job.request.search
    return MethodState({name: search[name] for name in CHOSEN}, arrays)
