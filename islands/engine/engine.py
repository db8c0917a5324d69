"""The life cycle of a run: it confirms any known points, searches, closes, and then is done.

Whatever the phase, the engine only decides which rows await values. Its back end gets the values,
from the objective or from the caller of `Search`.
"""

import contextlib
import math
from functools import partial
from time import monotonic, time
from typing import NamedTuple

import numpy as np

from ..custom.functions import repaired_rows
from ..exchange import Planner
from ..kernels.compiler import checks
from ..kernels.runtime import commands
from ..kernels.runtime.stopping import has_issued_all
from ..kernels.state.run import PHASES, STOP_REASONS
from ..methods.closing import noise
from ..methods.closing.replay import OtherPoints, Replay, procedure_for
from ..objectives.base import FIRST_CLOSING
from ..records.core import Core, Evaluated, Finds, Standing
from ..records.life import CUT_SHORT, Closing, Conclusion, Execution, LifeCycle, Phase
from ..records.pending import Turn
from ..records.request import Answer, Request
from ..records.runs import State
from ..results import building
from ..results.held import core_with_held
from ..results.runs import Outcome
from ..space.space import Array
from . import confirming
from .backend import Backend, Tick
from .files import RunFiles
from .memory import invariants, layouts, seeding, snapshot


class Clock(NamedTuple):
    """Moments on the monotonic clock."""

    called: float
    began: float  # when all was loaded in the calling process


class Engine:
    """Moves a run through its phases, and gives its checkpoint and its result at any pause."""

    def __init__(
        self, request: Request, backend: Backend, life: LifeCycle, files: RunFiles, clock: Clock
    ) -> None:
        self.backend, self.life, self.clock = backend, life, clock
        self._world, self._job = backend.world, backend.world.job
        self._request, self._files = request, files
        self._final_core: Core | None = None  # from the end of the search on
        self._replay: Replay[Conclusion] | None = None
        self._ended: Execution | None = None
        self.last_run: building.Run | None = None  # from which a result was built
        self._spent_at_start = 0
        self._seconds_before = life.times.seconds  # of earlier calls

    def start(self, stored_core: Core | None, is_new: bool) -> None:
        """Open the run and its files. The methods may have restarted from a `stored_core`."""
        backend, is_searching = self.backend, self.life.phase is Phase.SEARCHING
        if is_searching:
            self._open_search(is_new)
        elif self.life.phase is not Phase.CONFIRMING:
            surveyed = self.core()
            self._final_core = stored_core or surveyed
        core = self._core_to_save() if self._files.has_checkpoint else None
        if core:
            nfev = (
                core.nfev
                + self.life.beyond_search.nfev
                + len(backend.context.outlets.files.recalled)
            )
            self.life.times = self.life.times._replace(began_at=time(), first_nfev=nfev)
        self._files.open(self._world, self.life, core)
        backend.context.set_log_columns(self._files.log_columns(may_add=False))
        backend.table.take_up(is_searching)
        if is_searching:
            backend.begin()
        self._spent_at_start = self._world.run.nfev + self._world.run.n_pending

    def _open_search(self, is_new: bool) -> None:
        """Give the islands the user's points, and open the first epoch or the stored one."""
        world, job, context = self._world, self._job, self.backend.context
        known = confirming.trusted(job, self.life)
        seeding.show_known(world, known)
        if is_new:
            seeding.place_first_points(world, known)
        if is_new and known:
            for kept in known.kept_outputs(job.space):
                self.life.outputs.add(kept)
            if job.goal.answer in (Answer.FRONT, Answer.OPTIMA):
                self.life.inherited = Finds.of(known.rows(job.space)[known.seeds], Standing.GOOD)
        seeding.mark_as_visited(world, known, partial(context.command, commands.LEARN))
        self.life.stop_reason = "running"
        context.command(commands.RESUME)

    def has_more_to_confirm(self) -> bool:
        """Put the next known points into the pool, or else begin the search and give False."""
        life = self.life
        self._take_in_closing()
        if self._world.run.has_extra_points:
            return True
        life.closing = life.closing or Closing(-1, 0, Evaluated.none(self._job.space.row_cells))
        replay = confirming.replay(self._job, life.closing)
        rows, n_evaluated = replay.catch_up()
        if replay.conclusion is None:
            self.put_into_pool(rows[n_evaluated:][: layouts.closing_rows(self._job)])
            return True
        life.confirmation, life.phase = life.closing.evaluated, Phase.SEARCHING
        life.set_closing_aside()
        self._world.allot(self._job.search_budget_in(life))
        self._open_search(is_new=True)
        self.backend.begin()
        if replay.conclusion.doubt:
            confirming.report(replay.conclusion.doubt, life)
        if not self._job.objective.is_told:  # a `Search` saves at each of its turns
            self.save()
        return False

    def _drop_idle_outputs(self) -> None:
        """Keep only the outputs of points that the run still holds."""
        if self.life.outputs.entries:
            self.backend.collect()
            held = snapshot.held_points(self._world, self.life, self._final_core)
            self.life.outputs.keep_only(held)

    def tidy(self, log_lacks_columns: bool) -> None:
        """Do what extra outputs call for during a pause."""
        if log_lacks_columns:
            self.backend.context.outlets.appender.close()
            self.backend.context.set_log_columns(self._files.log_columns(may_add=True))
        if self.life.outputs.is_crowded:
            self._drop_idle_outputs()

    def core(self) -> Core:
        """Give what the paused run has found and counted."""
        if self._final_core:
            return self._final_core
        self.backend.collect()
        self.backend.context.command(commands.CLOSE)
        self.backend.context.command(commands.SURVEY)
        return snapshot.core(self._world, self.life.inherited)

    @property
    def generation(self) -> int:
        """The last generation that all islands have ended, or 0 before that."""
        return max(0, self._world.run.generation)

    @property
    def verdict(self) -> str:
        """The stop rule that has ended the search, or nothing."""
        return STOP_REASONS[self._world.run.stop]

    def search(self, seconds: float, tick: Tick) -> None:
        """Search for a while, unless a stop rule is met already."""
        if not self.verdict:
            self._advance(seconds, tick)

    def _advance(self, seconds: float, tick: Tick) -> None:
        self.backend.advance(seconds, tick)
        if checks.ENABLED:
            self.backend.collect()
            invariants.check(self._world, self._spent_at_start)

    def evals_left(self) -> int:
        """Give the evaluations that the paused search may still make."""
        self.backend.collect()
        spent = int(self._world.islands["nfev"].sum()) + self._world.run.n_pending
        return self._job.search_budget_in(self.life) - spent

    def can_afford_last_points(self) -> bool:
        """Say whether islands that have spent their shares hold points that the rest would buy."""
        has_shares = self._job.policy.has_barriers and not isinstance(self._job.exchange, Planner)
        if not (has_shares and has_issued_all(self._world.run)):
            return False
        return self.evals_left() > 0 and bool(self._world.last_points.any())

    def go_on(self) -> None:
        """Let a search that a meeting has stopped go on, with the budget that it now has."""
        backend = self.backend
        self._world.allot(self._job.search_budget_in(self.life))
        backend.context.command(commands.RESUME)
        backend.table.open()
        backend.table.issue_left_over()
        backend.begin()

    def has_bettered_stored_answer(self) -> bool:
        """Say whether the paused search has left the unconfirmed answer of a checkpoint behind."""
        if self.life.unconfirmed is None:
            return False
        self.backend.collect()
        return self._world.best < self.life.unconfirmed

    @property
    def may_be_in_outage(self) -> bool:
        return self._job.expects_outages and self._files.may_be_in_outage

    def end_in_outage(self, error: str) -> None:
        """End the run, so that a resume goes on from before the outage."""
        self.end_search("failed")
        self.life.phase, self.life.outage = Phase.DONE, error
        self._ended = self._execution()
        self._files.note_outage(error)

    def end_search(self, reason: str) -> None:
        life, self._final_core = self.life, self.core()
        self._world.pool.take()  # a step that has not been counted may lie there
        self.backend.is_waiting = False
        nfev = core_with_held(self._request, self._final_core, life).nfev
        if life.closing and (life.closing.after_nfev != nfev or reason in CUT_SHORT):
            life.set_closing_aside()
        life.phase, life.stop_reason = Phase.CLOSING, reason

    def _begin_replay(self) -> Replay[Conclusion] | None:
        """Start the closing procedure from its beginning, if this run has one that is not over."""
        job, life = self._job, self.life
        core = core_with_held(self._request, self.core(), life)
        planned = noise.planned_after(life.stop_reason, job.kept_back, job.width)
        none, coarseness = Evaluated.none(job.space.row_cells), snapshot.coarseness(self._world)
        closing = life.closing or Closing(core.nfev, planned, none, coarseness=coarseness)
        procedure = procedure_for(self._request, core, closing, life.outputs)
        if procedure is None or closing.conclusion:
            return None
        life.closing = closing
        spent = core.nfev + life.checks.nfev + life.earlier.nfev
        repair = job.repair and partial(repaired_rows, job.repair, job.space)
        return Replay(procedure, closing, (job.limits.max_evals or math.inf) - spent, repair)

    def _catch_up(self, hurried: bool = False) -> Array | None:
        """Give the next rows of closing, or None once it has reached its conclusion."""
        self._replay = self._replay or self._begin_replay()
        if self._replay is None or self.life.closing is None:
            return None
        try:
            rows, n_evaluated = self._replay.catch_up(hurried)
        except OtherPoints:  # the goal or the release has changed since they were evaluated
            self.life.set_closing_aside()
            self._replay = None
            return self._catch_up(hurried)
        self.life.closing.conclusion = self._replay.conclusion
        if self._replay.conclusion:
            return None
        # The pool is filled from the same rows after any pause, so that the same ones share a call.
        room = layouts.closing_rows(self._job)
        return rows[n_evaluated : (n_evaluated // room + 1) * room]

    def _take_in_closing(self) -> None:
        world, closing = self._world, self.life.closing
        if closing and world.run.has_extra_points and world.pool.island.done:
            rows, n_failed = world.take_extra_points()
            closing.evaluated = Evaluated.joined([closing.evaluated, rows])
            closing.n_failed += n_failed

    def has_more_to_close(self) -> bool:
        """Put the next rows of closing into the pool, and say whether there are any."""
        world = self._world
        self._take_in_closing()
        if not world.run.has_extra_points:
            rows = self._catch_up()
            if rows is None:
                return False
            self.put_into_pool(rows)
        return True

    def put_into_pool(self, rows: Array) -> None:
        """Make these the extra points that the back end evaluates next."""
        serials = self.life.closing_nfev + np.arange(len(rows))
        keys = np.full(len(rows), self._world.run.key)
        self.backend.evaluate_extra(rows, keys, serials, FIRST_CLOSING + serials)

    def evaluate_pool(self, seconds: float, tick: Tick) -> None:
        """Evaluate the pool's rows for a while."""
        self._advance(seconds, tick)

    def finish(self) -> None:
        """Conclude from what has been evaluated, and write the last checkpoint."""
        self._take_in_closing()
        self._catch_up(hurried=True)
        self.life.phase = Phase.DONE
        self.backend.is_waiting = False
        self._ended = self._execution()
        self.save()

    def _core_to_save(self) -> Core:
        """Bring the life cycle up to date, and give the core."""
        self._take_in_closing()
        self._drop_idle_outputs()
        self.life.times = self.life.times._replace(seconds=self._elapsed, saved_at=time())
        return self.core()

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        if self._files.has_checkpoint:
            self._files.save(self._world, self.life, self._core_to_save(), self._ended)

    def add_turn(self, turn: Turn) -> bool:
        """Add a turn of a `Search` to the checkpoint. Gives False if that must be saved anew."""
        return self._files.add_turn(turn, self.life.phase)

    def close_files(self, after_error: bool) -> None:
        """Let the workers go, since they hold the files open, and then put the files in order."""
        life = self.life
        self.backend.close()
        self.backend.context.outlets.appender.close()
        nfev = self._world.run.nfev + len(life.pending.values) + life.beyond_search.nfev
        self._files.close(None if after_error else nfev)

    @property
    def _elapsed(self) -> float:
        return self._seconds_before + monotonic() - self.clock.called

    @property
    def ready_at(self) -> float:
        """The moment from which `max_time` counts. While workers are starting, that moves on."""
        return self.backend.ready_at or self.clock.began

    def _execution(self) -> Execution:
        backend, clock = self.backend, self.clock
        timing = {"startup": self.ready_at - clock.called}
        timing |= zip(PHASES, backend.seconds().tolist(), strict=True)
        return Execution(self._elapsed, backend.size, timing, backend.cores)

    def state(self) -> State:
        """Give what a callback gets."""
        self.backend.context.command(commands.SURVEY)
        run, positions = self._world.run, snapshot.positions(self._world)
        elapsed = monotonic() - self.clock.began
        return building.build_state(self._request, positions, run.nfev, run.generation, elapsed)

    def result(self, stop_reason: str, is_last: bool = False) -> Outcome:
        """Build the result as it now stands. The `is_last` one may use up the islands' memory."""
        self._take_in_closing()
        execution = self._ended or self._execution()
        run = building.Run(self._request, self.core(), self.life, execution, stop_reason)
        if self.backend.shares_result:
            self.last_run = run
        if not is_last or self.last_run:
            return building.build_result(run)
        self.backend.close()  # memory that no worker has mapped is quicker to give up
        return building.build_result(run, self._world.release)

    def rescue(self, error: BaseException) -> None:
        """Write the checkpoint if the state is whole, and attach the result so far to the error."""
        with contextlib.suppress(Exception):  # nothing may hide the error itself
            if self.backend.is_whole:
                self.save()
        with contextlib.suppress(Exception):
            error.__dict__.setdefault("result", self.result("error"))
