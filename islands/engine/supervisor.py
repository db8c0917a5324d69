"""The loop that takes a run to its end, and pauses it for the objects that watch it."""

from dataclasses import dataclass
from time import monotonic

from .. import notes
from ..records.life import URGENT, Phase
from ..results.runs import Outcome
from . import outages
from .backend import Checks
from .checking import Checker
from .engine import Engine
from .watching.advice import Adviser
from .watching.checkpoint_timer import CheckpointTimer
from .watching.inbox import Inbox
from .watching.progress import RunProgress
from .watching.stop_requests import StopRequests

_QUIET_START = 0.01  # seconds in which a run is not looked at, so that a short one pays nothing


@dataclass(frozen=True)
class Supervisor:
    """Drives an engine until it is done, or until points await values from the caller."""

    engine: Engine
    stops: StopRequests
    timer: CheckpointTimer
    progress: RunProgress
    adviser: Adviser
    checker: Checker
    inbox: Inbox

    def run(self) -> None:
        """Go on as far as possible. An exception carries the result so far as `error.result`."""
        try:
            if self.engine.life.phase is Phase.CONFIRMING:
                self._confirm()
            if self.engine.life.phase is Phase.SEARCHING:
                self._search()
            if self.engine.life.phase is Phase.CLOSING:
                self._close()
        except BaseException as error:
            self.engine.rescue(error)
            raise

    def _seconds_to_next_pause(self) -> float:
        return min(self.timer.due, self.stops.deadline) - monotonic()

    def _confirm(self) -> None:
        """Only a signal cuts this short, since there is no answer before it."""
        engine = self.engine
        while engine.has_more_to_confirm():
            if self.stops.is_signalled:
                if self._winds_down():
                    engine.save()
                return
            engine.evaluate_pool(self.timer.due - monotonic(), self._tick_aside)
            self._tidy()
            if engine.backend.is_waiting:
                return
            self.timer.save_if_due()

    def _tick_aside(self) -> bool:
        """Look at the run while it evaluates points that no stop rule may cut short."""
        self.progress.show(self.engine.backend.counts())
        return self.stops.is_signalled

    def _search(self) -> None:
        engine = self.engine
        while True:
            engine.search(self._seconds_to_next_pause(), self._tick_or_tidy)
            self._tidy()
            if engine.verdict == outages.SUSPICION and self._is_outage():
                engine.end_in_outage(self.inbox.last_error)
                return
            if engine.verdict and engine.has_bettered_stored_answer():
                self._release_confirmation()
            if engine.verdict == "max_evals" and engine.can_afford_last_points():
                engine.backend.wind_down(self._tick)
                engine.go_on()
            request = self.stops.reason(may_call_back=True)
            if engine.verdict or request:
                if self._winds_down():
                    engine.end_search(
                        request if engine.verdict in ("", outages.SUSPICION) else engine.verdict
                    )
                    self.adviser.check_answer()
                return
            if engine.backend.is_waiting:
                return
            self.timer.save_if_due()

    def _release_confirmation(self) -> None:
        """Give the search the evaluation that was kept to confirm the answer of a checkpoint."""
        engine = self.engine
        engine.life.unconfirmed = None
        if engine.verdict == "max_evals":
            engine.backend.wind_down(self._tick)
            engine.go_on()

    def _is_outage(self) -> bool:
        """After many failures in a row, see whether a point that had worked fails too.

        If it does not, the search goes on. With no budget left, the last check decides.
        """
        engine = self.engine
        engine.backend.table.close()
        engine.backend.wind_down(self._tick)
        if engine.verdict != outages.SUSPICION:  # a point that was still out has met the target
            return False
        self.checker.suspects_outage = is_spent = engine.evals_left() <= 0
        works = is_spent or outages.best_point_works(engine, self._tick_aside)
        if works:
            outages.go_on(engine)
        return works is False

    def _close(self) -> None:
        engine = self.engine
        is_urgent = engine.life.stop_reason in URGENT
        self.stops.turn_to_closing(is_urgent)
        if not is_urgent:
            may_confirm = engine.life.unconfirmed is not None and engine.evals_left() >= 0
            self.checker.finish(engine.backend, self._tick, may_confirm)
            if self.checker.has_seen_outage:
                engine.end_in_outage(self.inbox.last_error)
                return
        self.checker.note_if_unchecked()
        while True:
            request = self.stops.reason()
            if request and not self._winds_down():
                return
            if request == "interrupted" and not is_urgent:  # a resumed run closes from here on
                engine.save()
                return
            if not engine.has_more_to_close() or request:
                engine.finish()
                return
            engine.evaluate_pool(self._seconds_to_next_pause(), self._tick_or_tidy)
            self._tidy()
            if engine.backend.is_waiting:
                return
            self.timer.save_if_due()

    def _stop_issuing(self) -> None:
        """Let no more work go out. A scheduler may kill soon after its signal, so save at once."""
        table = self.engine.backend.table
        if table.is_open:
            table.close()
            if self.stops.is_signalled and table.pending.out:
                self.engine.save()

    def _winds_down(self) -> bool:
        """Wait for the points that are out. Gives False if the caller of `Search` has some."""
        self._stop_issuing()
        self.engine.backend.wind_down(self._tick)
        return not self.engine.life.is_owed_values

    def _tidy(self) -> None:
        self.adviser.check_model()
        self.engine.tidy(self.inbox.log_lacks_columns)
        self.inbox.log_lacks_columns = False

    def _tick_or_tidy(self) -> bool:
        return self._tick() or self.inbox.needs_pause or self.stops.call_back_meanwhile()

    def _tick(self) -> bool:
        """Look at the run while the back end works, and say whether it should pause."""
        backend, checker = self.engine.backend, self.checker
        elapsed = monotonic() - self.engine.ready_at
        if elapsed > _QUIET_START:
            counts = backend.counts()
            self.progress.show(counts)
            self.adviser.check_model()
            self.adviser.look(elapsed, counts.nfev, backend.size)
            self.adviser.look_at_times(elapsed, backend.size)
            if backend.checks is Checks.MEANWHILE and checker.early_due:
                cost = elapsed * backend.size / max(counts.nfev, 1)
                if checker.has_early_points and self.stops.has_time_for(2 * cost):
                    checker.in_caller(backend)
        if self.stops.reason():
            self._stop_issuing()
        return self.stops.is_signalled

    def last_result(self) -> Outcome:
        """Give the result of a run that has ended. Nothing can be read from it afterwards."""
        reason = self.engine.life.stop_reason
        if self.stops.was_interrupted:  # even if the run ended meanwhile, so that a study ends
            reason = "interrupted"
            notes.say("interrupted; the result holds the best point so far")
        return self.engine.result(reason, is_last=True)
