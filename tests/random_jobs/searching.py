"""Driving a `Search`: in whole steps, or with random asks, tells and restarts."""

import math
import zlib
from collections import Counter

import numpy as np

import islands
from islands.system.numba_states import NumbaStates
from random_jobs.judge import require
from random_jobs.models import ModelError

_MOST_IDLE_TURNS = 50


class _Laboratory:
    """Evaluates points. Noise depends on the point and on its repeats, and not on the order."""

    def __init__(self, objective):
        self._objective, self._repeats = objective, Counter()

    def __call__(self, point):
        model = self._objective.model
        if model.noise:
            key = model.space.vector(point).tobytes()
            self._repeats[key] += 1
            np.random.seed([zlib.crc32(key), self._repeats[key]])
            NumbaStates.seed(zlib.crc32(key) + self._repeats[key])
        try:
            return self._objective(point)
        except ModelError:
            return math.nan


def in_steps(fun, bounds, **options):
    search, evaluate = islands.Search(bounds, **options), _Laboratory(fun)
    while not search.done:
        points = search.ask()
        require(len(points), "a search that is not done has points")
        search.tell([evaluate(point) for point in points])
    return search.result()


def at_random(dice, n_restarts, fun, bounds, **options):
    """Keep some points out, tell them in any order, and now and then start the program again."""
    search, evaluate = islands.Search(bounds, **options), _Laboratory(fun)
    most = max(8, options.get("max_evals", 10_000) // 15)
    out, idle_turns = [], 0
    while not search.done:
        out += list(search.ask(dice.size(1, most)))
        idle_turns = 0 if out else idle_turns + 1
        require(idle_turns < _MOST_IDLE_TURNS, "a search that is not done has points")
        if n_restarts and dice.chance(0.2):
            search, n_restarts = islands.Search(bounds, **options), n_restarts - 1
        dice.shuffle(out)
        n_told = dice.size(1, most)
        told, out = out[:n_told], out[n_told:]
        if told:
            search.tell(told, [evaluate(point) for point in told])
        if dice.chance(0.05):
            search.result()
    require(not out, "a search ends only when its points are told")
    return search.result()
