"""A run's files: its checkpoint, its journal and its log."""

import contextlib
import os

import numpy as np

from ..errors import InputError
from ..files import beside, check_writable, is_device, warn_about
from ..records.core import Core
from ..records.life import Execution, LifeCycle, Phase
from ..records.pending import Turn
from ..records.request import Answer, Request
from ..storage import journal
from ..storage.checkpoints import file as checkpoint
from ..storage.checkpoints import turns
from ..storage.checkpoints.header import Header
from ..storage.log import Counted, Log
from .evaluating.recorder import Files
from .job import Control, Job
from .memory import layouts, snapshot
from .memory.world import World


def check_paths(control: Control) -> None:
    """Refuse files that cannot be written, before any work."""
    for what, path in (("the checkpoint", control.checkpoint), ("the log", control.log)):
        if path is not None:
            check_writable(what, path)
            if is_device(path):
                raise InputError(f"{what} must be an ordinary file, not {path}")
    if control.log and control.checkpoint:
        if os.path.realpath(control.log) == os.path.realpath(control.checkpoint):
            raise InputError(f"{control.log} is named for two purposes; give each its own file")


def _journal_path(job: Job, control: Control) -> str | None:
    if control.checkpoint and job.objective.users_code:
        return beside(control.checkpoint, "journal")
    return None


def _uncounted(
    entries: dict[journal.Key, journal.Entry], world: World, life: LifeCycle
) -> dict[journal.Key, journal.Entry]:
    """Give the entries of the journal that the run has not counted."""
    keys, serials = world.islands["key"], world.job.policy.n_issued(world.islands)
    n_issued = dict(zip(keys.tolist(), serials.tolist(), strict=True))
    n_issued |= {world.run.key: life.closing_nfev, journal.CHECKS: life.checks.nfev}
    return journal.uncounted(entries, n_issued, life.pending.points)


def _take_up_journal(path: str) -> dict[journal.Key, journal.Entry]:
    """Read the journal of a run that is resumed. After an outage, what failed is tried again."""
    entries, outage = journal.read(path)
    if outage:
        entries = {at: entry for at, entry in entries.items() if not entry.evaluation.error}
    with contextlib.suppress(OSError):  # in today's version, and before anything is appended
        journal.rewrite(path, entries)
    return entries


def _counted(world: World, life: LifeCycle) -> Counted:
    counted = world.job.policy.counted(world.islands, world.run)
    numbers = np.array(sorted(life.pending.points), np.int64)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    gaps = [[run.item(0), run.item(-1) + 1] for run in runs if len(run)]
    return counted._replace(gaps=[*counted.gaps, *gaps], n_checks=life.checks.nfev)


class RunFiles:
    """Writes the checkpoint and keeps the other files in step. Only the first process uses it.

    Trouble with a file is an error before the first evaluation, and a warning after it.
    """

    def __init__(self, job: Job, request: Request, control: Control, stored: Header | None) -> None:
        self._request = request
        self._checkpoint, self._journal = control.checkpoint, _journal_path(job, control)
        self.has_checkpoint = control.checkpoint is not None
        self._resumes = stored is not None
        self._log: Log | None = None
        if control.log:
            self._log = Log(control.log, job.space, stored.log if stored else None)
        # The rows get their final numbers only if no checkpoint needs them as they are.
        self._may_renumber = self._checkpoint is None
        self._has_warned = False
        self._written_in: Phase | None = None  # unless the file lacks a part of the run
        self._turn_bytes = 0  # that lie behind the checkpoint

    def for_recorders(self, world: World, life: LifeCycle) -> Files:
        """Say where evaluations go. Unless the run resumes, a journal is that of an earlier one."""
        job, path, log = world.job, self._journal, self._log
        return Files(
            log=log.path if log else None,
            log_columns=[],
            journal=path,
            journal_from=layouts.journal_from(job),
            recalled=_uncounted(_take_up_journal(path), world, life)
            if path and self._resumes
            else {},
            sign_of_best=job.sign if job.goal.answer in (Answer.BEST, Answer.FIT) else 0.0,
            added_columns=log.added if log else (),
            log_shift=log.shift if log else 0,
        )

    def _write(self, world: World, life: LifeCycle, core: Core, ended: Execution | None) -> None:
        assert self._checkpoint
        mark = self._log.mark(_counted(world, life), life.finished) if self._log else None
        header = Header(self._request, life, mark, ended, checkpoint.VERSION)
        self._written_in = None
        checkpoint.write(self._checkpoint, header, core, snapshot.method_state(world))
        self._written_in = life.phase
        self._turn_bytes = sum(len(turns.line(turn)) for turn in life.turns)
        self._may_renumber = life.finished
        if self._journal:
            entries = journal.read(self._journal).entries
            journal.rewrite(self._journal, _uncounted(entries, world, life))

    def open(self, world: World, life: LifeCycle, core: Core | None) -> None:
        """Write the first checkpoint, and then make the log, which that claims for this run."""
        try:
            if self._log and core and self._resumes:
                self._log.take_up(core.nfev + life.beyond_search.nfev, life.closing_nfev)
            if self._journal and not self._resumes:
                journal.rewrite(self._journal, {})
            if core:
                self._write(world, life, core, None)
            if self._log:
                self._log.create()
        except OSError as error:
            log = self._log.path if self._log else None
            paths = " and ".join(path for path in (self._checkpoint, log) if path)
            raise InputError(f"cannot write {paths}: {error.strerror}") from None

    def save(self, world: World, life: LifeCycle, core: Core, ended: Execution | None) -> None:
        try:
            self._write(world, life, core, ended)
            self._has_warned = False
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                warn_about(f"cannot write the checkpoint {self._checkpoint}: {error.strerror}")

    @property
    def may_be_in_outage(self) -> bool:
        """Whether the last evaluation has failed. A checkpoint must be from before an outage."""
        entries = journal.read(self._journal).entries if self._journal else {}
        return bool(entries) and bool(next(reversed(entries.values())).evaluation.error)

    def note_outage(self, error: str) -> None:
        """Leave the checkpoint as it is. The journal has all since then, and says what happened."""
        if self._journal:
            with contextlib.suppress(OSError):
                journal.rewrite(self._journal, journal.read(self._journal).entries, error)

    def add_turn(self, turn: Turn, phase: Phase) -> bool:
        """Add a turn of a `Search` to the checkpoint. Gives False if that must be written anew."""
        assert self._checkpoint
        if phase is not self._written_in:
            return False
        line = turns.line(turn)
        self._turn_bytes += len(line)
        with contextlib.suppress(OSError):
            if self._turn_bytes <= turns.MOST_BYTES:
                turns.append(self._checkpoint, line)
                return True
        return False

    def log_columns(self, may_add: bool) -> list[str]:
        """Give the log's columns of outputs, perhaps after adding those that rows wait for."""
        if self._log and may_add:
            self._log.add_columns()
        return self._log.columns if self._log else []

    def close(self, nfev: int | None) -> None:
        """Sort the log, which should have `nfev` rows, and remove the journal if it is empty."""
        if self._log:
            self._log.sort(self._may_renumber, nfev)
        if self._journal and not journal.read(self._journal).entries:
            with contextlib.suppress(OSError):
                os.unlink(self._journal)
