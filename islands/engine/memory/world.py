"""The whole state of a run, laid out in one block of memory."""

from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ...errors import InputError
from ...kernels.compiler.bundle import CELL
from ...kernels.compiler.layout import Contents, Layout, Record, Table, round_up, varying
from ...kernels.exchange.migration import migrates_at
from ...kernels.runtime.offers import n_signals
from ...kernels.runtime.stopping import has_issued_all
from ...kernels.state import run as codes
from ...kernels.state.batch import Batch
from ...kernels.state.island import Island
from ...kernels.state.mail import mail
from ...kernels.state.run import Queues, Run
from ...records.core import Evaluated
from ...space.space import Array
from ...system import copying, host, memory
from ..group import Group
from ..job import Control, Job
from . import layouts
from .pool import Pool

_MOST_EDGES = 1 << 27
_NO_EDGES = np.zeros((0, 2), np.int64)
_ALIGN = codes.APART * CELL
_ISLANDS_AT_ONCE = 128  # so that their pages are still in the cache for the next field
_PART_BYTES = 1 << 24  # for which it is worth asking the system
_DENSE = 3  # times its populations' bytes, up to which nearly all of an island is used
_SMALL_ISLAND = 1 << 15  # bytes, for its headers and its history


class Map(NamedTuple):
    """Byte offsets into the block. The `Run` lies at 0, and the pool after the last island."""

    signals: int
    has_extra_points: int
    planner: int
    queues: int
    batches: int  # one for each worker, and then the caller's
    batch_stride: int
    batch: Contents
    mail: Contents
    islands: int
    stride: int  # from one island to the next; each is followed by its algorithm's state
    key: int  # within an island
    pool: int
    nbytes: int
    n_islands: int


def _aligned(layout: Layout) -> int:
    return round_up(layout.nbytes, _ALIGN)


def _shares(total: int, n: int) -> Array:
    return total // n + (np.arange(n) < total % n)


def _suits_huge_pages(job: Job, stride: int, is_shared: bool) -> bool:
    """Say whether the islands are large enough for them, and have little room that stays unused."""
    population_bytes = 2 * job.individuals * job.space.row_cells * CELL // job.n_islands
    is_dense = stride <= _DENSE * population_bytes + _SMALL_ISLAND
    least_bytes = host.HUGE_PAGE // 4 if is_shared else host.HUGE_PAGE
    return is_dense and job.n_islands * stride > least_bytes


def _require_memory(job: Job, nbytes: int, n_ranks_here: int) -> None:
    space = job.space
    if space.binary:  # the result has a cell for each bit
        nbytes += job.individuals * space.dim * CELL
    what = f"{job.n_islands:,} islands of {job.members[0].size:,} in {space.dim:,} variables"
    if job.given.width:
        what += f" at width {job.width:,}"
    if n_ranks_here > 1:
        what += f", which each of this machine's {n_ranks_here} ranks gets at the end,"
    memory.require(nbytes * n_ranks_here, what)


def _run_layout(job: Job, control: Control, state_offset: int, key: int, n_edges: int) -> Layout:
    n = job.n_islands
    contents = {
        **layouts.rules(job, control),
        "n_islands": n,
        "state_offset": state_offset,
        "key": varying(key),
        "starts": (n + 1,),
        "sources": (min(n * n, _MOST_EDGES) if job.exchange.changing else n_edges,),
        **dict.fromkeys(("place_of", "island_at", "ranking"), np.arange(n)),
        "signals": (n_signals(n),),
    }
    return Layout(Run, contents)


class World:
    """The block of memory, with a table of NumPy views for each kind of bundle in it.

    Under MPI every rank has a world of its own. `n_pending` points come from a checkpoint.
    """

    def __init__(
        self, job: Job, control: Control, n_workers: int, group: Group, n_pending: int = 0
    ) -> None:
        self.job, n = job, job.n_islands
        island = layouts.island(job)
        states = layouts.states(job)
        stride = round_up(island.nbytes + max(state.nbytes for state in states), _ALIGN)
        n_rows = max(layouts.pool_capacity(job), n_workers)
        if control.executor or group.size > 1:  # all trials of an island then pass through the pool
            n_rows = max(n_rows, layouts.capacity(job))
        pool = Layout(Island, layouts.pool(job, n_rows + n_pending))
        _require_memory(job, n * stride + pool.nbytes, group.n_here)

        edges = _NO_EDGES if job.exchange.all_linked else job.exchange.edges(n, job.seed, 1)
        # With the seed of the run that made the known points, it would draw those again.
        entropy = [job.seed, int(job.known.digest, 16)] if job.known else job.seed
        keys = np.random.SeedSequence(entropy).generate_state(1 + 2 * n, np.uint64).view(np.int64)
        run = _run_layout(job, control, island.nbytes, keys[0], len(edges))
        planner = layouts.planner(job)
        queues = Layout(Queues, {"cells": (n_workers, 3 * codes.APART)})
        batch_contents = layouts.batch(
            job, control.checkpoint is not None and job.objective.users_code
        )
        batch = Layout(Batch, batch_contents)

        at_queues = _aligned(run) + _aligned(planner)
        at_batches = at_queues + _aligned(queues)
        at_islands = at_batches + (n_workers + 1) * _aligned(batch)
        is_shared = n_workers > 1 or control.timeout is not None
        has_huge_pages = _suits_huge_pages(job, stride, is_shared)
        nbytes = at_islands + n * stride + pool.nbytes
        self.map = places = Map(
            signals=run.places["signals"].offset,
            has_extra_points=run.places["has_extra_points"].offset,
            planner=_aligned(run),
            queues=at_queues,
            batches=at_batches,
            batch_stride=_aligned(batch),
            batch=batch_contents,
            mail=mail(layouts.capacity(job), n) if job.exchange.kind == codes.MIGRATION else {},
            islands=at_islands,
            stride=stride,
            key=island.places["key"].offset,
            pool=at_islands + n * stride,
            nbytes=round_up(nbytes, host.HUGE_PAGE) if has_huge_pages else nbytes,
            n_islands=n,
        )

        self.memory = host.Block(places.nbytes, is_shared)
        n_threads = copying.n_threads(n * stride, n_workers)
        if has_huge_pages and not group.rank:  # any other rank uses only its own islands
            self._use_huge_pages(n_threads)
        buffer = self.memory.buffer
        self.shared = Table(run, buffer)
        self.planner = Table(planner, buffer, places.planner)
        self.queues = Table(queues, buffer, places.queues)
        self.batches = Table(batch, buffer, places.batches, n_workers + 1, places.batch_stride)
        self.islands = Table(island, buffer, places.islands, n, stride)
        self.states = [self._state_table(k, state) for k, state in enumerate(states)]
        pool_table = Table(pool, buffer, places.pool)
        for table in (self.shared, self.planner, self.queues, pool_table):
            table.initialise()
        self._initialise_islands(n_threads)
        self.run = cast(Run, Record(self.shared))
        self._signals = self.run.signals.data  # which is quicker to read
        self.pool = Pool(pool_table)
        self._released_to = places.islands  # the byte
        self._tell_islands_apart(keys[1:].reshape(n, 2))
        self._connect(edges)
        self._connected_for = 1  # the number of the migration

    def _state_table(self, k: int, layout: Layout) -> Table:
        """Make the table of algorithm k's states, which lie behind every so many islands."""
        places, n_kinds = self.map, len(self.job.members)
        offset = places.islands + k * places.stride + self.islands.layout.nbytes
        count = len(range(k, places.n_islands, n_kinds))
        return Table(layout, self.memory.buffer, offset, count, n_kinds * places.stride)

    def _use_huge_pages(self, n_threads: int) -> None:
        """Ask for them under the islands, and in a small run under all of it."""
        places, ask = self.map, self.memory.use_huge_pages
        if places.nbytes <= _PART_BYTES:
            ask(0, places.nbytes)
            return
        starts = range(round_up(places.islands, _PART_BYTES), places.pool, _PART_BYTES)
        ranges = pairwise([places.islands, *starts, places.pool])
        list(copying.in_threads(lambda part: ask(*part), ranges, n_threads))

    def _initialise_islands(self, n_threads: int) -> None:
        """Most of the time goes to the system, which hands out a page at each first touch."""

        def initialise(part: tuple[Table, int]) -> None:
            table, first = part
            table.initialise(slice(first, first + _ISLANDS_AT_ONCE))

        tables = self.islands, *self.states
        parts = [(one, first) for one in tables for first in range(0, one.count, _ISLANDS_AT_ONCE)]
        list(copying.in_threads(initialise, parts, n_threads))

    def _tell_islands_apart(self, keys: Array) -> None:
        """Write the fields that differ from one island to the next."""
        job, islands = self.job, self.islands
        islands["index"][:] = np.arange(job.n_islands)
        islands["stride"][:] = self.map.stride
        islands["stream"][:], islands["key"][:] = keys.T
        islands["number_base"][:] = islands["index"] + 1
        islands["number_step"][:] = job.n_islands
        has_g = islands["g"].size > 0
        # Integers need rounding, and a starting point may lie on a bound and pass that on.
        needs_clipping = any([len(job.space.discrete), len(job.starts), job.known, job.repair])
        islands["is_repaired"][:] = job.repair is not None
        kinds = [type(member.algorithm) for member in job.members]
        for k, member in enumerate(job.members):
            islands["is_first_of_kind"][k] = kinds.index(kinds[k]) == k
            own, algorithm = slice(k, None, len(job.members)), member.algorithm
            islands["size"][own] = member.size
            islands["dim"][own] = member.space.dim
            islands["stays_inside"][own] = algorithm.stays_inside and not needs_clipping
            islands["follows_constraints"][own] = layouts.keeps_g(job, member) and has_g
            islands["reads_vectors"][own] = layouts.keeps_vectors(job, member)
            islands["has_jac"][own] &= islands["reads_vectors"][own]
            islands["follows_equalities"][own] = algorithm.follows_equalities
            islands["measures_slopes"][own] = algorithm.measures_slopes

    def _connect(self, edges: Array) -> None:
        if len(edges) > len(self.run.sources):
            raise InputError(f"a topology function may give {_MOST_EDGES:,} edges at most")
        self.run.sources[: len(edges)] = edges[:, 0]
        self.run.starts[:] = np.searchsorted(edges[:, 1], np.arange(self.job.n_islands + 1))

    @property
    def best(self) -> tuple[float, float]:
        """The violation and the value of the best point of all islands."""
        violation, f = self.islands["best_violation"], self.islands["best_f"]
        least = violation.min()
        return float(least), float(f[violation == least].min())

    def allot(self, budget: int) -> None:
        """Set the evaluations of the search, and share them out where no planner does that."""
        job, islands, spent = self.job, self.islands, self.islands["nfev"]
        self.run.max_evals = budget = max(budget, 0)
        if job.exchange.kind == codes.PLANNED:
            if budget < self.run.promised:
                islands["allowance"][:] = spent
            return
        shares = _shares(budget, job.n_islands)
        if islands["allowance"].sum() == budget:  # a resumed run keeps shares that were dealt anew
            shares = islands["allowance"].copy()
        elif (spent > shares).any():
            shares = spent + _shares(max(0, budget - int(spent.sum())), job.n_islands)
        held = self.last_points
        if held.any() and not held[shares > spent].any():  # the others cannot use their shares
            granted = np.minimum(held.cumsum(), max(budget - int(spent.sum()), 0))
            shares = spent + np.diff(granted, prepend=0)
        islands["allowance"][:] = shares
        islands["horizon"][:] = shares if job.limits.max_evals else 0

    @property
    def last_points(self) -> Array:
        """The trials that each island has yet to evaluate, once there are no other points."""
        if not has_issued_all(self.run):
            return np.zeros(0, np.int64)
        islands = self.islands
        return np.where(islands["pending"], islands["n_trials"] - islands["done"], 0)

    def reopen(self) -> None:
        """Let workers start or carry on the current epoch. None may be running."""
        run, job = self.run, self.job
        if job.exchange.changing and migrates_at(run, run.generation):
            migration = run.generation // run.interval
            if migration != self._connected_for:
                self._connect(job.exchange.edges(job.n_islands, job.seed, migration))
                self._connected_for = migration
        self.queues["cells"][...] = 0
        run.signals[:] = 0
        run.signals[codes.ROUND] = 1

    def halt(self) -> None:
        self.run.signals[codes.HALT] = 1

    @property
    def is_halted(self) -> bool:
        return self._signals[codes.HALT] != 0

    @property
    def has_faulted(self) -> bool:
        return self._signals[codes.FAULT] != 0

    def take_extra_points(self) -> tuple[Evaluated, int]:
        """Empty the pool. Gives the rows that are counted, and how many of them have failed."""
        self.run.has_extra_points = 0
        return self.pool.take()

    def needs_python(self, generation_before: int) -> bool:
        """Say whether a pause is more than the end of a slice of time."""
        run = self.run
        if run.has_extra_points:
            return self.pool.is_evaluated
        return bool(run.stop or ((run.hold or run.watched) and run.generation > generation_before))

    def release(self, n_islands: int) -> None:
        """Give up the memory of the first islands, a large part at a time."""
        end = self.map.islands + n_islands * self.map.stride
        end -= end % _PART_BYTES
        if end > self._released_to:
            self.memory.discard(self._released_to, end)
            self._released_to = end
