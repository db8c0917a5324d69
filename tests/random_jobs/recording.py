"""The objective as a job passes it. It writes down each call, in whichever process that is made."""

import math
import os
import signal
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from tallies import tally

from random_jobs.models import Model, ModelError

RETURNED, RAISED, MISHAP = range(3)  # how a call ended


@cache
def _compiled_normal():
    return numba.njit(lambda sigma: np.random.normal(0.0, sigma))


class Outage(Exception):
    """What a call raises for a reason that is not in the model, and that passes."""


class Calls(NamedTuple):
    x: np.ndarray
    values: np.ndarray  # a column for each objective
    endings: np.ndarray

    def __len__(self):
        return len(self.x)

    def only(self, which):
        return Calls(*(array[which] for array in self))


@dataclass(frozen=True)
class Mishap:
    """Something that happens once, in the call of that number."""

    what: str  # "Ctrl-C", "exception" or "crash"; or an "outage", which lasts from there on
    call: int


@dataclass(frozen=True)
class Objective:
    model: Model
    folder: Path
    returned_constraints: tuple = ()
    with_derivatives: bool = False
    with_outputs: bool = False
    takes_rows: bool = False
    mishaps: tuple = ()
    is_named: bool = (
        False  # whether its values and constraints are outputs, for `goal` and `require`
    )

    def load(self):
        (self.folder / f"loaded-{os.getpid()}").touch()

    def _write(self, x, values, ending):
        with open(f"{self.folder}/calls-{os.getpid()}", "ab", buffering=0) as file:
            file.write(np.array([*x.tolist(), *values, ending], float).tobytes())

    def calls(self):
        n = len(self.model.space)
        cells = [np.fromfile(path) for path in sorted(self.folder.glob("calls-*"))]
        rows = np.concatenate([[], *cells]).reshape(-1, n + self.model.n_objectives + 1)
        return Calls(rows[:, :n], rows[:, n:-1], rows[:, -1])

    def _have_mishap(self, rows):
        """Give the mishap that is due in this call. Only Ctrl-C lets the call go on."""
        last = tally(self.folder / "count", len(rows))
        due = [one.what for one in self.mishaps if last - len(rows) < one.call <= last]
        due += [one.what for one in self.mishaps if one.what == "outage" and one.call <= last]
        if due and due[0] != "Ctrl-C":
            for x in rows:
                self._write(x, [math.nan] * self.model.n_objectives, MISHAP)
            if due[0] == "crash":
                os._exit(1)
            raise Outage
        return bool(due)

    def _evaluate(self, x):
        """Give the values for the record, and what is returned for them."""
        model = self.model
        normal = _compiled_normal() if model.draws_in_numba else partial(np.random.normal, 0)
        if model.hole == "gap" and model.is_in_hole(x):
            return [math.nan], np.append(model.residuals(x)[:-1], math.nan)
        if model.draws_from < 1 and model.space.shares(x)[0] >= model.draws_from:
            normal(1.0)
        if model.is_in_hole(x):
            value = float(model.hole)
            if model.n_residuals:
                return [value * value], np.full(model.n_residuals, value)
            return [value] * model.n_objectives, [value] * model.n_objectives
        if model.n_residuals:
            residuals = model.residuals(x)
            if model.noise:
                residuals = residuals + np.random.normal(0, model.noise, len(residuals))
            return [sum([r * r for r in residuals.tolist()])], residuals
        values = model.values(x)
        if model.noise:
            values = [values[0] + model.scale * normal(model.noise)]
        return values, values

    def _evaluate_all(self, rows):
        model = self.model
        is_pressed = bool(self.mishaps) and self._have_mishap(rows)
        if model.hole == "raises" and any(map(model.is_in_hole, rows)):
            for x in rows:
                self._write(x, [math.nan] * model.n_objectives, RAISED)
            raise ModelError("no value here")
        found = []
        for x in rows:
            values, returned = self._evaluate(x)
            self._write(x, values, RETURNED)
            is_single = model.n_objectives == 1 and not model.n_residuals
            found.append(returned[0] if is_single else returned)
        if is_pressed:
            signal.raise_signal(signal.SIGINT)
        return found

    def _for_each(self, function, rows):
        return [function(x) for x in rows] if self.takes_rows else function(rows[0])

    def _g(self, x):
        return [one.height(x) - one.limit for one in self.returned_constraints]

    def _rows(self, given):
        if not self.takes_rows:
            given = [given]
        elif isinstance(given, dict):  # of columns
            rows = zip(*given.values(), strict=True)
            given = [dict(zip(given, row, strict=True)) for row in rows]
        return [self.model.space.vector(point) for point in given]

    @property
    def goal(self):
        return [f"cost{k}" for k in range(self.model.n_objectives)]

    @property
    def requirements(self):
        """Every second limit is written as a lower one."""
        limits = enumerate(one.limit for one in self.returned_constraints)
        return {f"g{k}": (-limit, None) if k % 2 else (None, limit) for k, limit in limits}

    def by_name(self, x, returned):
        values = returned if self.model.n_objectives > 1 else [returned]
        heights = enumerate(one.height(x) for one in self.returned_constraints)
        named = dict(zip(self.goal, values, strict=True)) | {
            f"g{k}": (-1) ** k * h for k, h in heights
        }
        return named | (self.model.outputs(x) if self.with_outputs else {})

    def __call__(self, given, *args):
        rows = self._rows(given)
        found = self._evaluate_all(rows)
        if self.is_named:
            named = list(map(self.by_name, rows, found))
            return named if self.takes_rows else named[0]
        returned = np.array(found) if self.takes_rows else found[0]
        if self.returned_constraints:
            returned = returned, self._for_each(self._g, rows)
        if self.with_derivatives:
            returned = returned, self.derivatives(given)
        if not self.with_outputs:
            return returned
        if not self.takes_rows:
            return {"fun": returned, **self.model.outputs(rows[0])}
        outputs = [self.model.outputs(x) for x in rows]
        return {"fun": returned} | {name: [own[name] for own in outputs] for name in outputs[0]}

    def read(self, folder):
        """Evaluate the point that a program has written, with a line for each variable."""
        space, lines = self.model.space, (folder / "out.txt").read_text().split("\n")
        x = np.array([float(line.removeprefix("kind")) for line in lines])
        returned = self(space.point(x))
        return returned if isinstance(returned, dict) else {"fun": returned}

    def derivatives(self, given, *args):
        return np.array(self._for_each(self.model.derivatives, self._rows(given)))
