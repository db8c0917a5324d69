"""Python's access to a batch: its rows as evaluations, and the exceptions of the user's code."""

import contextlib
import time
from collections.abc import Sequence
from subprocess import CalledProcessError, TimeoutExpired

import numpy as np

from ...errors import end_of
from ...kernels.state.batch import has_failed
from ...kernels.state.vectors import cells_in_use
from ...objectives.base import Source, Workspace
from ...objectives.values import BadValue
from ...records.pending import Evaluation
from ...space.space import Array, Space

_KEEP_FEASIBLE = (
    "This point breaks a constraint. With keep_feasible=True in SciPy's NonlinearConstraint or "
    "LinearConstraint, the objective never sees such a point."
)


def name_point(error: BaseException, space: Space, x: Array) -> None:
    """Note on an exception the point, or the rows, at which it was raised."""
    if space.names and x.ndim == 1:
        text = repr(space.params(x))
    else:
        text = np.array2string(x, separator=", ", floatmode="unique", threshold=200)
    if said := _said(error):
        error.add_note(said)
    error.add_note(f"raised at x = {text}")
    error.__dict__.setdefault("x", x)


def _said(error: BaseException) -> str:
    """Give the end of what a program wrote to stderr, which `subprocess` leaves out of its text."""
    said = error.stderr if isinstance(error, CalledProcessError | TimeoutExpired) else None
    return f"It said: {end_of(said)}" if said else ""


def error_text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error} {_said(error)}".rstrip().removesuffix(":")


class BatchRows:
    """The only place where the rows of a batch become evaluations, and the other way round."""

    def __init__(self, workspace: Workspace, sources: Sequence[Source]) -> None:
        self._workspace, self._sources = workspace, sources
        # A record's attributes are slow to read, and `read` may run for every evaluation.
        batch = workspace.batch
        self._values, self._violation = batch.values, batch.violation
        self._objectives, self._g = batch.objectives, batch.g
        self._lengths, self._vectors = batch.vectors.lengths, batch.vectors.values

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

    def _constraints(self, row: int) -> list[float]:
        if not (self._g.size and self._workspace.batch.wants_g):
            return []
        return self._g[row, : int(self._g[row, 0]) + 1].tolist()

    def _vector(self, row: int) -> list[float] | None:
        if not (self._lengths.size and self._lengths[row] > 0):
            return None
        n_cells = cells_in_use(self._workspace.batch.vectors, row)
        return [self._lengths.item(row), *self._vectors[row, :n_cells].tolist()]

    def read(self, n: int, seconds: float, in_full: bool = True) -> list[Evaluation]:
        """Take the first n rows. Only `in_full` do they have their constraints and vectors."""
        workspace, evaluations, ended = self._workspace, [], time.time()
        columns = self._values[:n], self._violation[:n], self._objectives[:n]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for row, (value, violation, objectives) in enumerate(rows):
            error = ""
            if has_failed(violation):
                error = workspace.failure_texts.pop(row, "") or error_text(self._error(row))
            g, vector = (self._constraints(row), self._vector(row)) if in_full else ([], None)
            outputs = workspace.outputs.pop(row, {})
            evaluations.append(
                Evaluation(seconds, value, violation, objectives, g, error, vector, outputs, ended)
            )
        if workspace.outputs or any(evaluation.outputs for evaluation in evaluations):
            workspace.outputs.clear()
            workspace.batch.has_outputs = 0
        return evaluations

    def write(self, evaluations: list[Evaluation]) -> None:
        """Put the numbers of these evaluations into the first rows."""
        n = len(evaluations)
        self._values[:n] = [evaluation.value for evaluation in evaluations]
        self._violation[:n] = [evaluation.violation for evaluation in evaluations]
        if self._objectives.size:
            self._objectives[:n] = [evaluation.objectives for evaluation in evaluations]
        for row, evaluation in enumerate(evaluations if self._g.size else ()):
            g = evaluation.g or [0.0]
            self._g[row, : len(g)] = g
        for row, evaluation in enumerate(evaluations if self._lengths.size else ()):
            if evaluation.vector:
                self._lengths[row], *cells = evaluation.vector
                self._vectors[row, : len(cells)] = cells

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

    def forgets_failure(self) -> bool:
        """Say whether a failed batch is worth another try, and if so forget its failure."""
        workspace = self._workspace
        errors = workspace.errors.values()
        is_final = any(
            isinstance(one, BadValue) or not isinstance(one, Exception) for one in errors
        )
        if is_final or workspace.signalled:
            return False
        workspace.errors.clear()
        workspace.outputs.clear()
        return True

    def leave(self) -> None:
        """Drop the views of shared memory."""
        del self._values, self._violation, self._objectives, self._g, self._lengths, self._vectors
