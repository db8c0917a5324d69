"""What becomes of a finished evaluation: its row in the log, its journal line, and its news."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...objectives.base import FIRST_CHECK, FIRST_CLOSING, Workspace
from ...records.life import Failure
from ...records.outputs import Kept
from ...records.pending import Evaluation, Point
from ...space.space import Array, Space
from ...storage import journal
from ...storage.appending import Appender
from ...storage.journal import Entry, Key
from ...storage.log_rows import RowWriter
from .batches import BatchRows

_NO_ROW = np.zeros(0)


class NewColumns:
    """The news that a row of the log holds outputs for which the header has no column."""


class Retried(NamedTuple):
    """The news that so many evaluations get another try."""

    n: int


News = Failure | Kept | NewColumns | Retried


class Files(NamedTuple):
    """Where evaluations go as they end, and those that an earlier run had finished."""

    log: str | None
    log_columns: list[str]  # of extra outputs; one list, which grows while the run is paused
    journal: str | None = None
    journal_from: float = math.inf  # seconds of a call
    recalled: dict[Key, Entry] = {}  # noqa: RUF012
    # Where the answer is the best value, -1 or 1 as that is maximised or not. With 0, any point
    # may become a part of the answer, and the outputs of all are sent to the caller.
    sign_of_best: float = 0.0
    added_columns: tuple[str, ...] = ()  # of the log's own, which older logs lack
    log_shift: int = 0  # is added to the numbers in the log


class Outlets(NamedTuple):
    """Where a process's evaluations go when they end."""

    files: Files
    appender: Appender
    report: Callable[[News], object]  # brings news to the calling process


class _Best(NamedTuple):
    """The best evaluation of an island whose outputs this process has sent."""

    violation: float
    f: float
    serial: int


class Recorder:
    """Hears of each evaluation once, in the process that has made it or that has taken it in."""

    def __init__(self, space: Space, outlets: Outlets, island_keys: Array) -> None:
        self._files, self._appender, self._report = outlets
        files = outlets.files
        self._writer = (
            RowWriter(space, files.log_columns, files.added_columns) if files.log else None
        )
        keys = island_keys.tolist() if files.log or files.journal else []
        self._islands = {key: index for index, key in enumerate(keys)}
        self._best: dict[int, _Best] = {}  # by the island's key
        self._n_columns_at_news = -1

    def recalled(self, call: list[Point], x: Array) -> list[Evaluation]:
        """Give what the journal holds for these points, if it has them all. `x` is the user's."""
        entries = self._files.recalled
        keys = [journal.key(point, own) for point, own in zip(call, x, strict=True)]
        return [entries[key].evaluation for key in keys] if entries.keys() >= set(keys) else []

    def is_for_journal(self, call_seconds: float) -> bool:
        return self._files.journal is not None and call_seconds >= self._files.journal_from

    def _may_be_answer(self, point: Point, evaluation: Evaluation) -> bool:
        """Say whether the point can be part of the answer, as far as this process can tell."""
        sign = self._files.sign_of_best
        if point.number >= FIRST_CHECK or evaluation.error:
            return False
        if point.number >= FIRST_CLOSING or not sign:
            return True
        (value, *_), violation = evaluation.as_shown()
        if not math.isfinite(value):
            return False
        new, earlier = _Best(violation, sign * value, point.serial), self._best.get(point.key)
        # A point from later in the island's order may have been dropped at a pause.
        if earlier and new[:2] >= earlier[:2]:
            return new.serial <= earlier.serial
        self._best[point.key] = new
        return True

    def _island_of(self, point: Point) -> int | None:
        return None if point.is_extra else self._islands[point.key]

    def _log(self, call: list[Point], x: Array, evaluations: list[Evaluation]) -> None:
        files, writer = self._files, self._writer
        assert files.log and writer
        rows = [
            writer.row(point.number + files.log_shift, own, evaluation, self._island_of(point))
            for point, own, evaluation in zip(call, x.tolist(), evaluations, strict=True)
        ]
        self._appender.append(files.log, b"".join(rows))
        if writer.has_unplaced and len(files.log_columns) > self._n_columns_at_news:
            self._n_columns_at_news = len(files.log_columns)
            self._report(NewColumns())
        writer.has_unplaced = False

    def _journal(self, call: list[Point], x: Array, evaluations: list[Evaluation]) -> None:
        lines = []
        for point, own, evaluation in zip(call, x, evaluations, strict=True):
            row, island = point.x.view(np.int64).tolist(), self._island_of(point)
            lines.append(Entry(evaluation, point.number, row, island).line(journal.key(point, own)))
        self._appender.append(str(self._files.journal), b"".join(lines))

    def record(
        self, call: list[Point], x: Array, evaluations: list[Evaluation], is_new: bool
    ) -> None:
        """Record the evaluations of one call. Only those that are new may need the journal."""
        if self._writer:
            self._log(call, x, evaluations)
        if is_new and self.is_for_journal(len(call) * evaluations[0].seconds):
            self._journal(call, x, evaluations)
        for row, evaluation in enumerate(evaluations):
            if evaluation.error:
                self._report(Failure(call[row].number, evaluation.error))
            elif evaluation.outputs and self._may_be_answer(call[row], evaluation):
                self._report(Kept(x[row].tobytes(), call[row].number, evaluation.outputs))


class BatchRecorder:
    """The two functions through which a worker's compiled loop reaches its recorder."""

    def __init__(self, recorder: Recorder, workspace: Workspace, rows: BatchRows) -> None:
        self._recorder, self._workspace, self._rows = recorder, workspace, rows
        batch = workspace.batch
        self._views = batch.keys, batch.serials, batch.numbers, batch.rows
        self._recalled: list[Evaluation] = []

    def _points(self, n: int) -> list[Point]:
        """Give the batch's points. A recorder needs their coordinates only for a journal."""
        *identities, rows = self._views
        keys, serials, numbers = (column[:n].tolist() for column in identities)
        return list(
            map(Point, rows if len(rows) else [_NO_ROW] * n, [-1] * n, keys, serials, numbers)
        )

    def record(self, n: int) -> int:
        """Record the batch's first n rows, which have just been evaluated."""
        seconds, recalled, self._recalled = self._workspace.batch.seconds, self._recalled, []
        evaluations = self._rows.read(n, seconds, self._recorder.is_for_journal(n * seconds))
        x = self._workspace.points[:n]
        self._recorder.record(self._points(n), x, recalled or evaluations, is_new=not recalled)
        return n

    def recall(self, n: int) -> int:
        """Fill the batch from the journal if that has all its points, and otherwise give 0."""
        workspace = self._workspace
        x = workspace.points[:n, : workspace.batch.points.dim]
        # A miss must forget the last hit, after which `record` may have had no reason to run.
        self._recalled = evaluations = self._recorder.recalled(self._points(n), x)
        if not evaluations:
            return 0
        self._rows.write(evaluations)
        workspace.batch.seconds = evaluations[0].seconds
        for row, evaluation in enumerate(evaluations):
            workspace.add_outputs(row, evaluation.outputs)
            if evaluation.error:
                workspace.failure_texts[row] = evaluation.error
        return n

    def leave(self) -> None:
        """Drop the views of shared memory."""
        del self._views
