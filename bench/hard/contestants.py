"""`auto` and its peers. Each works on all cores, until the target or the time limit."""

import multiprocessing
import os
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from scipy import optimize

import islands

from .problems import Hard

_MOST_GAINS = 100_000
_LEAST_ISLANDS, _ISLAND_SIZE, _GENERATIONS = 8, 20, 200  # of pygmo's archipelago
_STALLED_ROUNDS = 5
_TEMPERATURE, _HOP = 0.8, 0.38  # Wales and Doye's


class Race:
    """One run's clock and its gains. Processes that are forked from the caller share it."""

    def __init__(self, target: float, limit: float) -> None:
        self.target, self.limit = target, limit
        self._cells = multiprocessing.RawArray("d", 2 * _MOST_GAINS)
        self._count = multiprocessing.Value("q", 0)
        self._began = monotonic()

    @property
    def gains(self) -> Any:
        """A row for each new best value: the seconds until then, and the value."""
        return np.frombuffer(self._cells).reshape(-1, 2)[: self._count.value]

    @property
    def best(self) -> float:
        return self._cells[2 * self._count.value - 1] if self._count.value else np.inf

    @property
    def is_won(self) -> bool:
        return self.best <= self.target

    @property
    def is_over(self) -> bool:
        return self.is_won or monotonic() - self._began > self.limit

    @property
    def seconds(self) -> float:
        return min(self.gains[-1, 0], self.limit) if self.is_won else self.limit

    def note(self, value: float) -> None:
        with self._count.get_lock():
            if value < self.best and not self.is_won:
                first = 2 * self._count.value
                self._cells[first : first + 2] = [monotonic() - self._began, value]
                self._count.value += 1


def auto(problem: Hard, race: Race, seed: int, **more: Any) -> None:
    """Only the whole call counts, from its set-up to its result."""
    fun, has_gradient = problem.with_gradient or problem.fun, problem.with_gradient is not None
    job = {"target": race.target, "max_time": race.limit, "seed": seed, "workers": -1}
    race.note(islands.minimize(fun, problem.bounds, jac=has_gradient, **job, **more).fun)


def watched_auto(problem: Hard, race: Race, seed: int) -> None:
    """The same, with a callback that notes each gain, which costs it some time."""
    auto(problem, race, seed, callback=lambda state: race.note(state.fun))


def coordinated_retry(problem: Hard, race: Race, seed: int) -> None:
    """Run fcmaes as its benchmark of GTOP does. It takes no seed."""
    from fcmaes import advretry, optimizer
    from loguru import logger

    logger.disable("fcmaes")

    class Store(advretry.Store):
        def add_result(self, y: float, *rest: Any) -> None:
            race.note(y)
            super().add_result(y, *rest)

        def get_runs_compare_incr(self, limit: float) -> bool:
            return not race.is_over and super().get_runs_compare_incr(limit)

    bounds = optimize.Bounds(*problem.bounds.T)
    while not race.is_over:
        store = Store(problem.fun, bounds, num_retries=problem.n_retries)
        method = optimizer.de_cma(1500, stop_fitness=race.target)
        advretry.retry(store, method.minimize, problem.value_limit, os.cpu_count(), race.target)


class _ForPygmo:
    def __init__(self, problem: Hard) -> None:
        self.fun, self.bounds = problem.fun, problem.bounds

    def fitness(self, x: Any) -> list[float]:
        return [self.fun(x)]

    def get_bounds(self) -> Any:
        return self.bounds.T


def archipelago(problem: Hard, race: Race, seed: int) -> None:
    """Run pygmo's self-adaptive DE on a ring, afresh whenever that has stalled.

    A cluster is pygmo's own compiled problem, whose islands are threads.
    """
    import pygmo

    n_atoms = len(problem.bounds) // 3
    given = pygmo.lennard_jones(n_atoms) if problem.with_gradient else _ForPygmo(problem)
    rng = np.random.default_rng(seed)
    while not race.is_over:
        ring = pygmo.archipelago(
            n=max(_LEAST_ISLANDS, os.cpu_count() or 1),
            t=pygmo.ring(),
            algo=pygmo.sade(_GENERATIONS),
            prob=given,
            pop_size=_ISLAND_SIZE,
            seed=int(rng.integers(2**31)),
        )
        best, n_stalled = np.inf, 0
        while n_stalled < _STALLED_ROUNDS and not race.is_over:
            ring.evolve()
            ring.wait_check()
            value = float(np.min(ring.get_champions_f()))
            race.note(value)
            has_gained = value < best - 0.01 * problem.tolerance * abs(value)
            best, n_stalled = value, 0 if has_gained else n_stalled + 1


def _hop(problem: Hard, race: Race, rng: np.random.Generator) -> None:
    def note(x: Any, value: float, is_accepted: bool) -> bool:
        race.note(value)
        return race.is_over

    optimize.basinhopping(
        problem.with_gradient,
        rng.uniform(*problem.bounds.T),
        niter=10**9,
        T=_TEMPERATURE,
        stepsize=_HOP,
        minimizer_kwargs={"method": "L-BFGS-B", "jac": True},
        callback=note,
        rng=rng,
    )


def basin_hopping(problem: Hard, race: Race, seed: int) -> None:
    """Run a chain of SciPy's basin hopping on each core, with the exact gradient."""
    fork = multiprocessing.get_context("fork")
    generators = np.random.default_rng(seed).spawn(os.cpu_count() or 1)
    chains = [fork.Process(target=_hop, args=(problem, race, rng)) for rng in generators]
    for chain in chains:
        chain.start()
    for chain in chains:
        chain.join()


Contestant = Callable[[Hard, Race, int], None]


def peers_for(problem: Hard) -> dict[str, Contestant]:
    peers: dict[str, Contestant] = {"fcmaes": coordinated_retry, "pygmo": archipelago}
    return peers | ({"basin hopping": basin_hopping} if problem.with_gradient else {})
