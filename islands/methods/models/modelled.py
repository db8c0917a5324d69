"""The method for very few evaluations: two models of all points so far take turns.

A Gaussian process opens the search, and looks for the best region. A trust region then descends
from the best point. The process gets turns again while the descent gains little. With integers or
choices there is only the process. Each step has as many points as the island has slots.
"""

from dataclasses import dataclass

from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import Rows, beats, best_row, copy_row, rows, worst_row
from ...space.space import Space
from .. import tuning
from ..base import Algorithm
from .evidence import MOST_SEEN, Evidence, evidence, remember, to_point
from .gaussian_process import Process, process, propose_step
from .quadratic_model import quadratic
from .trust_region import Region, has_converged, judge_steps, open_region, propose_steps, region

_MOST_IN_PROCESS, _MOST_IN_QUADRATIC = 150, 200  # points; a fit takes time as their cube
_LEAST_SAMPLE = 6


class State(Bundle):
    width: int
    is_descending: int
    n_local: int  # trials of this step that come from the trust region; they are the first
    fruitless: int  # of those, since one last gained much
    owed: float  # trials, to the process
    best: Rows
    known: Evidence
    gp: Process
    tr: Region


def start(island: Island, state: State) -> None:
    these = population(island)
    for i in range(min(island.earlier.count, MOST_SEEN // 2)):
        remember(island, state.known, island.earlier, i)
    for i in range(these.count):
        remember(island, state.known, these, i)
    fetch_best(island, state.best)


@inline
def _opening(island: Island) -> float:
    """Give the evaluations that the process has to itself."""
    least = min(tuning.LEAST_OPENING, 0.5 * island.horizon)
    return max(tuning.OPENING * island.dim, least)


@inline
def _n_local(island: Island, state: State, n: int) -> int:
    """Give how many of the step's n trials go to the trust region."""
    can_descend = len(island.reals) == island.dim and state.best.violation[0] == 0.0
    if not can_descend or state.known.seen.count < _opening(island):
        return 0
    if not state.is_descending:
        state.is_descending, state.fruitless = 1, 0
        open_region(island, state.tr)
    if has_converged(state.tr):
        return 0
    patience = tuning.DESCENT_PATIENCE * (island.dim + n)
    if state.fruitless > patience:
        state.owed += n * min(1.0 - patience / state.fruitless, tuning.MOST_EXPLORED)
    n_explored = int(state.owed)
    state.owed -= n_explored
    return n - n_explored


def ask(island: Island, state: State) -> int:
    if fetch_best(island, state.best):  # another island has found it
        remember(island, state.known, state.best, 0)
    n = min(island.slots, state.width)
    state.n_local = _n_local(island, state, n)
    if state.n_local:
        propose_steps(island, state.tr, state.known, state.n_local)
    if state.n_local < n:
        propose_step(island, state.gp, state.known, state.n_local, n)
    for i in range(n):
        to_point(island, trials(island).x[i])
    return n


@kernel
def _note_best(island: Island, state: State) -> None:
    found, best = trials(island), best_row(trials(island))
    state.fruitless += state.n_local
    if not beats(found, best, state.best, 0):
        return
    spread = population(island).f[worst_row(population(island))] - found.f[best]
    if best >= state.n_local:
        state.is_descending = 0
    elif state.best.f[0] - found.f[best] > tuning.FRUITFUL_GAIN * spread:
        state.fruitless = 0
    copy_row(state.best, 0, found, best)


def tell(island: Island, state: State) -> bool:
    found, these = trials(island), population(island)
    if state.n_local:
        judge_steps(island, state.tr, state.n_local)
    _note_best(island, state)
    for i in range(found.count):
        remember(island, state.known, found, i)
        worst = worst_row(these)
        if beats(found, i, these, worst):
            copy_row(these, worst, found, i)
    return True


@dataclass(frozen=True)
class Modelled(Algorithm):
    """The island size is the first sample, which is a whole number of steps."""

    width: int = 1

    State = State
    kernels = (start, ask, tell)
    reads_earlier = True

    def default_size(self, space: Space) -> int:
        return -(-_LEAST_SAMPLE // self.width) * self.width

    def capacity(self, size: int, space: Space) -> int:
        return max(size, self.width)

    def state(self, size: int, space: Space) -> Contents:
        n, cells = space.dim, space.cells
        n_terms = (n + 1) * (n + 2) // 2
        in_quadratic = min(int(tuning.POINTS_A_TERM * n_terms) + 2, _MOST_IN_QUADRATIC)
        return {
            "width": self.width,
            "best": rows(1, cells),
            "known": evidence(max(_MOST_IN_PROCESS, in_quadratic), cells),
            "gp": process(_MOST_IN_PROCESS, self.width, n, cells),
            "tr": region(quadratic(in_quadratic, MOST_SEEN, n, cells), n, cells),
        }
