"""The problems, their best known values, and what their authors and the peers' say of them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..wide import arrangements

_TRAJECTORY_TOLERANCE, _TOLERANCE = 5e-3, 1e-4  # relative; the first is GTOP's custom


class Hard(NamedTuple):
    fun: Callable[[Any], float]
    bounds: Any
    best_known: float
    tolerance: float
    # The settings of fcmaes' retry: the worst end that it keeps, and its number of runs.
    value_limit: float = np.inf
    n_retries: int = 5000
    with_gradient: Callable[[Any], tuple[float, Any]] | None = None

    @property
    def target(self) -> float:
        return self.best_known + self.tolerance * abs(self.best_known)


def trajectory(name: str, best_known: float, value_limit: float, n_retries: int) -> Hard:
    """Give one of ESA's GTOP problems, with the settings of fcmaes' own benchmark."""
    from fcmaes import astro

    given = getattr(astro, name)()
    bounds = np.transpose([given.bounds.lb, given.bounds.ub])
    return Hard(given.fun, bounds, best_known, _TRAJECTORY_TOLERANCE, value_limit, n_retries)


def cluster(n_atoms: int, best_known: float) -> Hard:
    """Give a Lennard-Jones cluster. Those who can use its gradient get that too."""
    given = arrangements.cluster(n_atoms, 0)
    with_gradient = arrangements.cluster_energy_and_gradient
    return Hard(given.fun, given.bounds, best_known, _TOLERANCE, with_gradient=with_gradient)


def points_in_a_square(n_points: int, best_distance: float) -> Hard:
    given = arrangements.points_in_a_square(n_points, 0)
    return Hard(given.fun, given.bounds, -best_distance, _TOLERANCE)


PROBLEMS: dict[str, Callable[[], Hard]] = {
    "Cassini1": partial(trajectory, "Cassini1", 4.9307, 20.0, 4000),
    "Sagas": partial(trajectory, "Sagas", 18.188, 100.0, 4000),
    "Cassini2": partial(trajectory, "Cassini2", 8.383, 20.0, 6000),
    "GTOC1": partial(trajectory, "Gtoc1", -1_581_950.0, -300_000.0, 10_000),
    "Messenger": partial(trajectory, "Messenger", 8.630, 20.0, 8000),
    "Rosetta": partial(trajectory, "Rosetta", 1.3433, 20.0, 4000),
    "20 atoms": partial(cluster, 20, -77.177043),
    "30 atoms": partial(cluster, 30, -128.286571),
    "38 atoms": partial(cluster, 38, -173.928427),
    "10 points": partial(points_in_a_square, 10, 0.421279544),
    "15 points": partial(points_in_a_square, 15, 0.341081377),
    "20 points": partial(points_in_a_square, 20, 0.286611652),
}
