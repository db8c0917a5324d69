"""Choosing, among earlier evaluations, those from which a run starts."""

import hashlib
import math
from collections import Counter
from typing import Any

import numpy as np

from .. import notes
from ..custom.functions import Function, differs, repaired
from ..errors import InputError, counted, warn
from ..methods.fronts.subset import spread_subset
from ..objectives.base import Source
from ..objectives.constraints import FunctionConstraint, LinearConstraint
from ..records.known import Known
from ..space.points import misfits, on_grids
from ..space.space import BOX, Array, Space
from .known_tables import Earlier, is_pair, read_earlier

_MOST_RANKED = 20_000  # points at which constraint functions are called, and seeds are sought
_MOST_MODELLED, _MOST_SEEDS = 1024, 2048
_GRAIN = 1e-3  # of the box: no two seeds lie in one cell of this size


def _take(earlier: Earlier, rows: Array | np.bool_) -> Earlier:
    points, values, violation, has_error = (array[rows] for array in earlier[:-1])
    outputs = {name: column[rows] for name, column in earlier.outputs.items()}
    return Earlier(points, values, violation, has_error, outputs)


class _Account:
    """Counts the rows that are left out, by their reason."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows, self._left_out = n_rows, Counter[str]()

    def note(self, n: int, reason: str) -> None:
        self._left_out[reason] += n

    def keep(self, earlier: Earlier, is_kept: Array | np.bool_, reason: str) -> Earlier:
        self.note(int((~is_kept).sum()), reason)
        return _take(earlier, is_kept)

    def report(self) -> None:
        n_used = self._n_rows - self._left_out.total()
        reasons = ", ".join(f"{n:,} {reason}" for reason, n in self._left_out.items() if n)
        text = f"using {n_used:,} of the {counted(self._n_rows, 'row')} of known"
        (notes.say if n_used else warn)(f"{text}; left out {reasons}" if reasons else text)


def _usable(earlier: Earlier, space: Space, account: _Account) -> Earlier:
    """An evaluation that failed is not known: its cause may have gone."""
    earlier = account.keep(earlier, ~earlier.has_error, "with an error")
    points = on_grids(space, earlier.points)
    fits = ~misfits(space, points).any(axis=1)
    return account.keep(earlier._replace(points=points + 0.0), fits, "outside today's bounds")


def _distinct(earlier: Earlier, is_noisy: bool) -> Earlier:
    """Give each point once, in an order that does not depend on that of the rows.

    Under noise a point gets the mean of its values, and otherwise the least.
    """
    earlier = _take(earlier, np.lexsort([*earlier.values.T[::-1], *earlier.points.T[::-1]]))
    is_first = np.append(True, (earlier.points[1:] != earlier.points[:-1]).any(axis=1))
    firsts = np.flatnonzero(is_first)
    distinct = _take(earlier, firsts)
    if not is_noisy:
        return distinct
    counts = np.diff(firsts, append=len(is_first))
    return distinct._replace(values=np.add.reduceat(earlier.values, firsts) / counts[:, None])


def _linear_violations(points: Array, sources: list[Source]) -> Array:
    linear = [source for source in sources if isinstance(source, LinearConstraint)]
    return sum((source.violations(points) for source in linear), np.zeros(len(points)))


def _violations(earlier: Earlier, sources: list[Source], are_totals: bool) -> Array:
    """Give what can be said of all points at once: the objective's own, and linear constraints.

    The earlier violations `are_totals` if they come from a log, which adds up all constraints.
    """
    violation = _linear_violations(earlier.points, sources)
    if not sources[0].form.n_g:
        return violation
    if np.isnan(earlier.violation[np.isfinite(earlier.values).all(axis=1)]).any():
        raise InputError(
            "with n_constraints, known needs the column 'violation', or values such as (value, g)"
        )
    return np.maximum(violation, earlier.violation) if are_totals else violation + earlier.violation


def _ranking(values: Array, violation: Array) -> Array:
    """Give the rows best first. With several objectives, that is a spread of the front first."""
    if values.shape[1] == 1:
        return np.lexsort([values[:, 0], violation])
    import moocore  # only now, since every worker would wait for it

    standing, feasible = np.full(len(values), 2.0), np.flatnonzero(violation == 0)
    if len(feasible):
        front = feasible[moocore.is_nondominated(values[feasible], keep_weakly=True)]
        standing[front] = 1.0
        for n, better in ((_MOST_SEEDS, 0.5), (100, 0.0)):
            front = front[spread_subset(np.ascontiguousarray(values[front]), n)]
            standing[front] = better
    scaled = (values - values.min(axis=0)) / (np.ptp(values, axis=0) + 1e-300)
    return np.lexsort([scaled.sum(axis=1), standing, violation])


def _apart(space: Space, points: Array) -> Array:
    """Give the rows of the points that have no earlier one close by."""
    if space.kind != BOX:
        return np.arange(len(points))
    low, high = space.box
    cells = (space.pack(points)[:, : space.dim] - low) / (_GRAIN * (high - low) + 1e-300)
    return np.sort(np.unique(np.floor(cells), axis=0, return_index=True)[1])


def read_known(
    given: Any,
    space: Space,
    sources: list[Source],
    signs: list[float],
    is_noisy: bool,
    repair: Function | None,
) -> Known | None:
    """Read the option `known`, and judge its points by today's bounds, constraints and repair."""
    if given is None:
        return None
    earlier = read_earlier(given, space, sources[0].form)
    account = _Account(len(earlier.points))
    earlier = _usable(earlier, space, account)
    n_usable = len(earlier.points)
    if not n_usable:
        account.report()
        return None
    earlier = _distinct(earlier._replace(values=earlier.values * signs + 0.0), is_noisy)
    account.note(n_usable - len(earlier.points), "that repeat a point")
    form = sources[0].form
    are_totals = not is_pair(given) and bool(form.n_constraints or not form.criteria)
    all_points, violation = earlier.points, _violations(earlier, sources, are_totals)
    has_failed = np.isnan(earlier.values).sum(axis=1) > 0
    has_value = np.isfinite(earlier.values).all(axis=1)
    earlier = account.keep(earlier._replace(violation=violation), has_value, "with no finite value")
    if len(earlier.points) > _MOST_RANKED:
        earlier = _take(earlier, _ranking(earlier.values, earlier.violation)[:_MOST_RANKED])
    point_type = float if space.kind == BOX else np.int64
    if repair:
        mended = repaired(repair, space, earlier.points.astype(point_type))
        is_sound = ~differs(space, earlier.points, mended)
        earlier = account.keep(earlier, is_sound, "that repair would change")
    # The log does not say which constraints its run had.
    points = earlier.points.astype(point_type)
    functions = [source for source in sources if isinstance(source, FunctionConstraint)]
    if functions:
        found = [sum(one.violation_at(space, x.copy()) for one in functions) for x in points]
        if are_totals:
            apart = _linear_violations(earlier.points, sources) + found
            earlier.violation[:] = np.maximum(earlier.violation, apart)
        else:
            earlier.violation[:] += found
    earlier = account.keep(earlier, earlier.violation < math.inf, "with no finite violation")
    account.report()
    if len(earlier.points):
        earlier = _take(earlier, _ranking(earlier.values, earlier.violation))
    seeds = _apart(space, earlier.points)[:_MOST_SEEDS]
    rows = np.union1d(seeds, np.arange(min(len(earlier.points), _MOST_MODELLED)))
    best = earlier.points[rows], earlier.values[rows], earlier.violation[rows]
    digest = hashlib.sha256(b"".join(array.tobytes() for array in (all_points, *best)))
    outputs = {name: column[rows] for name, column in earlier.outputs.items()}
    return Known(
        all_points,
        has_failed,
        *best,
        outputs,
        np.searchsorted(rows, seeds),
        digest.hexdigest()[:16],
    )
