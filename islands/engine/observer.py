"""What Python does with finished evaluations: the log, the journal, and the user's exceptions."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.state.batch import REJECTED, UNSET, has_failed, true_violation
from ..kernels.state.vectors import cells_in_use
from ..objectives.base import FIRST_CHECK, FIRST_CLOSING, Source, Workspace
from ..objectives.values import BadValue
from ..records.life import Failure
from ..records.outputs import Kept
from ..space.space import Array, Space
from ..storage import journal
from ..storage import outputs as stored_outputs
from ..storage.appending import Appender
from ..storage.journal import Entry, Key
from ..storage.log_rows import Outcome, RowWriter

_KEEP_FEASIBLE = (
    "This point breaks a constraint. With keep_feasible=True in SciPy's NonlinearConstraint or "
    "LinearConstraint, the objective never sees such a point."
)


class NewColumns:
    """The news that a row of the log holds outputs for which the header has no column."""


class Retried(NamedTuple):
    """The news that so many evaluations get another try."""

    n: int


News = Failure | Kept | NewColumns | Retried


class Files(NamedTuple):
    """Where evaluations go as they end, and those that a killed run had finished."""

    log: str | None
    log_columns: list[str]  # of extra outputs; one list, which grows while the run is paused
    journal: str | None = None
    journal_from: float = math.inf  # seconds of a call
    recalled: Mapping[Key, Entry] = {}
    # Where the answer is the best value, -1 or 1 as that is maximised or not. With 0, any point
    # may become a part of the answer, and the outputs of all are sent to the caller.
    sign_of_best: float = 0.0
    logs_islands: bool = True


class _Record(NamedTuple):
    """The best evaluation of an island whose outputs this process has sent."""

    violation: float
    f: float
    serial: int


def name_point(error: BaseException, space: Space, x: Array) -> None:
    """Note on an exception the point, or the rows, at which it was raised."""
    if space.names and x.ndim == 1:
        text = repr(space.params(x))
    else:
        text = np.array2string(x, separator=", ", floatmode="unique", threshold=200)
    error.add_note(f"raised at x = {text}")
    error.__dict__.setdefault("x", x)


def error_text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


class Observer:
    """Hears of a process's batches once they are evaluated, and can fill one from the journal."""

    def __init__(
        self,
        workspace: Workspace,
        sources: Sequence[Source],
        files: Files,
        appender: Appender,
        report: Callable[[News], object],
        island_keys: Array,
    ) -> None:
        self._workspace, self._sources = workspace, sources
        self._files, self._appender, self._report = files, appender, report
        self._writer = RowWriter(workspace.space, files.log_columns) if files.log else None
        keys = island_keys.tolist() if files.log else []
        self._island_cells = {key: b",%d" % index for index, key in enumerate(keys)}
        self._records: dict[int, _Record] = {}  # by the island's key
        self._n_columns_at_news = -1
        self._was_recalled = False
        self._last_error_text = ""
        # A record's attributes are slow to read, and `note` may run for every evaluation.
        batch = workspace.batch
        self._numbers, self._keys, self._values = batch.numbers, batch.keys, batch.values
        self._violation, self._objectives = batch.violation, batch.objectives

    def _error(self, row: int) -> BaseException:
        workspace = self._workspace
        if row in workspace.errors:
            return workspace.errors.pop(row)
        for source in self._sources:  # compiled code cannot say what it raised
            try:
                if not source.runs_python:
                    source.replay(workspace, workspace.point(row))
            except Exception as error:
                return error
        return RuntimeError("compiled code raised an exception, but not when called again")

    def take_error_text(self) -> str:
        """Say why a batch of one point has failed, whether or not `note` has heard of it."""
        error = self._workspace.errors.pop(0, None)
        return error_text(error) if error else self._last_error_text

    def _breaks_constraint(self, row: int) -> bool:
        workspace = self._workspace
        for source in self._sources:
            with contextlib.suppress(Exception):
                if source.is_constraint and source.replay(workspace, workspace.point(row)):
                    return True
        return False

    def exception(self) -> BaseException | None:
        """Give the exception that has ended the run, with its point, if this batch holds it."""
        workspace, batch = self._workspace, self._workspace.batch
        failed = [row for row in range(batch.count) if has_failed(batch.violation[row])]
        rows = [row for row in failed if row not in workspace.failure_texts]
        batch.violation[:] = 0.0
        if not rows or (batch.lenient and not workspace.errors):
            return None
        error = self._error(rows[-1])
        if isinstance(error, KeyboardInterrupt):
            return error
        if len(rows) > 1 and any(source.whole_batches for source in self._sources):
            name_point(error, workspace.space, workspace.points[rows])
        else:
            name_point(error, workspace.space, workspace.point(rows[-1]))
            if not isinstance(error, BadValue) and self._breaks_constraint(rows[-1]):
                error.add_note(_KEEP_FEASIBLE)
        return error

    def _key(self, row: int) -> Key:
        """Give a row's key in the journal. A check must not have that of the row it repeats."""
        batch, number = self._workspace.batch, self._numbers.item(row)
        if number >= FIRST_CHECK:
            owner, serial = journal.CHECKS, number - FIRST_CHECK
        else:
            owner, serial = batch.keys.item(row), batch.serials.item(row)
        return journal.key(owner, serial, self._workspace.point(row))

    def _may_be_answer(self, row: int, outcome: Outcome) -> bool:
        """Say whether the point can be part of the answer, as far as this process can tell."""
        sign, batch = self._files.sign_of_best, self._workspace.batch
        if outcome.number >= FIRST_CHECK or outcome.error:
            return False
        if outcome.number >= FIRST_CLOSING or not sign:
            return True
        if not math.isfinite(outcome.values[0]):
            return False
        key = batch.keys.item(row)
        new = _Record(outcome.violation, sign * outcome.values[0], batch.serials.item(row))
        # A record from later in the island's order may have been dropped at a pause.
        if key in self._records and new[:2] >= self._records[key][:2]:
            return new.serial <= self._records[key].serial
        self._records[key] = new
        return True

    def _send_outputs(self, outcomes: list[Outcome]) -> None:
        self._workspace.batch.has_outputs = 0
        self._workspace.outputs.clear()
        for row, outcome in enumerate(outcomes):
            if outcome.outputs and self._may_be_answer(row, outcome):
                point = self._workspace.point(row).tobytes()
                self._report(Kept(point, outcome.number, outcome.outputs))

    def _outcomes(self, n: int) -> list[Outcome]:
        """Read the batch, and report its failures. A row that has no value gets NaN."""
        values = self._objectives[:n] if self._objectives.size else self._values[:n, None]
        rows = zip(
            self._numbers[:n].tolist(), values.tolist(), self._violation.tolist(), strict=False
        )
        outcomes = []
        for row, (number, own_values, violation) in enumerate(rows):
            error = ""
            if not 0.0 <= violation < REJECTED:
                if has_failed(violation) or violation < math.inf or self._values[row] == UNSET:
                    own_values = [math.nan] * len(own_values)
                if has_failed(violation):
                    texts = self._workspace.failure_texts
                    error = texts.pop(row, "") or error_text(self._error(row))
                    self._last_error_text = error
                    self._report(Failure(number, error))
                violation = math.nan if error else true_violation(violation)
            outputs = self._workspace.outputs.pop(row, {})
            outcomes.append(Outcome(number, own_values, violation, error, outputs))
        return outcomes

    def _journal_line(self, row: int, outcome: Outcome) -> bytes:
        batch, g, vector = self._workspace.batch, [], None
        if batch.wants_g:
            g = batch.g[row, : int(batch.g[row, 0]) + 1].tolist()
        if batch.vectors.lengths.size and batch.vectors.lengths[row] > 0:
            cells = batch.vectors.values[row, : cells_in_use(batch.vectors, row)]
            vector = [batch.vectors.lengths.item(row), *cells.tolist()]
        entry = Entry(
            seconds=batch.seconds,
            value=self._values.item(row),
            violation=self._violation.item(row),
            objectives=self._objectives[row].tolist(),
            g=g,
            error=outcome.error,
            vector=vector,
            outputs=stored_outputs.as_json(outcome.outputs),
            number=outcome.number,
            row=batch.rows[row].view(np.int64).tolist() if batch.rows.size else None,
        )
        return entry.line(self._key(row))

    def _islands_of(self, outcomes: list[Outcome]) -> list[bytes]:
        """Give the log's cells for the rows' islands. Closing and the checks belong to none."""
        if not self._files.logs_islands:
            return [b""] * len(outcomes)
        return [
            self._island_cells[key] if outcome.number < FIRST_CLOSING else b","
            for key, outcome in zip(self._keys[: len(outcomes)].tolist(), outcomes, strict=True)
        ]

    def _log(self, path: str, writer: RowWriter, outcomes: list[Outcome], seconds: float) -> None:
        points, islands = self._workspace.points[: len(outcomes)], self._islands_of(outcomes)
        self._appender.append(path, writer.rows(points, outcomes, seconds, islands))
        n_columns = len(self._files.log_columns)
        if writer.has_unplaced and n_columns > self._n_columns_at_news:
            self._n_columns_at_news = n_columns
            self._report(NewColumns())
        writer.has_unplaced = False

    def note(self, n: int) -> int:
        """Write the batch's first n rows to the log and the journal, and pass their outputs on."""
        files, seconds = self._files, self._workspace.batch.seconds
        has_outputs, outcomes = bool(self._workspace.outputs), self._outcomes(n)
        if files.log and self._writer:
            self._log(files.log, self._writer, outcomes, seconds)
        if files.journal and n * seconds >= files.journal_from and not self._was_recalled:
            lines = [self._journal_line(row, outcome) for row, outcome in enumerate(outcomes)]
            self._appender.append(files.journal, b"".join(lines))
        if has_outputs:
            self._send_outputs(outcomes)
        self._was_recalled = False
        return n

    def retry(self, n: int) -> int:
        """Say whether a failed batch is worth another try, and if so forget its failure."""
        workspace = self._workspace
        errors = workspace.errors.values()
        is_final = any(
            isinstance(one, BadValue) or not isinstance(one, Exception) for one in errors
        )
        if is_final or workspace.signalled:
            return 0
        workspace.errors.clear()
        workspace.outputs.clear()
        self._report(Retried(n))
        return 1

    def recall(self, n: int) -> int:
        """Fill the batch from the journal if that has all its points, and otherwise give 0."""
        batch, recalled = self._workspace.batch, self._files.recalled
        keys = [self._key(row) for row in range(n)]
        if not all(key in recalled for key in keys):
            return 0
        for row, key in enumerate(keys):
            entry = recalled[key]
            batch.seconds = entry.seconds
            batch.values[row], batch.violation[row] = entry.value, entry.violation
            batch.objectives[row] = entry.objectives
            if batch.wants_g:
                batch.g[row, : len(entry.g)] = entry.g
            if entry.vector and batch.vectors.lengths.size:
                length, *cells = entry.vector
                batch.vectors.lengths[row], batch.vectors.values[row, : len(cells)] = length, cells
            self._workspace.add_outputs(row, stored_outputs.from_json(entry.outputs or {}))
            if entry.error:
                self._workspace.failure_texts[row] = entry.error
        self._was_recalled = True
        return n

    def leave(self) -> None:
        """Drop the views of shared memory."""
        del self._numbers, self._keys, self._values, self._violation, self._objectives
