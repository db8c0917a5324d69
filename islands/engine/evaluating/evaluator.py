"""Evaluating points away from their islands: on a rank, behind an executor, or for a check."""

import contextlib
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np

from ...compilation.functions import entry
from ...kernels.compiler.layout import LINE, Contents, Layout, Table, allocate, round_up, varying
from ...kernels.runtime import commands
from ...kernels.state.batch import Batch
from ...kernels.state.island import Island
from ...kernels.state.run import NEVER, Run
from ...objectives import generators
from ...objectives.base import Source, Workspace
from ...records.pending import Evaluation, Point
from ...space.space import Array, Space
from ..job import Control, Job
from ..memory import layouts
from ..memory.pool import Pool
from ..raised import Raised
from .adapters import Adapters

_LONGEST_TASK = 0.05  # seconds, after which a task begins no further call

Call = list[Point]  # that share one call of the objective; only a batch objective gets several


class Recipe(NamedTuple):
    """All that an evaluator is made from. It holds none of the methods, and no state of the run."""

    sources: list[Source]
    spaces: list[Space]  # one, or in a contest one for each side
    run: Contents
    pool: Contents
    batch: Contents
    initializer: Callable[[], object] | None

    @staticmethod
    def of(job: Job, control: Control) -> "Recipe":
        batch, spaces = layouts.batch(job), job.request.spaces
        (n_rows,) = batch["values"]
        pool = layouts.lone_pool(job, n_rows, len(spaces))
        return Recipe(
            job.sources, spaces, layouts.lone_run(job, control), pool, batch, job.initializer
        )


class Task(NamedTuple):
    """What an evaluator is sent at one time."""

    calls: list[Call]
    samples: list[Array]  # in a contest: what each side shows the other


class Reply(NamedTuple):
    """What an evaluator sends back. An exception, a signal or the time cuts the task short."""

    evaluations: list[list[Evaluation]]  # for each of the first calls
    n_retried: int
    raised: Raised | None


class Evaluator:
    """Has memory of its own, and so can work in any process or thread while a run goes on."""

    def __init__(self, recipe: Recipe) -> None:
        batch, batch_address = allocate(Batch, recipe.batch)
        self.workspace = Workspace(recipe.spaces[0], batch, batch_address)
        self.room = len(batch.values)  # the most points of a call
        self._n_retried = 0
        self._adapters = Adapters(recipe.sources, self.workspace, self._note_retries)
        self._run, run_address = allocate(Run, recipe.run)
        fields = {"run": varying(run_address), "first_failure": NEVER}
        self._worker, self._address = self._adapters.new_worker(fields)
        self._command = entry(commands.command).call
        self._lay_out_pools(recipe)

    def _lay_out_pools(self, recipe: Recipe) -> None:
        """In a contest each side has a pool, which finds its rivals in the other's outbox."""
        layout, n = Layout(Island, recipe.pool), len(recipe.spaces)
        stride = round_up(layout.nbytes, LINE)
        memory = np.zeros(n * stride + LINE, np.uint8)
        offset = -memory.ctypes.data % LINE
        self._table = table = Table(layout, memory, offset, n, stride)
        table.initialise()
        table["index"][:], table["stride"][:] = range(n), stride
        table["dim"][:] = [space.dim for space in recipe.spaces]
        self._pools = [Pool(table, side) for side in range(n)]
        self._pool_addresses = [memory.ctypes.data + offset + side * stride for side in range(n)]

    def _note_retries(self, n: int) -> None:
        self._n_retried += n

    def take_retries(self) -> int:
        """Give the number of further tries since this was last asked."""
        n, self._n_retried = self._n_retried, 0
        return n

    def _evaluate(self, call: Call) -> list[Evaluation]:
        side = call[0].island if len(self._pools) > 1 else 0
        self._pools[side].load(call)
        self._run.has_extra_points = call[0].is_extra
        began = monotonic()
        n = self._command(self._address, commands.EVALUATE, self._pool_addresses[side])
        if n:
            return self._adapters.rows.read(n, (monotonic() - began) / n)
        if error := self.workspace.take_own_error() or self._adapters.rows.exception():
            raise error
        return []

    def evaluate(self, call: Call) -> list[Evaluation]:
        """Evaluate one call's points, or raise. Gives none if a signal has ended the call."""
        workspace = self.workspace
        with generators.turn if workspace.generators.used else contextlib.nullcontext():
            try:
                return self._evaluate(call)
            finally:
                workspace.generators.restore()
                for left_over in (workspace.errors, workspace.failure_texts, workspace.outputs):
                    left_over.clear()

    def carry_out(self, task: Task) -> Reply:
        """Evaluate the calls in turn. An exception goes into the reply.

        Several calls share a task only while they are thought quick. If they prove slow, the rest
        go back, so that the run can stop or share them out.
        """
        for side, sample in enumerate(task.samples):
            self._table["even_outbox.x"][side, : len(sample)] = sample
            self._table["even_outbox.count"][side] = len(sample)
        done, raised, end = [], None, monotonic() + _LONGEST_TASK
        try:
            for call in task.calls:
                if not (evaluations := self.evaluate(call)):
                    break
                done.append(evaluations)
                if monotonic() > end:
                    break
        except BaseException as error:
            raised = Raised(error)
        return Reply(done, self.take_retries(), raised)
