"""The history of a result, from the islands' traces."""

import numpy as np

from ..records.core import Core
from ..records.indicators import hypervolume
from ..records.runs import History
from ..space.space import Array


class Timeline:
    """The generations that the traces of all islands have in common, and then the last one.

    An island that stopped early shows its final state from there on.
    """

    def __init__(self, core: Core) -> None:
        self._core, traces = core, core.traces
        self.nit = np.append(np.arange(0, core.nit, traces.stride.max()), core.nit)
        self._slots = self.nit[:, None] // traces.stride
        self._slots[self._slots >= traces.used] = -1
        self._slots[-1] = -1

    def of(self, slotted: Array) -> Array:
        """Give a field of the traces, with a row a generation and a column an island."""
        return slotted[np.arange(len(slotted)), self._slots]

    def history(self, sign: float, nfev_beyond: int) -> History:
        """`nfev_beyond` counts the evaluations that belong to no island."""
        traces = self._core.traces
        f, violation = self.of(traces.f), self.of(traces.violation)
        least_violation = violation == violation.min(axis=1, keepdims=True)
        island_nfev = self.of(traces.nfev)
        nfev = island_nfev.sum(axis=1)
        nfev[-1] += nfev_beyond
        return History(
            nit=self.nit,
            nfev=nfev,
            fun=sign * np.where(least_violation, f, np.inf).min(axis=1),
            island_fun=sign * f,
            diversity=self.of(traces.diversity),
            exchanges=self._core.exchanges,
            island_nfev=island_nfev,
        )

    def hypervolumes(self, front: Array) -> Array:
        """Give the populations' greatest volume up to each row, and at the end the front's."""
        if not len(front):
            return np.zeros(len(self.nit))
        low, high = front.min(axis=0), front.max(axis=0)
        earlier = [
            hypervolume(values.reshape(-1, front.shape[1]), low, high)
            for values in self.of(self._core.traces.front)[:-1]
        ]
        return np.append(np.maximum.accumulate(earlier), hypervolume(front, low, high))
