"""Reading a paused run: its core, and the state of its methods. Most arrays are views."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...kernels.compiler.layout import Record, Table
from ...kernels.state.island import STORED, Island
from ...kernels.state.run import MeetingState
from ...methods.base import Algorithm
from ...records.core import SLOTTED, Core, Counts, Evaluated, Finds, Populations, Positions, Traces
from ...records.life import LifeCycle
from ...records.request import Answer
from ...space.space import Array
from ...storage.checkpoints.method_state import RETIRED_AFTER, MethodState, stored_name
from .world import World

# The methods' state leaves these parts of the history to the core, so that its layout is still
# that of checkpoints from before they were kept.
ONLY_IN_CORE = ("size", "centre", "migrants_taken", "migrant_gains")

# The settings that a method may choose, and a later release may choose otherwise.
CHOSEN = ("algorithms", "exchange", "island_size")


def _populations(islands: Table) -> Populations:
    sides = islands["side"]
    sizes = np.where(sides, islands["q.count"], islands["p.count"])
    is_sampling = sizes == 0  # such an island shows its first sample, as far as that has come
    return Populations(
        Evaluated(*(islands.pair(f"p.{field}", f"q.{field}") for field in ("x", "f", "violation"))),
        np.where(is_sampling, 1 - sides, sides),
        np.where(is_sampling, islands["done"], sizes),
    )


def positions(world: World) -> Positions:
    islands = world.islands
    return Positions(
        best=Evaluated(islands["best_x"], islands["best_f"], islands["best_violation"]),
        leader=world.run.best_island,
        populations=_populations(islands),
    )


def _finds(world: World, populations: Populations, inherited: Finds | None) -> Finds:
    members, finds = world.job.members, []
    has_finds = [type(member.algorithm).finds is not Algorithm.finds for member in members]
    for index in range(len(populations) if any(has_finds) else 0):
        row, kind = divmod(index, len(members))
        island, state = cast(Island, Record(world.islands, index)), Record(world.states[kind], row)
        finds += members[kind].algorithm.finds(island, state, populations[index])
    if inherited:
        finds.append(inherited)
    return Finds.joined(finds, world.islands["best_x"].shape[1])


def _exchanges(world: World) -> Array:
    last = int(world.islands["generation"].max())
    return world.job.exchange.generations_up_to(world.job.members[0].size, max(last, 0))


def _traces(islands: Table) -> Traces:
    slotted = {name: islands[f"trace.{name}"] for name in SLOTTED}
    return Traces(islands["trace.stride"], islands["trace.count"], **slotted)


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


def coarseness(world: World) -> float:
    """Give the relative noise that the descents have found in the model, or 0."""
    tables = [table for table in world.states if "coarseness.level" in table.layout.places]
    return max((float(table["coarseness.level"].max()) for table in tables), default=0.0)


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
    job, pooled = world.job, world.pool.island.q
    parts = [world.islands["best_x"], pooled.x[: pooled.count]]
    parts.extend(point.x[None] for point in life.pending.held()[0])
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
        ("run", world.shared, (MeetingState,)),
        ("planner", world.planner, ()),
        ("islands", world.islands, STORED),
    ]
    parts += [(f"algorithm{k}", table, ()) for k, table in enumerate(world.states)]
    # A near miss only serves a warning. Storing it would restart the methods of older checkpoints.
    left_out, arrays = {"near_miss_f", *(f"trace.{name}" for name in ONLY_IN_CORE)}, {}
    for owner, table, groups in parts:
        for name in table.layout.names(*groups):
            if table[name].size and name not in left_out:
                arrays[stored_name(owner, name)] = table[name]
            for retired, kind in RETIRED_AFTER.get(f"{owner}/{name}", {}).items():
                arrays[f"{owner}/{retired}"] = np.zeros_like(table[name], kind)
    search = world.job.request.search
    return MethodState({name: search[name] for name in CHOSEN}, arrays)
