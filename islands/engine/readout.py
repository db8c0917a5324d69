"""Reading populations and histories out of a paused run, or out of its checkpoint."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..kernels.state.batch import REJECTED
from ..records.runs import History, State
from ..space.space import BOX, Array, Space

_MOST_MARKS = 200
_RELEASE_BYTES = 1 << 24


class Fields(Protocol):
    """Arrays by name, with a row for each island."""

    def __getitem__(self, name: str, /) -> Array: ...


class View(NamedTuple):
    islands: Fields
    states: Sequence[Fields]  # of each algorithm
    spaces: Sequence[Space]
    signs: Sequence[float]
    leader: int

    @property
    def sign(self) -> float:
        return self.signs[0] if len(self.signs) == 1 else 1.0

    def values(self, x: Array, f: Array) -> Array:
        """Of rows, as the objective gave them."""
        if len(self.signs) == 1:
            return self.sign * f
        found = x[..., self.spaces[0].cells :][..., : len(self.signs)] * self.signs
        return np.where(np.isfinite(f)[..., None], found, np.nan)


def rows(table: Fields, name: str, index: int, count: int | None = None) -> tuple[Array, ...]:
    """Views of x, f and the violation in a `Rows` field."""
    count = table[f"{name}.count"][index] if count is None else count
    return tuple(table[f"{name}.{field}"][index, :count] for field in ("x", "f", "violation"))


def population_rows(islands: Fields, index: int) -> tuple[Array, ...]:
    side = islands["side"][index]
    if islands[f"{'pq'[side]}.count"][index]:
        return rows(islands, "pq"[side], index)
    return rows(islands, "qp"[side], index, islands["done"][index])  # within the first sample


def _island_rows(view: View, index: int) -> tuple[Array, Array]:
    x, f, _ = population_rows(view.islands, index)
    return view.spaces[index % len(view.spaces)].unpack(x), view.values(x, f)


def sides(view: View) -> dict[str, Any]:
    """For a contest: each side's last sample and the best of it, as pairs."""
    samples = [_island_rows(view, side) for side in range(2)]
    return {
        "x": tuple(x[f.argmax()].copy() if len(f) else x.sum(axis=0) for x, f in samples),
        "fun": tuple(float(f.max(initial=-np.inf)) for _, f in samples),
        "population": tuple(x for x, _ in samples),
        "population_fun": tuple(f for _, f in samples),
    }


def trajectory(view: View) -> dict[str, Any]:
    ones = trace(view.islands, "ones")[1]
    return {"trajectory": tuple(ones[:, k, : view.spaces[k].dim] for k in range(2))}


def population(view: View, discard: Callable[[int, int], None] | None = None) -> dict[str, Any]:
    """With `discard`, the memory of islands is given up once they are copied."""
    space, n = view.spaces[0], len(view.islands["nfev"])
    ends = np.cumsum([len(population_rows(view.islands, index)[1]) for index in range(n)])
    x = np.empty((ends[-1], space.n_variables), float if space.kind == BOX else np.int64)
    f, start, freed = np.empty((ends[-1], *[len(view.signs)] * (len(view.signs) > 1))), 0, 0
    for index, end in enumerate(ends.tolist()):
        x[start:end], f[start:end] = _island_rows(view, index)
        start = end
        if discard and (index + 1 - freed) * view.islands["p.x"][0].nbytes > _RELEASE_BYTES:
            discard(freed, index + 1)
            freed = index + 1
    return {"population": x, "population_fun": f}


def true_violation(violation: float) -> float:
    """Without the mark of a point that `keep_feasible` kept from the objective."""
    return max(violation / REJECTED - 1.0, 5e-324) if violation >= REJECTED else violation


def best(view: View) -> dict[str, Any]:
    islands, leader = view.islands, view.leader
    violation = true_violation(islands["best_violation"].item(leader))
    return {
        "x": view.spaces[0].unpack(islands["best_x"][leader]),
        "fun": view.sign * islands["best_f"].item(leader),
        "feasible": violation == 0,
        "violation": violation,
    }


def fault(best: dict[str, Any]) -> str:
    """What makes a best point no answer, if anything does."""
    if 0 < best["violation"] < math.inf or (best["violation"] and math.isfinite(best["fun"])):
        return "no feasible point was found"
    return "" if math.isfinite(best["fun"]) else "no evaluation gave a finite value"


def state(view: View, nfev: int, nit: int, elapsed: float, contest: bool) -> State:
    known: dict[str, Any] = {"nfev": nfev, "nit": nit, "elapsed": elapsed}
    known["island_fun"] = view.values(view.islands["best_x"], view.islands["best_f"])
    if contest:
        return State(**known, **sides(view), feasible=True)
    point, space = best(view), view.spaces[0]
    fun = known["island_fun"][view.leader] if len(view.signs) > 1 else point["fun"]
    params = space.params(point["x"]) if space.names else None
    return State(
        point["x"], fun, **known, **population(view), feasible=point["feasible"], params=params
    )


def generations(islands: Fields) -> int:
    return max(0, int(islands["generation"].max()))


def trace(islands: Fields, name: str) -> tuple[Array, Array]:
    """The generations that all islands' traces have in common, and a field's (row, island) values.

    An island that stopped early, like the last row, shows its final state.
    """
    last = generations(islands)
    strides, counts, values = (islands[f"trace.{field}"] for field in ("stride", "count", name))
    nit = np.append(np.arange(0, last, strides.max()), last)
    slots = nit[:, None] // strides
    slots[slots >= counts] = slots[-1] = -1
    return nit, values[np.arange(len(strides)), slots]


def history(view: View, exchanges: Iterator[int], n_after: int = 0) -> History:
    """`n_after` evaluations belong to no island."""
    nit, f = trace(view.islands, "f")
    nfev, violation, diversity = (
        trace(view.islands, n)[1] for n in ("nfev", "violation", "diversity")
    )
    least = violation == violation.min(axis=1, keepdims=True)
    fun, total = np.where(least, f, np.inf), nfev.sum(axis=1)
    total[-1] += n_after
    marks = list(islice(takewhile(lambda g: g <= nit[-1], exchanges), _MOST_MARKS + 1))
    passed = np.array(marks if len(marks) <= _MOST_MARKS else [], np.int64)
    sign = view.signs[0]
    return History(nit, total, sign * fun.min(axis=1), sign * f, diversity, passed, nfev)
