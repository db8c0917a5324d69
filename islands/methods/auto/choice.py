"""`auto`: which methods share a run, and on what terms.

The figures here were tuned on the suites that docs/performance.md names as such.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...exchange import Panmixia
from ...kernels.compiler.layout import Contents
from ...kernels.operators.covariance import usual_size
from ...space.space import BOX, ORDERING, Space
from ..base import EVALS_PER_VARIABLE, Algorithm, Preset, Task
from ..cmaes import CMAES
from ..ga import GA
from ..pbil import PBIL
from ..presets import PRESETS
from . import tuning
from .annealing import Annealing
from .descents.marquardt import Marquardt
from .descents.quasi_newton import QuasiNewton
from .descents.sqp import SQP
from .flips import Flips
from .mixed import Mixed
from .models.evidence import MOST_SEEN
from .models.modelled import Modelled
from .models.surrogate import Surrogate
from .noisy import NoisyES
from .portfolio import TEAM_LENGTH, Portfolio, Terms
from .srtde import SRTDE
from .sweep import Sweep

Methods = list[tuple[Algorithm, Terms]]
_Maybe = tuple[Algorithm | None, Terms]  # a space with no real variable has no local method

# Evaluations a variable.
_SHORT, _MEDIUM = 400, 2500

# Standing shares of a long run, by the most variables. With more, L-SRTDE needs most of the budget,
# and there is time for few runs of CMA-ES.
_SHARES = {
    14: (0.3, 0.35, 0.015, 0.11, 0.23),
    49: (0.125, 0.75, 0.01, 0.055, 0.06),
    math.inf: (0.28, 0.62, 0.01, 0.03, 0.06),
}
_OPEN_ENDED = 0.46, 0.3, 0.01, 0.07, 0.16  # L-SRTDE plans for the end, which is then unknown

_MOST_TEAMS = 128
_MOST_MODELLED = 24  # variables of a full quadratic model
_MOST_DENSE, _MOST_CONSTRAINED = 60, 300  # variables of SQP, without and with constraints
_DECADES = 1e4  # a box so much wider than its smallest bound, or than x0, gets a second scale
_NARROWER_ORDERINGS = 8  # annealing is one chain, which gains less from width


@dataclass(frozen=True)
class WideGA(GA):
    """A GA whose population follows the width."""

    size: int = 32

    def default_size(self, space: Space) -> int:
        return self.size


@dataclass(frozen=True)
class WidePBIL(PBIL):
    """A PBIL whose sample follows the width."""

    size: int = 32

    def default_size(self, space: Space) -> int:
        return self.size


def _on_bits(task: Task, width: int) -> Methods:
    if task.space.n_points <= task.budget and not task.noisy:  # several would meet at the same ones
        return [(Flips(follows=False), Terms(1.0))]
    size = min(max(32, width // 3), 256)
    methods: Methods = [
        (WideGA(size=size), Terms(0.3, patience=100)),
        (Flips(), Terms(0.15, opening=0.5, trial=10)),
        (WidePBIL(size=size), Terms(0.25, patience=100)),
        (Flips(follows=False), Terms(0.3)),
    ]
    if task.noisy and not task.asynchronous:  # a climb from one string would follow its luck
        return [(algorithm, Terms(0.5)) for algorithm, _ in methods[::2]]
    return methods


def _local(task: Task) -> Algorithm | None:
    """Choose the local method, if there are real variables."""
    n, patient = len(task.space.reals), not task.is_wide
    if n > (_MOST_CONSTRAINED if task.n_g else _MOST_DENSE):
        return QuasiNewton(patient)
    return SQP(task.n_g, patient, task.has_jac and task.is_all_linear) if n else None


def _for_a_fit(task: Task, methods: list[_Maybe], local: Algorithm | None) -> list[_Maybe]:
    """Put Levenberg-Marquardt islands first. The others are for where descents do not serve."""
    patient = not task.is_wide
    n_islands = 1 if patient else min(max(1, 2 * task.width // len(task.space.reals)), 32)
    share = (0.5 if task.n_g else 2.0) / n_islands
    descents: list[_Maybe] = [(Marquardt(task.vector_room, patient), Terms(share))] * n_islands
    others: list[_Maybe] = [
        (algorithm, terms._replace(opening=0.0)) for algorithm, terms in methods
    ]
    return descents + _with_terms(others, local, share=0.6)


def _by_length(task: Task, local: Algorithm | None, length: float) -> list[_Maybe]:
    """Choose the methods for so many evaluations a variable."""
    space, n = task.space, task.space.dim
    if length < _SHORT:
        modelled = n <= _MOST_MODELLED and not task.n_g and not len(space.discrete)
        return [
            (Surrogate() if modelled and not task.asynchronous else CMAES(), Terms(0.5)),
            (local, Terms(0.2, opening=30.0, trial=100)),
            (Sweep(), Terms(0.03, opening=0.2, trial=60)),
        ]
    if length < _MEDIUM:
        return [
            (CMAES(0.2, "near", 4.0), Terms(0.4)),
            (local, Terms(0.12, opening=0.6, trial=150)),
            (Sweep(), Terms(0.03, opening=0.8, trial=800)),
            (CMAES(restarts="growing", growth=4.0), Terms(0.15)),
        ]
    shares = _SHARES[min(most for most in _SHARES if n <= most)] if task.budget else _OPEN_ENDED
    heavy = 2.0 + min(n, 100) / 12
    return [
        (CMAES(0.25, "growing-near", 8.0), Terms(shares[0], cost=heavy)),
        (SRTDE(), Terms(shares[1], needs=4000)),
        (Sweep(), Terms(shares[2], opening=0.5, trial=600)),
        (local, Terms(shares[3], opening=0.3, trial=120)),
        (CMAES(0.13, "near", 10.0), Terms(shares[4], cost=heavy)),
    ]


def _with_terms(methods: list[_Maybe], chosen: Algorithm | None, **changes: float) -> list[_Maybe]:
    """Change the terms of one algorithm."""
    return [
        (algorithm, terms._replace(**changes) if algorithm is chosen else terms)
        for algorithm, terms in methods
    ]


def _with_discrete(task: Task, methods: list[_Maybe], length: float) -> list[_Maybe]:
    """Make room for the method that changes integers and choices."""
    space = task.space
    if space.n_points <= 20 * task.budget:  # several islands would meet at the same points
        return [(Mixed(), Terms(1.0))]
    part = len(space.discrete) / space.n_free
    if length < _SHORT:  # on the shortest, CMA-ES has no time to learn
        cmaes = CMAES(), Terms(min(length / 400, 0.5))
        return [(Mixed(children=6), Terms(3.0 * part)), cmaes, methods[1]]
    return [methods[0], (Mixed(), Terms(0.6 * part)), *methods[1:]]


def _in_a_box(task: Task, length: float) -> Methods:
    """Choose the methods for a box. With fewer islands than methods, the first ones run."""
    space, local = task.space, _local(task)
    methods = _by_length(task, local, length)
    if task.n_g:  # only SQP can follow a boundary
        methods = _with_terms(methods, local, share=0.5 if length < _MEDIUM else 0.25)
    if (
        length < _MEDIUM and not task.is_fit
    ):  # a descent is short of slots, so more width buys several side by side
        spare = (0.5 if task.is_wide else 0.3) * task.width / max(len(space.reals), 1)
        terms = Terms(0.12 if task.is_wide else 0.08, opening=0.3, trial=100)
        methods += [(local, terms)] * min(int(spare), 8)
    if len(space.discrete):
        methods = _with_terms(_with_discrete(task, methods, length), local, opening=0.0)
    if task.is_fit and len(space.reals):
        methods = _for_a_fit(task, methods, local)
    elif task.has_jac:
        methods = _with_terms(methods, local, share=1.0, opening=0.1)
    return [(algorithm, terms) for algorithm, terms in methods if algorithm]


def _second_scale(task: Task) -> Contents:
    """Give the islands a second scale to search on, where the box calls for one.

    It is logarithmic for positive bounds that span decades, and around x0 in a box far larger.
    """
    space = task.space
    if space.kind != BOX:
        return {}
    (low, high), real = space.box, space.plain_reals
    centre, unit = np.zeros((2, space.dim))
    if len(task.starts):
        start = space.pack(task.starts[:1])[0, : space.dim]
        size = np.where(start != 0, np.abs(start), 1.0)
        vast = real & (high - low >= 0.01 * _DECADES * size)
        centre[vast], unit[vast] = start[vast], size[vast]
    decades = real & (low > 0) & (high >= _DECADES * low)
    centre[decades], unit[decades] = 0.0, low[decades]
    if task.is_fit:  # a constant of a model is known to some orders of magnitude, and no better
        largest = np.maximum(np.abs(low), np.abs(high))
        smallest = np.where(low * high > 0, np.minimum(np.abs(low), np.abs(high)), 0.0)
        wide = real & (unit == 0) & (largest > 10 * smallest)
        unit[wide] = np.maximum(smallest, 1e-3 * largest)[wide]
    if not unit.any():
        return {}
    centre, unit = space.padded(np.array([centre, unit]))
    return {"centre": centre, "unit": unit}


def _noisy_size(task: Task, length: float) -> int:
    """Give the population under noise, which grows with the root of the budget."""
    dim = task.space.dim
    by_budget = min(int(math.sqrt(length * dim) / 1.76), int(length / 12))
    return min(max(usual_size(dim), by_budget, task.width), 4096)


def _is_for_models(task: Task) -> bool:
    """Say whether the evaluations are so few that milliseconds of modelling pay for each."""
    space = task.space
    knows_more = task.n_g or task.has_jac or task.is_fit  # which the descents can use
    if space.kind != BOX or knows_more or task.noisy or task.asynchronous:
        return False
    most = tuning.MODELLED_LENGTH * space.n_free
    if task.is_wide:
        most = max(most, min(tuning.MODELLED_ROUNDS * task.width, MOST_SEEN))
    return 0 < task.budget <= most and space.dim <= 50 and space.n_points > task.budget


def choose(task: Task) -> Preset:
    """Choose the methods of `auto`, and as many teams of them as the budget calls for."""
    space, width, slots = task.space, task.width, task.slots
    if isinstance(task.exchange, Panmixia) and space.kind == BOX:
        return PRESETS["ibde"]
    if task.budget:
        length = task.budget / space.dim
        teams = min(max(1, int(length / TEAM_LENGTH)), _MOST_TEAMS)
    else:
        length, teams = EVALS_PER_VARIABLE, math.ceil(width / 2)
    methods: Methods
    if _is_for_models(task):
        width = slots = task.asked_width or max(1, width // 2)
        methods = [(Modelled(width), Terms(1.0))]
    elif space.binary:
        methods = _on_bits(task, width)
    elif space.kind == ORDERING:
        width = task.asked_width or max(1, width // _NARROWER_ORDERINGS)
        methods = [(Annealing(), Terms(1.0))]
        teams = max(teams * 8 // space.dim, math.ceil(width / 64))
    elif task.noisy:
        methods, teams = [(NoisyES(_noisy_size(task, length), task.n_g), Terms(1.0))], 1
    else:
        methods = _in_a_box(task, length)
    if task.noisy or space.kind == ORDERING:  # these fill every step, and so need no margin
        slots = width
    if space.n_points <= task.budget:
        teams = 1
    algorithms, terms = zip(*methods, strict=True)
    planner = Portfolio(slots, space.dim, terms, staged=not task.budget and space.kind != ORDERING)
    return Preset(
        about="",
        algorithms=algorithms,
        exchange=planner,
        n_islands=len(methods) * teams,
        width=width,
        avoids_repeats=True,
        extra=_second_scale(task),
    )
