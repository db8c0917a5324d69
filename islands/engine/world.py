"""The whole state of a run, laid out in one block of memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..exchange import Planner
from ..kernels.compiler.bundle import CELL, Bundle
from ..kernels.compiler.layout import Contents, Layout, Record, Table, round_up
from ..kernels.runtime import run as codes
from ..kernels.runtime.island import Island
from ..kernels.runtime.meeting import REVIEW, migrates_at
from ..kernels.runtime.rows import rows
from ..kernels.runtime.run import Queues, Run
from ..space.space import Array
from .job import Job
from .system import memory

HISTORY_SLOTS = 128
_CONTEST_SLOTS = 512
_LONGEST_EPOCH = 100  # generations, so that no island falls far behind under a time limit
_MOST_EDGES = 1 << 27
_ALIGN = codes.APART * CELL


class Map(NamedTuple):
    """Byte offsets into the block. The `Run` lies at 0."""

    signals: int
    planner: int
    queues: int
    islands: int
    stride: int
    nbytes: int
    n_islands: int


def _trace(job: Job) -> Contents:
    contest = job.exchange.kind == codes.CONTEST
    slots = _CONTEST_SLOTS if contest else HISTORY_SLOTS
    generations = job.expected_evals / job.evals_per_generation
    stride = max(1, math.ceil(generations / slots)) if generations < 1e6 else 1
    bits = max(member.space.dim for member in job.members) if contest else 0
    columns = dict.fromkeys(("f", "violation", "diversity", "nfev"), (slots + 1,))
    return {"stride": stride, "ones": (slots + 1, bits), **columns}


def _box(job: Job) -> Contents:
    space = job.space
    if space.binary:
        return {}
    low, high = space.low.copy(), space.high.copy()
    free = space.integers[(low < high)[space.integers]]
    low[free], high[free] = low[free] - 0.5, high[free] + 0.5
    scale = np.divide(1.0, high - low, out=np.zeros_like(low), where=high - low > 1e-300)
    low, high, scale = space.pack(np.array([low, high, scale]))
    return {"low": low, "high": high, "scale": scale, "integers": space.integers}


def _island_layout(job: Job) -> Layout:
    capacity = max(member.capacity for member in job.members)
    width = max(member.space.width for member in job.members)
    contents = {
        "n_islands": job.n_islands,
        "binary": job.space.binary,
        "sign": job.sign,
        "generation": -1,
        "restart": 1,
        "best_f": math.inf,
        "best_violation": math.inf,
        "best_x": (width,),
        "order": (capacity,),
        "weights": (capacity,),
        "trace": _trace(job),
        **_box(job),
        **dict.fromkeys(("p", "q"), rows(capacity, width)),
        **dict.fromkeys(
            ("even_outbox", "odd_outbox"), rows(job.exchange.outbox_rows(capacity), width)
        ),
    }
    if isinstance(job.exchange, Planner):
        contents["news"] = rows(job.exchange.news_rows, width)
        contents["inbox"] = rows(job.exchange.inbox_rows, width)
    return Layout(Island, contents)


def _rules(job: Job, watched: bool) -> Contents:
    limits, kind = job.limits, job.exchange.kind
    if watched or kind in (codes.CONTEST, codes.PLANNED):
        longest_epoch = 1
    elif limits.target is not None or limits.stall is not None:
        longest_epoch = REVIEW
    else:
        longest_epoch = _LONGEST_EPOCH
    generations = codes.NEVER if limits.max_generations is None else limits.max_generations
    before = -2 if kind == codes.CONTEST else -1  # rivals show their samples before generation 0
    return {
        "skip_errors": job.skip_errors,
        "whole_batches": job.sources[0].whole_batches,
        "max_evals": job.max_evals,
        "max_generations": min(generations, codes.NEVER),
        "target": -math.inf if limits.target is None else job.sign * limits.target,
        "stall": min(limits.stall or codes.NEVER, codes.NEVER),
        "longest_epoch": longest_epoch,
        "hold": watched or job.exchange.changing,
        "exchange": kind,
        "generation": before,
        "goal": before,
        **job.exchange.contents(job.members[0].size),
    }


def _shares(total: int, n: int) -> Array:
    return total // n + (np.arange(n) < total % n)


class World:
    """Under MPI every rank maps the whole block, but touches only its `own` islands."""

    def __init__(
        self, job: Job, *, workers: int = 1, watched: bool = False, own: range | None = None
    ) -> None:
        self.job, n = job, job.n_islands
        self.own = range(n) if own is None else own
        island = _island_layout(job)
        states = [
            Layout(m.algorithm.State, m.algorithm.state(m.size, m.space)) for m in job.members
        ]
        stride = round_up(island.nbytes + max(state.nbytes for state in states), _ALIGN)
        unpacked = job.individuals * job.space.dim * CELL if job.space.binary else 0
        memory.require(
            len(self.own) * stride + unpacked,
            f"{n:,} islands of {job.members[0].size:,} in {job.space.dim:,} variables",
        )

        edges = job.exchange.edges(n, job.seed, 1)
        keys = np.random.SeedSequence(job.seed).generate_state(1 + 2 * n, np.uint64).view(np.int64)
        run = Layout(
            Run,
            {
                **_rules(job, watched),
                "n_islands": n,
                "state_offset": island.nbytes,
                "key": keys[0],
                "starts": (n + 1,),
                "sources": (min(n * n, _MOST_EDGES) if job.exchange.changing else len(edges),),
                "place_of": np.arange(n),
                "island_at": np.arange(n),
                "signals": (codes.OFFERS + codes.APART,),
            },
        )
        planner = self._planner_layout()
        queues = Layout(Queues, {"of": (workers, 2 * codes.APART)})
        offsets = np.cumsum([round_up(part.nbytes, _ALIGN) for part in (run, planner, queues)])
        at_planner, at_queues, first = offsets.tolist()
        signals = run.places["signals"].offset
        self.map = Map(signals, at_planner, at_queues, first, stride, first + n * stride, n)

        self.memory = memory.Memory(self.map.nbytes, shared=workers > 1)
        buffer, kinds = self.memory.buffer, len(states)
        self.shared, self.planner = Table(run, buffer), Table(planner, buffer, at_planner)
        self.queues = Table(queues, buffer, at_queues)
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
        for table in (self.shared, self.planner, self.queues):
            table.initialise()
        self.run: Any = Record(self.shared)
        self._settle(keys[1:].reshape(n, 2))
        self._connect(edges)
        self.allot()

    def _planner_layout(self) -> Layout:
        job = self.job
        if not isinstance(job.exchange, Planner):
            return Layout(Bundle, {})
        return Layout(job.exchange.State, job.exchange.state(job.n_islands))

    def own_rows(self, member: int = 0, of: int = 1) -> slice:
        """The own islands among those that run `member`, one `of` so many members."""
        return slice(len(range(member, self.own.start, of)), len(range(member, self.own.stop, of)))

    def _settle(self, keys: Array) -> None:
        job, islands, own = self.job, self.islands, self.own_rows()
        islands.initialise(own)
        islands["index"][own], islands["stride"][own] = self.own, self.map.stride
        islands["stream"][own], islands["key"][own] = keys[own].T
        kinds = len(job.members)
        for k, (member, table) in enumerate(zip(job.members, self.states, strict=True)):
            which = self.own_rows(k, kinds)
            table.initialise(which)
            islands["size"][k::kinds][which] = member.size
            islands["dim"][k::kinds][which] = member.space.dim
        for index in range(self.own.start, min(self.own.stop, len(job.starts))):
            given = job.space.pack(job.starts[index :: job.n_islands])
            islands["given"][index], islands["q.x"][index, : len(given)] = len(given), given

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
        self.queues["of"][...] = run.signals[:] = 0
        run.signals[codes.ROUND] = 1

    def halt(self) -> None:
        self.run.signals[codes.HALT] = 1
