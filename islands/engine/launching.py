"""Setting a run up, and taking it down again."""

import contextlib
from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Any

from .. import notes
from ..display.progress import Progress
from ..errors import InputError
from ..records.core import Core
from ..records.life import LifeCycle, Phase
from ..results.runs import Outcome
from ..storage.appending import Appender
from ..storage.checkpoints.header import Header
from ..system import cores, threads
from ..system.interrupts import Interrupts
from . import confirming, resuming
from .backend import Backend, Checks
from .checking import Checker
from .context import Context, Role
from .engine import Clock, Engine
from .evaluating.evaluator import Evaluator, Recipe
from .evaluating.recorder import Files, Outlets
from .files import RunFiles
from .group import Group
from .job import Control, Job
from .memory.world import World
from .mpi.backend import MpiBackend
from .mpi.following import Follower, Mailbag
from .mpi.ranks import ranks
from .pending import executor
from .pending.search import SearchBackend
from .pending.table import PendingTable
from .processes import compiling, leasing, pinning
from .processes.adaptive import AdaptiveBackend
from .processes.backend import ProcessBackend
from .supervisor import Supervisor
from .watching.advice import Adviser
from .watching.checkpoint_timer import CheckpointTimer
from .watching.inbox import Inbox
from .watching.progress import RunProgress
from .watching.stop_requests import StopRequests


def _require_one_job(job: Job, group: Group) -> None:
    if group.size > 1:
        group.first(partial(_require_same_settings, group.gather(job.request.settings())))


def _require_same_settings(of_ranks: list[dict[str, Any]]) -> None:
    first, *others = of_ranks
    for rank, other in enumerate(others, 1):
        for name in first | other:
            if first.get(name) != other.get(name):
                raise InputError(
                    f"MPI ranks 0 and {rank} hold different jobs: their {name} differs"
                )


def _take_up(job: Job, control: Control, stored: Header | None) -> LifeCycle:
    if stored is None or control.checkpoint is None:
        return LifeCycle(Phase.CONFIRMING if confirming.is_needed(job) else Phase.SEARCHING)
    resuming.require_same_job(job, control.checkpoint, stored)
    if job.objective.users_code and not job.objective.is_told:
        notes.say(
            f"going on from {control.checkpoint}, whose stored values stand. For other data, "
            "or other code in the objective or the constraints, start without that file"
        )
    return resuming.life_cycle(job, stored)


class _Launch:
    """The steps that make a run's parts. All that needs taking down is put on `held`.

    Under MPI all ranks take the same steps, so that an error on one is raised on all. Only the
    first reads or writes the run's files.
    """

    def __init__(
        self,
        job: Job,
        control: Control,
        group: Group,
        stored: Header | None,
        held: contextlib.ExitStack,
    ) -> None:
        _require_one_job(job, group)
        if control.pin:
            control = group.each(partial(pinning.with_workers_to_pin, job, control, group))
        self.job, self.control, self._group = job, control, group
        self._stored, self._held = stored, held
        self._most_workers = control.workers or cores.usable()
        self.life = group.each(lambda: _take_up(job, control, stored))
        self.request = resuming.request_to_report(job, stored, self.life)
        self._held_values = resuming.sort_out_pending(job, self.life)
        self.stored_core: Core | None = None  # if the methods start again from one
        group.first(self._check_files)
        held.enter_context(job.objective.in_use())
        self.world = group.each(self._lay_out)
        self.files = group.first(self._fill)

    def _check_files(self) -> None:
        self.run_files = RunFiles(self.job, self.request, self.control, self._stored)

    def _lay_out(self) -> World:
        control, most = self.control, self._most_workers
        if control.executor:
            executor.start(control.executor)
        if most > 1 and control.workers:
            leasing.require_room(control.workers)
        n_pending = len(self.life.pending.points) + sum(len(turn.asked) for turn in self.life.turns)
        world = World(self.job, control, most, self._group, n_pending)
        self._held.callback(world.memory.close)
        compiling.prepare(self.job.code, helped=most > 1)
        return world

    def _fill(self) -> Files:
        """Fill the world, and say where its evaluations go."""
        world, life, path = self.world, self.life, self.control.checkpoint
        if self._stored and path and life.phase is not Phase.CONFIRMING:
            self.stored_core = resuming.restore(world, path, self._stored, life)
        else:
            resuming.restore_pending(world, life, has_restarted=False)
        world.allot(self.job.search_budget_in(life))
        files = self.run_files.for_recorders(world, life)
        files.recalled.update(self._held_values)
        return files

    def context(self, outlets: Outlets) -> Context:
        world, role = self.world, Role(batch=self._most_workers)
        context = Context(self.job.code, world.map, world.memory, outlets, role)
        self._held.callback(context.leave)
        return context

    def interrupts(self, context: Context) -> Interrupts:
        """Take over signals and threads, unless the caller's own program runs meanwhile."""
        interrupts = Interrupts(catch_sigterm=self.control.survives_sigterm)
        if not self.job.objective.is_told:
            if self.job.code.is_users:
                self._held.enter_context(threads.limited())
            self._held.enter_context(interrupts)
        interrupts.listen(context.workspace.note_signal)
        interrupts.listen(self.world.halt)
        return interrupts

    def _initialise(self) -> None:
        if self.job.initializer and self.life.phase is not Phase.DONE:
            self.job.initializer()

    def evaluator_on_ranks(self) -> Evaluator:
        self._group.each(self._initialise)
        return self._group.each(lambda: Evaluator(Recipe.of(self.job, self.control)))

    def pin_here(self) -> list[int] | None:
        """Pin the processes that have made the call, if that is asked for."""
        if not self.control.pin:
            return None
        return self._held.enter_context(pinning.pinned_here(self._group))

    def backend(
        self, context: Context, checker: Checker, interrupts: Interrupts, called: float
    ) -> Backend:
        job, control, most = self.job, self.control, self._most_workers
        parts = self.world, context, PendingTable(self.world, context, self.life.pending)
        survives_sigterm = control.survives_sigterm
        if job.objective.is_told:
            return SearchBackend(*parts, Recipe.of(job, control), self.life)
        if control.executor:
            return executor.ExecutorBackend(*parts, Recipe.of(job, control), control.executor)
        if self._group.size > 1:
            return MpiBackend(*parts, ranks(), self.evaluator_on_ranks(), interrupts)
        size = control.workers or min(most, 2 * job.width)
        if control.timeout:  # only another process can be ended, and the caller's check might hang
            return ProcessBackend(*parts, size, survives_sigterm, Checks.ON_WORKERS)
        if job.initializer and most > 1:  # so that this process need not load the model too
            try:
                return ProcessBackend(*parts, size, survives_sigterm, Checks.ON_WORKERS)
            except InputError as error:
                if control.workers:
                    raise
                notes.say(f"staying in one process, because {str(error).partition('. ')[0]}")
        if most == 1 or job.initializer:
            self._initialise()
            return Backend(*parts)
        if control.workers is None:
            setup = monotonic() - called
            return AdaptiveBackend(*parts, checker, most, survives_sigterm, setup)
        return ProcessBackend(*parts, most, survives_sigterm, Checks.MEANWHILE)

    def adviser(self) -> Adviser:
        workers: int | None = max(self._group.size, self._most_workers)
        if self.control.executor:
            workers = executor.size_of(self.control.executor)
        return Adviser(self.world, self.life, workers, self.control.checkpoint is not None)


@contextlib.contextmanager
def launched(
    job: Job, control: Control, group: Group, stored: Header | None
) -> Iterator[Supervisor]:
    """Set a run up, from its checkpoint if one is `stored`, and give its supervisor.

    On leaving, the workers are let go and the log is put in order.
    """
    called = monotonic()
    with contextlib.ExitStack() as held:
        launch = _Launch(job, control, group, stored, held)
        world, life, control = launch.world, launch.life, launch.control
        inbox = Inbox(life)
        context = group.each(partial(launch.context, Outlets(launch.files, Appender(), inbox.hear)))
        interrupts = launch.interrupts(context)
        bar = held.enter_context(Progress(control.progress))
        checker = Checker(world, control, life, has_resumed=stored is not None)
        interrupts.listen(checker.note_signal)
        backend = launch.backend(context, checker, interrupts, called)
        held.callback(backend.close)
        if not isinstance(backend, ProcessBackend):
            backend.cores = launch.pin_here()

        clock = Clock(called, monotonic())
        engine = Engine(launch.request, backend, life, launch.run_files, clock)
        try:
            starting = monotonic()
            engine.start(launch.stored_core, is_new=stored is None)
            supervisor = Supervisor(
                engine=engine,
                stops=StopRequests(engine, interrupts, control.callback),
                timer=CheckpointTimer(engine, control, first_cost=monotonic() - starting),
                progress=RunProgress(bar, engine),
                adviser=launch.adviser(),
                checker=checker,
                inbox=inbox,
            )
            try:
                yield supervisor
            except Exception:
                engine.close_files(after_error=True)
                raise
            engine.close_files(after_error=False)
        except BaseException as error:
            backend.dismiss(engine.last_run, error)
            raise
        backend.dismiss(engine.last_run, None)


def follow(job: Job, control: Control, group: Group, stored: Header | None) -> Outcome:
    """Take part in a run as a rank other than the first, and give the same result as that."""
    with contextlib.ExitStack() as held:
        launch, mailbag = _Launch(job, control, group, stored, held), Mailbag()
        outlets = Outlets(launch.files, mailbag, mailbag.news.append)
        context = group.each(partial(launch.context, outlets))
        interrupts = launch.interrupts(context)
        evaluator = launch.evaluator_on_ranks()
        launch.pin_here()
        follower = Follower(launch.world, context, ranks(), evaluator, interrupts, mailbag)
        return follower.serve(launch.request)
