"""Writing a paused world to a file, and reading it back."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..files import check_writable
from ..space.space import Array
from ..storage import container
from .job import Control, Job
from .world import World

VERSION = 1

_RUN = ("generation", "goal", "mixing", "leader", "promised", "place_of", "island_at")
_NOT_STATE = ("stride", "halted", "low", "high", "scale", "integers", "order", "weights")


def _arrays(world: World) -> Iterator[tuple[str, Array, slice]]:
    """Each stored array by name, with the rows that this process owns.

    Fields go by name and not as raw memory, so that a release may change the layout.
    """
    for name in _RUN:
        yield f"run/{name}", world.shared[name], slice(None)
    for name in world.planner:
        yield f"planner/{name}", world.planner[name], slice(None)
    for name in world.islands:
        if name not in _NOT_STATE and world.islands[name].size:
            yield f"islands/{name}", world.islands[name], world.own_rows()
    for k, table in enumerate(world.states):
        for name in table:
            if table[name].size:
                yield f"algorithm{k}/{name}", table[name], world.own_rows(k, len(world.states))


def save(world: World, path: Any) -> None:
    arrays = {name: array for name, array, _ in _arrays(world)}
    container.write(path, "checkpoint", VERSION, {"search": world.job.search()}, arrays)


def _brief(value: Any) -> str:
    return text if len(text := repr(value)) < 200 else text[:200] + "..."


def examine(job: Job, control: Control) -> tuple[Job, bool]:
    """Check the file before any work. Gives the job, with the file's seed if none was chosen,
    and whether there is something to resume."""
    path = control.checkpoint
    if path is None:
        return job, False
    check_writable("the checkpoint", path)
    if not os.path.exists(path):
        return job, False
    if not control.resume:
        raise InputError(
            f"the checkpoint {path} exists: pass resume=True (--resume) to continue it, "
            "or delete it to start afresh"
        )
    with container.reading(path, "checkpoint", VERSION) as stored:
        theirs = stored.meta["search"]
        job = replace(job, seed=theirs["seed"]) if job.seed_drawn else job
    ours = job.search()
    for name in theirs:
        if ours.get(name) != theirs[name]:
            raise InputError(
                f"the checkpoint {path} is from other settings: its {name} is "
                f"{_brief(theirs[name])}, but this run's is {_brief(ours.get(name))}"
            )
    return job, True


def restore(world: World, path: Any) -> None:
    with container.reading(path, "checkpoint", VERSION) as stored:
        for name, array, which in _arrays(world):
            stored.fill(name, array, which)
        world.allot(stored.array("islands/nfev"))
