"""What Python does with finished evaluations: the log, the journal, and the user's exceptions."""

import contextlib
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.state.batch import REJECTED, UNSET, has_failed
from ..objectives.base import Source, Workspace
from ..objectives.values import BadValue
from ..space.space import Array, Space
from ..storage import journal
from ..storage.journal import Entry, Key
from ..storage.log import RowWriter
from ..system import host
from .readout import true_violation


class Files(NamedTuple):
    """Where evaluations go as they end, and those that a killed run had finished."""

    log: str | None = None
    journal: str | None = None
    journal_from: float = math.inf  # seconds of a call
    recalled: Mapping[Key, Entry] = {}


def at_point(error: BaseException, space: Space, x: Array) -> BaseException:
    if space.names and x.ndim == 1:
        text = repr(space.params(x))
    else:
        text = np.array2string(x, separator=", ", floatmode="unique", threshold=200)
    error.add_note(f"raised at x = {text}")
    error.__dict__.setdefault("x", x)
    return error


def error_text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


class Observer:
    def __init__(
        self,
        workspace: Workspace,
        sources: Sequence[Source],
        files: Files,
        report: Callable[[int, str], None],
    ) -> None:
        self._workspace, self._sources, self._files, self._report = (
            workspace,
            sources,
            files,
            report,
        )
        self._writer = RowWriter(workspace.space) if files.log else None
        self._descriptors: dict[str, int] = {}
        self.texts: dict[int, str] = {}  # of failures that have no exception here, by row
        self.lines: list[bytes] = []  # of evaluations with no number, for the end of the log
        self._recalling = False
        batch = workspace.batch
        self._views = batch.numbers, batch.values, batch.violation, batch.objectives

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

    def _advice(self, row: int) -> str:
        for source in self._sources:
            with contextlib.suppress(Exception):
                if source.is_constraint and source.replay(
                    self._workspace, self._workspace.point(row)
                ):
                    return (
                        "This point breaks a constraint. With keep_feasible=True in SciPy's "
                        "NonlinearConstraint or LinearConstraint, the objective never "
                        "sees such a point."
                    )
        return ""

    def exception(self) -> BaseException | None:
        """That which ended the run, ready to raise."""
        workspace, batch = self._workspace, self._workspace.batch
        rows = [row for row in range(batch.count) if has_failed(batch.violation[row])]
        batch.violation[:] = 0.0
        if not rows or (batch.lenient and not workspace.errors):
            return None
        error = self._error(rows[-1])
        if isinstance(error, KeyboardInterrupt):
            return error
        whole = len(rows) > 1 and any(source.whole_batches for source in self._sources)
        at_point(
            error, workspace.space, workspace.points[rows] if whole else workspace.point(rows[-1])
        )
        if not isinstance(error, BadValue) and not whole and (advice := self._advice(rows[-1])):
            error.add_note(advice)
        return error

    def _append(self, path: str, content: bytes) -> None:
        if path not in self._descriptors:
            self._descriptors[path] = host.open_to_append(path)
        with host.appending():
            while content:
                content = content[os.write(self._descriptors[path], content) :]

    def _key(self, row: int) -> Key:
        batch = self._workspace.batch
        return journal.key(batch.keys[row], batch.serials[row], self._workspace.point(row))

    def _failure(self, row: int, number: int) -> str:
        text = self.texts.pop(row, None) or error_text(self._error(row))
        if number:
            self._report(number, text)
        return text

    def note(self, n: int) -> int:
        workspace, files, (numbers, values, violation, objectives) = (
            self._workspace,
            self._files,
            self._views,
        )
        violations, own_numbers = violation[:n].tolist(), numbers[:n].tolist()
        errors = {}
        if not sum(violations) < REJECTED or min(violations) < 0:
            for row, amount in enumerate(violations):
                if has_failed(amount):
                    errors[row] = self._failure(row, own_numbers[row])
                violations[row] = math.nan if row in errors else true_violation(amount)
        seconds = workspace.batch.seconds
        if (
            files.journal
            and n * seconds >= files.journal_from
            and not self._recalling
            and own_numbers[0]
        ):
            g = workspace.batch.g * workspace.batch.wants_g
            entries = (
                Entry(
                    *(seconds, values.item(row), violation.item(row), objectives[row].tolist()),
                    *(g[row, : int(g[row, :1].sum()) + 1].tolist(), errors.get(row, "")),
                ).line(self._key(row))
                for row in range(n)
            )
            self._append(files.journal, b"".join(entries))
        self._recalling = False
        if self._writer and files.log:
            found = objectives[:n].tolist() if objectives.size else values[:n, None].tolist()
            for row in range(n) if errors or not max(violation[:n].tolist()) < REJECTED else ():
                if row in errors or violation[row] >= REJECTED or values[row] == UNSET:
                    found[row] = [math.nan] * len(found[row])
            lines = self._writer(
                own_numbers, workspace.points[:n], found, violations, seconds, errors
            )
            if own_numbers[0]:
                self._append(files.log, lines)
            else:
                self.lines.append(lines)
        return n

    def recall(self, n: int) -> int:
        """Fill the batch from the journal, if that has all its points."""
        batch = self._workspace.batch
        entries = [self._files.recalled.get(self._key(row)) for row in range(n)]
        if None in entries or not batch.numbers[0]:
            return 0
        for row, entry in enumerate(filter(None, entries)):
            batch.seconds, batch.values[row], batch.violation[row] = entry[:3]
            batch.objectives[row], batch.g[row, : len(entry.g)] = entry.objectives, entry.g
            if entry.error:
                self.texts[row] = entry.error
                batch.lenient = 1
        self._recalling = True
        return n

    def release(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.popitem()[1])

    def close(self) -> None:
        self.release()
        del self._views
