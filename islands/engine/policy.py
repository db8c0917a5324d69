"""The two policies for when a method hears of its values. `Job.policy` chooses between them.

Each has a compiled loop for workers, and in `pending/sources.py` a way to issue points. This file
has all else that the engine does differently under them.
"""

import math

import numpy as np

from ..kernels.asynchronous import commands as asynchronous
from ..kernels.compiler.layout import Contents, Table
from ..kernels.runtime import commands
from ..kernels.state.asynchronous import asynchronous_state
from ..kernels.state.run import HOOKS, PLANNED, Run
from ..methods.base import Kernel
from ..records.core import Core
from ..records.pending import Point
from ..space.space import Array
from ..storage.log import Counted

_MOST_ASKED = 1 << 12  # cells of an island's set of the points that it has asked for in an epoch


class Policy:
    """The ordinary policy: a method hears of a step's values together, and in their order."""

    command: Kernel = staticmethod(commands.command)
    hooks: tuple[str, ...] = tuple(name for name in HOOKS if name != "arrive")

    # Whether a run asks for the same points again, so that a checkpoint needs none that are out.
    repeats = True
    has_barriers = True  # between which islands are independent, and at which workers may be idle
    journal_from = 0.05  # seconds: calls this slow are kept beside the checkpoint as they end
    tasks_a_worker = 2  # that an executor gets, so that none of its workers waits for the next

    def island_contents(self, n_rows: int, cells: int, avoids_repeats: bool) -> Contents:
        return {"asked": (_MOST_ASKED if avoids_repeats else 0,)}

    def n_issued(self, islands: Table) -> Array:
        """Give for each island the serial from which a checkpoint knows nothing of its points."""
        return islands["nfev"]

    def counted(self, islands: Table, run: Run) -> Counted:
        """Give the numbers in the log that are counted, unless they are pending."""
        if run.exchange != PLANNED:
            return Counted(by_island=islands["nfev"].tolist())
        unused = np.column_stack([islands["nfev"], islands["allowance"]])
        return Counted(last=run.numbered, gaps=(islands["number_base"][:, None] + unused).tolist())

    def go_on_from(self, core: Core, islands: Table, run: Run) -> None:
        """Make a run whose methods start again go on with a meeting, and with new numbers."""
        run.goal = int(core.counts.generation.max())
        run.generation = run.goal - 1
        if run.exchange == PLANNED:
            islands["allowance"][:] = core.counts.nfev
            run.numbered = max(core.numbered, islands.count * int(core.counts.nfev.max()))

    def make_way_for(self, points: list[Point], islands: Table, run: Run) -> None:
        """See that no new point gets the number or the serial of one of these."""
        run.numbered = max(run.numbered, *(point.number for point in points))

    def most_in_flight(self, most_in_steps: int) -> float:
        """Give the most evaluations that can run at once."""
        return most_in_steps


class Asynchronous(Policy):
    """A method hears of each value as it comes back."""

    command = staticmethod(asynchronous.command)
    hooks = HOOKS

    repeats = False
    has_barriers = False
    journal_from = 0.0
    tasks_a_worker = 1  # a point that waits in a queue grows stale

    def island_contents(self, n_rows: int, cells: int, avoids_repeats: bool) -> Contents:
        return {"asynchronous": asynchronous_state(n_rows, cells)}

    def n_issued(self, islands: Table) -> Array:
        return islands["asynchronous.issued"]

    def counted(self, islands: Table, run: Run) -> Counted:
        return Counted(last=run.numbered)

    def go_on_from(self, core: Core, islands: Table, run: Run) -> None:
        run.goal = run.generation = int(core.counts.generation.max())
        # No later point may have the serial of one that is still out.
        islands["asynchronous.issued"][:] = run.numbered = core.numbered

    def make_way_for(self, points: list[Point], islands: Table, run: Run) -> None:
        super().make_way_for(points, islands, run)
        issued = islands["asynchronous.issued"]
        for point in points:
            issued[point.island] = max(issued[point.island], point.serial + 1)

    def most_in_flight(self, most_in_steps: int) -> float:
        return math.inf
