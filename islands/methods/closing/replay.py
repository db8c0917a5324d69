"""Choosing a run's closing procedure, and answering it from the evaluations that are stored."""

import math
from collections.abc import Callable
from typing import Generic

import numpy as np

from ...objectives.storing import RESIDUALS
from ...records.core import Core, Evaluated
from ...records.life import Closing, Conclusion
from ...records.outputs import OutputStore
from ...records.request import Answer, Request
from ...space.space import Array
from . import fit, noise, optima
from .procedure import Procedure, T


class OtherPoints(Exception):
    """The stored evaluations are not those that the procedure asks for."""


def procedure_for(
    request: Request, core: Core, closing: Closing, outputs: OutputStore
) -> Procedure[Conclusion] | None:
    """Give the procedure that closes this run, or None if the search alone gives its answer."""
    if request.goal.answer is Answer.OPTIMA:
        return optima.distinguish(request.space, request.goal, core)
    is_fit = request.goal.answer is Answer.FIT

    def residuals_at(x: Array) -> Array | None:
        return outputs.at(x).get(RESIDUALS)

    if not math.isfinite(core.best.f[core.leader]):
        has_returned = core.nfev > core.counts.failures.sum()
        is_evaluated = has_returned and core.best.violation[core.leader] == math.inf
        return (
            fit.show_residuals(request.space, core, residuals_at)
            if is_fit and is_evaluated
            else None
        )
    if request.noisy:
        return noise.estimate(request.space, core, closing.planned)
    return (
        fit.measure_errors(request.space, core, residuals_at, closing.coarseness)
        if is_fit
        else None
    )


class Replay(Generic[T]):
    """Runs a procedure as far as the evaluations of a `Closing` answer it."""

    def __init__(
        self,
        procedure: Procedure[T],
        closing: Closing,
        most: float,
        repair: Callable[[Array], Array] | None = None,
    ) -> None:
        """No more than `most` evaluations are asked for in all, and each goes through `repair`."""
        self._repair = repair
        self._procedure, self._closing, self._most = procedure, closing, most
        self._n_used = 0  # of the stored evaluations, by requests that are answered
        self._request = np.zeros((0, 0))
        self.conclusion: T | None = None
        self._send(None)

    def _send(self, answer: Evaluated | None) -> None:
        try:
            rows = next(self._procedure) if answer is None else self._procedure.send(answer)
        except StopIteration as end:
            self.conclusion = end.value
        else:
            self._request = rows[: int(max(0, min(self._most - self._n_used, len(rows))))]
            if self._repair:
                self._request = self._repair(self._request)

    def _known(self) -> Evaluated:
        """Give the rows of the open request that have been evaluated."""
        known = self._closing.evaluated[self._n_used : self._n_used + len(self._request)]
        asked = self._request[: len(known)]
        if known.x[:, : asked.shape[1]].tobytes() != np.ascontiguousarray(asked).tobytes():
            raise OtherPoints
        return known

    def catch_up(self, hurried: bool = False) -> tuple[Array, int]:
        """Answer all requests that can be answered. If `hurried`, the others get what there is.

        Gives the rows of the open request, and how many of them are evaluated already.
        """
        while self.conclusion is None:
            known = self._known()
            if len(known) < len(self._request) and not hurried:
                return self._request, len(known)
            self._n_used += len(known)
            self._send(known)
        return self._request[:0], 0


def conclude_now(
    request: Request, core: Core, closing: Closing | None, outputs: OutputStore
) -> Conclusion | None:
    """Give the best answer that needs no further evaluation."""
    if closing is None or closing.after_nfev != core.nfev:
        closing = Closing(core.nfev, 0, Evaluated.none(request.space.row_cells))
    if closing.conclusion is not None:
        return closing.conclusion
    procedure = procedure_for(request, core, closing, outputs)
    if procedure is None:
        return None
    replay = Replay(procedure, closing, math.inf)
    try:
        replay.catch_up(hurried=True)
    except OtherPoints:  # another release has stored them
        return conclude_now(request, core, None, outputs)
    return replay.conclusion
