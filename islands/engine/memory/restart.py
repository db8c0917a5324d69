"""Starting the methods again from a core, where their own stored state does not fit any more.

The counts, the histories and the best points carry on. The best individuals of each island are the
known rows of its new first sample.
"""

from collections.abc import Iterable

import numpy as np

from ...kernels.compiler.layout import Table
from ...records.core import SLOTTED, Core, Counts, Traces
from .seeding import put_rows
from .world import World


def restore_slots(islands: Table, traces: Traces, names: Iterable[str], step: int = 1) -> None:
    """Fill these fields of the islands' histories, from every slot or every so many."""
    for name in names:
        stored, target = getattr(traces, name), islands[f"trace.{name}"]
        if name == "centre" and stored.shape[2:] != target.shape[2:]:  # they mean other things
            islands["trace.size"][:] = 0
        elif stored.size and target.size:
            kept = stored[:, : traces.used.max() : step]
            shared = tuple(map(slice, np.minimum(kept.shape, target.shape)))
            target[shared] = kept[shared]
            if target.ndim == 2:  # the counts of migrants go on from the last slot
                target[:, -1] = stored[:, -1]


def _restore_traces(islands: Table, traces: Traces) -> None:
    """Keep every slot, or every second one and so on where today's histories have less room."""
    room = islands["trace.f"].shape[1] - 1
    step = max(1, -(-int(traces.used.max()) // room))
    islands["trace.stride"][:] = traces.stride * step
    islands["trace.count"][:] = -(-traces.used // step)
    restore_slots(islands, traces, SLOTTED, step)


def _seed_populations(islands: Table, core: Core) -> None:
    for index, population in enumerate(core.populations):
        seeds = population.best(islands["size"][index])
        # One buffer shows the population until the new sample, in the other, is complete.
        for buffer in "pq":
            put_rows(islands, buffer, index, seeds)
        islands["p.count"][index] = islands["seeded"][index] = len(seeds)


def restart(world: World, core: Core) -> None:
    """Fill a new world from the core of a run that has as many islands."""
    islands, run = world.islands, world.run
    for name in Counts._fields:
        islands[name][:] = getattr(core.counts, name)
    islands["best_x"][:] = core.best.x
    islands["best_f"][:] = core.best.f
    islands["best_violation"][:] = core.best.violation
    _restore_traces(islands, core.traces)
    _seed_populations(islands, core)

    islands["generation"][:] = islands["received"][:] = core.counts.generation.max()
    world.job.policy.go_on_from(core, islands, run)
