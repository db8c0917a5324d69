"""The whole state of a run, laid out in one block of memory."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.compiler.bundle import CELL
from ..kernels.compiler.layout import Contents, Layout, Record, Table, round_up
from ..kernels.runtime.migration import migrates_at
from ..kernels.state import run as codes
from ..kernels.state.batch import Batch
from ..kernels.state.island import Island
from ..kernels.state.run import Queues, Run
from ..space.space import Array
from ..system import host, memory
from . import layouts
from .job import Control, Job
from .readout import View

_MOST_EDGES = 1 << 27
_ALIGN = codes.APART * CELL


class Map(NamedTuple):
    """Byte offsets into the block. The `Run` lies at 0, and the pool after the last island."""

    signals: int
    planner: int
    queues: int
    batches: int  # one for each worker, and then the caller's
    batch_stride: int
    batch: Contents
    islands: int
    stride: int
    nbytes: int
    n_islands: int


def _shares(total: int, n: int) -> Array:
    return total // n + (np.arange(n) < total % n)


class World:
    """Under MPI every rank maps the whole block, but at first touches only its `own` islands."""

    def __init__(self, job: Job, control: Control, workers: int, own: range, relays: bool) -> None:
        self.job, self.own, n = job, own, job.n_islands
        island = layouts.island(job)
        states = [Layout(m.bundle, m.algorithm.state(m.size, m.space)) for m in job.members]
        stride = round_up(island.nbytes + max(state.nbytes for state in states), _ALIGN)
        unpacked = job.individuals * job.space.dim * CELL if job.space.binary else 0
        gathered = ", which every rank gathers at the end," * relays
        memory.require(
            n * stride + unpacked,
            f"{n:,} islands of {job.members[0].size:,} in {job.space.dim:,} variables{gathered}",
        )

        edges = job.exchange.edges(n, job.seed, 1)
        keys = np.random.SeedSequence(job.seed).generate_state(1 + 2 * n, np.uint64).view(np.int64)
        run = Layout(
            Run,
            {
                **layouts.rules(job, control),
                "n_islands": n,
                "state_offset": island.nbytes,
                "key": keys[0],
                "starts": (n + 1,),
                "sources": (min(n * n, _MOST_EDGES) if job.exchange.changing else len(edges),),
                **dict.fromkeys(("place_of", "island_at", "ranking"), np.arange(n)),
                "signals": (codes.OFFERS + n // 64 + 1,),
            },
        )
        planner, queues = (
            layouts.planner(job),
            Layout(Queues, {"cells": (workers, 3 * codes.APART)}),
        )
        batch_contents = layouts.batch(job, relays)
        batch = Layout(Batch, batch_contents)
        pool = Layout(Island, layouts.pool(job, layouts.pool_capacity(job)))
        sizes = [round_up(part.nbytes, _ALIGN) for part in (run, planner, queues, batch)]
        at_planner, at_queues, at_batches, first = np.cumsum(sizes).tolist()
        first += workers * sizes[-1]
        self.map = Map(
            *(run.places["signals"].offset, at_planner, at_queues),
            *(at_batches, sizes[-1], batch_contents),
            *(first, stride, first + n * stride + pool.nbytes, n),
        )

        self.memory = host.Block(self.map.nbytes, workers > 1 or control.timeout is not None)
        buffer, kinds = self.memory.buffer, len(states)
        self.shared, self.planner = Table(run, buffer), Table(planner, buffer, at_planner)
        self.queues = Table(queues, buffer, at_queues)
        self.batches = Table(batch, buffer, at_batches, workers + 1, sizes[-1])
        self.islands = Table(island, buffer, first, n, stride)
        self.states = [
            Table(
                state,
                buffer,
                first + k * stride + island.nbytes,
                len(range(k, n, kinds)),
                kinds * stride,
            )
            for k, state in enumerate(states)
        ]
        pool_table = Table(pool, buffer, first + n * stride)
        for table in (self.shared, self.planner, self.queues, pool_table):
            table.initialise()
        self.run: Any = Record(self.shared)
        self.pool: Any = Record(pool_table)
        self._settle(keys[1:].reshape(n, 2))
        self._connect(edges)
        self.allot()

    @property
    def view(self) -> View:
        spaces = [member.space for member in self.job.members]
        return View(self.islands, self.states, spaces, self.job.signs, self.run.leader)

    def own_rows(self, member: int = 0, of: int = 1) -> slice:
        """The own islands among those that run `member`, one `of` so many members."""
        return slice(len(range(member, self.own.start, of)), len(range(member, self.own.stop, of)))

    def _settle(self, keys: Array) -> None:
        job, islands, own = self.job, self.islands, self.own_rows()
        islands.initialise(own)
        islands["index"][own], islands["stride"][own] = self.own, self.map.stride
        islands["stream"][own], islands["key"][own] = keys[own].T
        islands["number_base"][own] = islands["index"][own] + 1
        islands["number_step"][own] = job.n_islands
        kinds, has_g = len(job.members), islands["g"].size > 0
        # Integers need rounding, and a starting point may lie on a bound and pass that on.
        exact = not len(job.space.discrete) and not len(job.starts)
        for k, (member, table) in enumerate(zip(job.members, self.states, strict=True)):
            which = self.own_rows(k, kinds)
            islands["stays_inside"][k::kinds][which] = member.algorithm.stays_inside and exact
            table.initialise(which)
            islands["size"][k::kinds][which] = member.size
            islands["dim"][k::kinds][which] = member.space.dim
            islands["follows_constraints"][k::kinds][which] = (
                member.algorithm.follows_constraints and has_g
            )
        for index in range(self.own.start, min(self.own.stop, len(job.starts))):
            given = job.space.pack(job.starts[index :: job.n_islands])
            islands["given"][index] = len(given)
            islands["q.x"][index, : len(given), : job.space.cells] = given

    def _connect(self, edges: Array) -> None:
        if len(edges) > len(self.run.sources):
            raise InputError(f"a topology function may give {_MOST_EDGES:,} edges at most")
        self.run.sources[: len(edges)] = edges[:, 0]
        self.run.starts[:] = np.searchsorted(edges[:, 1], np.arange(self.job.n_islands + 1))

    def allot(self, spent: Array | None = None) -> None:
        """Share out the budget, given what each island has `spent` before a resume."""
        job, islands, own = self.job, self.islands, self.own_rows()
        shares = _shares(job.max_evals, job.n_islands)
        if job.exchange.kind == codes.PLANNED:
            if spent is not None and job.max_evals < self.run.promised:
                islands["allowance"][own] = spent[own]
            return
        if spent is not None and (spent > shares).any():
            shares = spent + _shares(max(0, job.max_evals - int(spent.sum())), job.n_islands)
        islands["allowance"][own] = shares[own]
        islands["horizon"][own] = shares[own] if job.limits.max_evals else 0
        islands["last_generation"][own] = min(job.limits.max_generations or 0, codes.NEVER)

    def reopen(self) -> None:
        """Let workers start or carry on the current epoch. None may be running."""
        run, job = self.run, self.job
        if job.exchange.changing and migrates_at(run, run.generation):
            self._connect(
                job.exchange.edges(job.n_islands, job.seed, run.generation // run.interval)
            )
        self.queues["cells"][...] = run.signals[:] = 0
        run.signals[codes.ROUND] = 1

    def halt(self) -> None:
        self.run.signals[codes.HALT] = 1

    def needs_python(self, generation: int) -> bool:
        """Whether a pause is more than the end of a slice of time, given the generation before."""
        run = self.run
        if run.probing:
            return self.pool.done == self.pool.q.count
        return bool(run.stop or (run.hold and run.generation > generation))

    def discard(self, first: int, end: int) -> None:
        """Give up the memory of these islands."""
        self.memory.discard(*(self.map.islands + index * self.map.stride for index in (first, end)))
