"""Setting a run up, and taking it down again."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from time import monotonic

from ..display.progress import Progress
from ..errors import InputError
from ..records.core import Core, Finds, Standing
from ..records.life import LifeCycle
from ..records.request import Answer
from ..storage.checkpoints.header import Header
from ..system import cores, threads
from ..system.interrupts import Interrupts
from . import probing, resuming
from .backend import Backend, Checks
from .checking import Checker
from .context import Context, Outlets, Role
from .engine import Clock, Engine
from .files import RunFiles, files_of
from .group import Group
from .job import Control, Job
from .memory import seeding
from .memory.world import World
from .processes import compiling, leasing, pinning
from .processes.adaptive import AdaptiveBackend
from .processes.backend import ProcessBackend
from .supervisor import Supervisor
from .told import ToldExecutor
from .watching.advice import Adviser
from .watching.checkpoint_timer import CheckpointTimer
from .watching.inbox import Inbox
from .watching.progress import RunProgress
from .watching.stop_requests import StopRequests


def _require_one_job(job: Job, group: Group) -> None:
    first, *others = group.gather(job.request.settings())
    for rank, other in enumerate(others, 1):
        for name in first | other:
            if first.get(name) != other.get(name):
                raise InputError(
                    f"MPI ranks 0 and {rank} hold different jobs: their {name} differs"
                )


class _Launch:
    """The steps that make a run's parts. All that needs taking down is put on `held`."""

    def __init__(
        self, control: Control, group: Group, stored: Header | None, held: contextlib.ExitStack
    ) -> None:
        self._control, self._group = control, group
        self._stored, self._held = stored, held
        self._most_workers = control.workers or cores.usable()

    def world(self, job: Job, life: LifeCycle) -> tuple[World, Core | None]:
        """Lay out the world and fill it. Gives the core too, if the methods restarted from one."""
        control, core = self._control, None
        if life.step and job.asynchronous and not job.objective.is_told:
            life.step = None  # a `Search` had handed them out, and now nobody will tell them
        if life.step and not job.asynchronous:  # today's methods may ask for fewer at a time
            job = replace(job, pooled_rows=max(job.pooled_rows, len(life.step.is_out)))
        if self._most_workers > 1 and control.workers:
            leasing.require_room(control.workers)
        world = World(job, control, self._most_workers, on_ranks=self._group.relays)
        self._held.callback(world.memory.close)
        compiling.prepare(job.code, helped=self._most_workers > 1)
        seeding.show_known(world)
        if self._stored and control.checkpoint:
            core = resuming.restore(world, control.checkpoint, self._stored, life)
        else:
            seeding.place_first_points(world)
        world.allot(job.search_budget - life.closing_nfev)
        return world, core

    def context(self, world: World, life: LifeCycle, inbox: Inbox, logs_islands: bool) -> Context:
        group, resumes = self._group, self._stored is not None
        files = files_of(world, self._control, life, resumes, logs_islands)
        outlets = Outlets(files, group.appender(files), inbox.hear)
        own_islands = group.shares_of(world.job.n_islands)[group.rank] if group.relays else None
        role = Role(batch=self._most_workers, own_islands=own_islands)
        context = Context(world.job.code, world.map, world.memory, outlets, role)
        self._held.callback(context.leave)
        if world.job.known and not world.run.n_visited:
            probing.learn(world, context, world.job.known.all_points)
        return context

    def interrupts(self, job: Job) -> Interrupts:
        """Take over signals and threads, unless the caller's own program runs meanwhile."""
        interrupts = Interrupts(catch_sigterm=self._control.checkpoint is not None)
        if not job.objective.is_told:
            if job.code.is_users:
                self._held.enter_context(threads.limited())
            self._held.enter_context(interrupts)
        return interrupts

    def backend(
        self, world: World, context: Context, checker: Checker, clock: Clock, life: LifeCycle
    ) -> Backend:
        control, most = self._control, self._most_workers
        survives_sigterm = control.checkpoint is not None
        if world.job.objective.is_told:
            return ToldExecutor(world, context, life)
        life.step, life.asked = None, False  # any points that are out are in the pool, too
        if self._group.relays:
            from .mpi.backend import MpiBackend
            from .mpi.ranks import ranks

            return MpiBackend(world, context, ranks())
        if control.timeout:  # only another process can be ended, and the caller's check might hang
            size = control.workers or min(most, 2 * world.job.width)
            return ProcessBackend(world, context, size, survives_sigterm, Checks.ON_WORKERS)
        if most == 1:
            return Backend(world, context)
        if control.workers is None:
            setup = clock.began - clock.called
            return AdaptiveBackend(world, context, checker, most, survives_sigterm, setup)
        return ProcessBackend(world, context, most, survives_sigterm, Checks.MEANWHILE)

    def adviser(self, world: World) -> Adviser:
        is_on_ranks = self._group.relays
        return Adviser(world, self._group.size if is_on_ranks else self._most_workers, is_on_ranks)


def _take_up(job: Job, control: Control, stored: Header | None) -> LifeCycle:
    if stored is None or control.checkpoint is None:
        if job.known and job.goal.answer in (Answer.FRONT, Answer.OPTIMA):
            return LifeCycle(
                inherited=Finds.of(job.known.rows(job.space)[job.known.seeds], Standing.GOOD)
            )
        return LifeCycle()
    resuming.require_same_job(job, control.checkpoint, stored)
    return resuming.life_cycle(job, stored)


@contextlib.contextmanager
def launched(
    job: Job, control: Control, group: Group, stored: Header | None
) -> Iterator[Supervisor]:
    """Set a run up, from its checkpoint if one is `stored`, and give its supervisor.

    On leaving, the workers are let go and the log is put in order.
    """
    called = monotonic()
    _require_one_job(job, group)
    if control.pin:
        control = group.each(partial(pinning.with_workers_to_pin, job, control, group))
    life = group.each(lambda: _take_up(job, control, stored))
    request = resuming.request_to_report(job, stored, life)
    files = group.each(lambda: RunFiles(job, request, control, stored))
    with contextlib.ExitStack() as held:
        launch = _Launch(control, group, stored, held)
        world, stored_core = group.each(lambda: launch.world(job, life))
        inbox = Inbox(life)
        context = group.each(lambda: launch.context(world, life, inbox, files.logs_islands))
        interrupts = launch.interrupts(job)
        interrupts.listen(context.workspace.note_signal)
        bar = held.enter_context(Progress(control.progress))
        checker = Checker(world, context, group, life.checks)
        clock = Clock(called, monotonic())
        backend = launch.backend(world, context, checker, clock, life)
        held.callback(backend.close)
        if control.pin and not isinstance(backend, ProcessBackend):
            backend.cores = held.enter_context(pinning.pinned_here(group))
        interrupts.listen(backend.halt)

        engine = Engine(request, backend, group, life, files, clock)
        starting = monotonic()
        engine.start(stored_core)
        supervisor = Supervisor(
            engine=engine,
            stops=StopRequests(engine, group, interrupts, control.callback),
            timer=CheckpointTimer(engine, group, control, first_cost=monotonic() - starting),
            progress=RunProgress(bar, world, life, clock.began),
            adviser=launch.adviser(world),
            checker=checker,
            inbox=inbox,
        )
        try:
            yield supervisor
        except Exception:
            engine.close_files(after_error=True)
            raise
        engine.close_files(after_error=False)
