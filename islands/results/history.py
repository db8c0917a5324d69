"""The history of a result, from the islands' traces."""

import math

import numpy as np

from ..kernels.state.batch import REJECTED, true_violation
from ..records.core import Core
from ..records.indicators import hypervolume
from ..records.request import Request
from ..records.runs import History
from ..space.space import Array, Space
from ..system import copying

_PART_CELLS = 1 << 15  # of centres that are worked on at a time, which a core's cache holds
_WORD = 64  # bits
_TINY = 1e-300


def true_violations(violations: Array) -> Array:
    """Give a copy, in which no point bears the mark that `keep_feasible` has rejected it."""
    found = violations.copy()
    is_marked = (violations >= REJECTED) & (violations < math.inf)
    found[is_marked] = [true_violation(marked) for marked in violations[is_marked].tolist()]
    return found


class Timeline:
    """The generations that the traces of all islands have in common, and then the last one.

    An island that stopped early shows its final state from there on.
    """

    def __init__(self, request: Request, core: Core) -> None:
        self._request, self._core, traces = request, core, core.traces
        stride = int(traces.stride.max())
        while core.nit > stride * (request.search.get("history_rows", math.inf) - 1):
            stride *= 2
        self.nit = np.append(np.arange(0, core.nit, stride), core.nit)
        self._is_alike = not (np.ptp(traces.stride) or np.ptp(traces.used))
        self._slots_a_row = stride // int(traces.stride[0])

    def _by_island(self, slotted: Array, islands: slice) -> Array:
        """Copy a field of some islands' traces. Each island lies apart, so it is read in one go."""
        part, traces = slotted[islands], self._core.traces
        if self._is_alike:  # as they mostly are, and slices are several times quicker
            earlier = part[:, : traces.used[0] : self._slots_a_row][:, : len(self.nit) - 1]
            rows = np.empty((len(part), len(self.nit), *part.shape[2:]), part.dtype)
            rows[:, : earlier.shape[1]], rows[:, earlier.shape[1] :] = earlier, part[:, -1:]
            return rows
        slots = self.nit // traces.stride[islands, None]
        slots[slots >= traces.used[islands, None]] = -1
        slots[:, -1] = -1
        return part[np.arange(len(part))[:, None], slots]

    def of(self, slotted: Array) -> Array:
        """Give a field of the traces, with a row a generation and a column an island."""
        if not slotted.shape[1]:  # a count that this run does not keep
            return np.zeros((len(self.nit), len(slotted)), slotted.dtype)
        return self._by_island(slotted, slice(None)).swapaxes(0, 1)

    def _variance_of_centres(self, weights: Array, space: Space) -> Array:
        """Give for each row the mean variance of a coordinate, between the islands' centres."""
        centres, by_island = self._core.traces.centre, weights.T
        # Distances count from the largest island's centre, so that no digits are lost.
        origin, largest = np.empty((len(self.nit), centres.shape[2])), weights.argmax(axis=1)
        for k in set(largest.tolist()):
            origin[largest == k] = self._by_island(centres, slice(k, k + 1))[0, largest == k]
        sums, squares = np.zeros(origin.shape), np.zeros(len(self.nit))
        step = max(1, _PART_CELLS // origin.size)
        for first in range(0, len(centres), step):
            islands = slice(first, first + step)
            offsets = self._by_island(centres, islands)
            offsets -= origin
            sums += np.einsum("ir,irc->rc", by_island[islands], offsets)
            squares += (by_island[islands] * np.vecdot(offsets, offsets)).sum(axis=0)
        return np.maximum(squares - np.vecdot(sums, sums), 0.0) / space.dim

    def _variance_of_strings(self, weights: Array, within: Array, space: Space) -> Array:
        """Estimate the mean variance of a bit. Two strings differ at it with twice that chance."""
        words = self.of(self._core.traces.centre).view(np.uint64)
        n_bits = min(space.dim, _WORD * words.shape[2])
        differing = np.bitwise_count(words ^ np.roll(words, 1, axis=1)).sum(axis=2)
        pairs = weights * np.roll(weights, 1, axis=1)  # which leaves out islands with nobody
        across = (pairs * differing).sum(axis=1) / (pairs.sum(axis=1) + _TINY) / (2 * n_bits)
        same_island = weights**2
        return (same_island * within).sum(axis=1) + (1 - same_island.sum(axis=1)) * across

    def _population_diversity(self, diversity: Array, sizes: Array) -> Array:
        """Give the spread of all islands together, or NaN where the traces cannot tell."""
        traces, space = self._core.traces, self._request.space
        if not traces.centre.size:
            return np.full(len(self.nit), np.nan)
        totals = sizes.sum(axis=1)
        weights, within = sizes / np.maximum(totals, 1)[:, None], diversity**2
        if space.binary:
            variance = self._variance_of_strings(weights, within, space)
        else:
            variance = np.einsum("ri,ri->r", weights, within)
            variance += self._variance_of_centres(weights, space)
        return np.where(totals > 0, np.sqrt(variance), np.nan)

    def history(self, nfev_beyond: int, n_workers: int) -> History:
        """`nfev_beyond` counts the evaluations that belong to no island."""
        traces, sign = self._core.traces, self._request.signs[0]
        names = "f violation nfev diversity size migrants_taken migrant_gains".split()
        n_threads = copying.n_threads(len(names) * traces.f.nbytes, n_workers)
        copies = copying.in_threads(self.of, (getattr(traces, name) for name in names), n_threads)
        f, violation, island_nfev, diversity, sizes, taken, gains = copies
        least_violation = violation == violation.min(axis=1, keepdims=True)
        nfev = island_nfev.sum(axis=1)
        nfev[-1] += nfev_beyond
        return History(
            nit=self.nit,
            nfev=nfev,
            fun=sign * np.where(least_violation, f, np.inf).min(axis=1),
            island_fun=sign * f,
            diversity=diversity,
            exchanges=self._core.exchanges,
            island_nfev=island_nfev,
            violation=true_violations(violation.min(axis=1)),
            island_violation=true_violations(violation),
            population_diversity=self._population_diversity(diversity, sizes),
            migrants_taken=taken,
            migrant_gains=gains,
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
