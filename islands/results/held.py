"""Adding to a result the values that have come back, and that no island has counted yet."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ..records.core import Core, Evaluated, Finds, Standing
from ..records.life import Failure, LifeCycle, Tally
from ..records.outputs import Kept
from ..records.pending import as_rows, n_failed
from ..records.request import Answer, Request
from ..space.space import Array, Space


def note_held(life: LifeCycle, space: Space, number: int) -> None:
    """Note the failure or the outputs of a held value, which no recorder has heard of."""
    point, evaluation = life.pending.points[number], life.pending.values[number]
    if evaluation.error:
        life.note_failure(Failure(number, evaluation.error))
    else:
        life.outputs.add(Kept(space.unpack(point.x).tobytes(), number, evaluation.outputs))


def apply_turns(life: LifeCycle, space: Space) -> None:
    """Hold the values of a `Search`'s last turns, where no methods are there to take them in."""
    for turn in life.turns:
        for point in turn.asked:
            life.pending.points[point.number], life.pending.out[point.number] = point, monotonic()
        for number, evaluation in turn.told.items():
            life.pending.hold(number, evaluation)
            note_held(life, space, number)
    life.turns = []


def _with_last_slot(slotted: Array, values: Array) -> Array:
    return np.column_stack([slotted[:, :-1], values])


def _best_of_each(best: Evaluated, rows: Evaluated, islands: Array) -> Evaluated:
    """Give each island's best point, among its earlier one and these rows."""
    candidates = Evaluated.joined([best, rows])
    owners = np.append(np.arange(len(best)), islands)
    order = np.lexsort([candidates.f, candidates.violation, owners])
    return candidates[order[np.searchsorted(owners[order], range(len(best)))]]


def core_with_held(request: Request, core: Core, life: LifeCycle) -> Core:
    """Give the core as if each island had counted its held values. They join no population."""
    points = [point for point in life.pending.held()[0] if not point.is_extra]
    if not points:
        return core
    evaluations = [life.pending.values[point.number] for point in points]
    rows, islands = as_rows(request, points, evaluations), np.array([p.island for p in points])
    best, counts, traces = _best_of_each(core.best, rows, islands), core.counts, core.traces
    nfev = counts.nfev + np.bincount(islands, minlength=len(best))
    failed = islands[[bool(evaluation.error) for evaluation in evaluations]]
    failures = counts.failures + np.bincount(failed, minlength=len(best))
    finds = core.finds
    if request.goal.answer in (Answer.FRONT, Answer.OPTIMA):
        found = Finds.of(rows[rows.violation == 0], Standing.GOOD)
        finds = Finds.joined([finds, found], rows.x.shape[1])
    return replace(
        core,
        best=best,
        leader=int(np.lexsort([np.arange(len(best)) != core.leader, best.f, best.violation])[0]),
        counts=counts._replace(nfev=nfev, failures=failures),
        traces=traces._replace(
            f=_with_last_slot(traces.f, best.f),
            violation=_with_last_slot(traces.violation, best.violation),
            nfev=_with_last_slot(traces.nfev, nfev),
        ),
        finds=finds,
    )


def beyond_search(life: LifeCycle) -> Tally:
    """Count the evaluations that belong to no island, with those that are held."""
    held = [one for point, one in zip(*life.pending.held(), strict=True) if point.is_extra]
    tally = life.beyond_search
    tally.add(len(held), n_failed(held))
    return tally
