"""`auto`: which methods share a run. `tuning` has the terms on which they do."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

from ...exchange import Panmixia
from ...kernels.operators.cmaes import MOST_FULL, usual_size
from ...space.space import BOX, ORDERING, Space
from .. import tuning
from ..base import EVALS_PER_VARIABLE, Algorithm, Preset, Task
from ..cmaes import CMAES, CMAAttempts
from ..descents.marquardt import Marquardt
from ..descents.quasi_newton import QuasiNewton
from ..descents.sqp import SQP
from ..discrete.annealing import Annealing
from ..discrete.flips import Flips
from ..discrete.mixed import Mixed
from ..genetic.ga import GA
from ..genetic.pbil import PBIL
from ..models.evidence import MOST_SEEN
from ..models.modelled import Modelled
from ..models.surrogate import Surrogate
from ..noisy_cmaes import NoisyES
from ..presets import PRESETS
from ..srtde import SRTDE, Attempts
from ..sweep import Sweep
from ..tuning import Terms
from .portfolio import Portfolio
from .second_scale import second_scale

Methods = list[tuple[Algorithm, Terms]]
_Maybe = tuple[Algorithm | None, Terms]  # a space with no real variable has no local method

_MOST_END_CELLS = 10_000  # of the archive, of which each island has a copy
_LEAST_ATTEMPT_ISLANDS, _MOST_ATTEMPT_ISLANDS = 2, 8  # of one method in a team
_MOST_ISLANDS = 640  # in a box, where each has room for a large population
_MOST_TEAMS, _MOST_SPARE_DESCENTS, _MOST_FIT_ISLANDS = 128, 8, 32
_MOST_MODELLED = 50  # coordinates; a model takes time as their cube
_FEWEST_STRINGS, _MOST_STRINGS, _MOST_NOISY = 32, 256, 4096  # populations
_WIDTH_A_CHAIN = 64  # of annealing
_EAGERNESS = 4  # teams start so many times sooner where there are cores to fill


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
        return [(Flips(), Terms(1.0))]
    size = min(max(_FEWEST_STRINGS, width // 3), _MOST_STRINGS)
    patient = Terms(1.0, patience=tuning.PATIENCE)
    populations: Methods = [(WideGA(size=size), patient), (WidePBIL(size=size), patient)]
    if task.noisy and not task.asynchronous:  # a climb from one string would follow its luck
        return [(algorithm, Terms(1.0)) for algorithm, _ in populations]
    if 0 < task.budget < tuning.SHORT_RUN_ON_BITS * task.space.dim:
        return [(Annealing(), Terms(1.0))]
    return [(Annealing(), Terms(1.0)), *populations, (Flips(), Terms(1.0))]


def _local(task: Task, length: float) -> Algorithm | None:
    """Choose the local method, if there are real variables."""
    n, patient = len(task.space.reals), not task.is_wide
    if n > (tuning.MOST_CONSTRAINED if task.n_g else tuning.MOST_DENSE):
        return QuasiNewton(patient)
    # Guesses keep workers busy. Where times are uneven, waiting for them costs more than they save.
    fills_slots = task.has_width or task.is_wide or length >= tuning.LONG_RUN
    guesses = fills_slots and not task.asynchronous
    return SQP(task.n_g, patient, guesses, task.has_jac and task.is_all_linear) if n else None


def _for_a_fit(task: Task, methods: list[_Maybe], local: Algorithm | None) -> list[_Maybe]:
    """Put Levenberg-Marquardt islands first. The others are for where descents do not serve."""
    patient, n_islands = not task.is_wide, 1
    if task.is_wide:
        n_islands = min(max(1, 2 * task.width // len(task.space.reals)), _MOST_FIT_ISLANDS)
    share = (tuning.RIVALLED_DESCENT if task.n_g else tuning.INFORMED_DESCENT) / n_islands
    descents: list[_Maybe] = [(Marquardt(task.vector_room, patient), Terms(share))] * n_islands
    others: list[_Maybe] = [(algorithm, terms._replace(trial=0.0)) for algorithm, terms in methods]
    others = _with_terms(others, local, share=tuning.RIVALLED_DESCENT)
    n_methods = len(descents) + sum(terms.share > 0 for _, terms in others)
    lacks_islands = task.n_islands is not None and task.n_islands < n_methods
    if not (lacks_islands and (task.n_g or len(task.space.discrete))):
        return descents + others
    # Those descents move no integer and heed no constraint, so a method that does must run.
    algorithms = [algorithm for algorithm, _ in others]
    general = others.pop(0 if len(task.space.discrete) else algorithms.index(local))
    return [general, *descents, *others]


def _attempts(task: Task, algorithm: Algorithm | None, terms: Terms, length: float) -> list[_Maybe]:
    """Give the islands of one kind of attempts. The greater its share, the more they are."""
    n_islands = math.ceil(_MOST_ATTEMPT_ISLANDS * min(1.0, length / terms.needs))
    if _may_end_any_time(task):  # then further teams bring further islands
        n_islands = _LEAST_ATTEMPT_ISLANDS
    of_each = terms._replace(share=terms.share / n_islands, makes_attempts=True)
    return [(algorithm, of_each)] * n_islands


def _may_end_any_time(task: Task) -> bool:
    return task.has_target or not task.budget


def _has_quick_descents(task: Task) -> bool:
    """Say whether an iteration of a descent takes one evaluation, and can reach any optimum."""
    return task.has_jac and not (task.n_g or task.is_fit or len(task.space.discrete))


def _for_a_long_run(task: Task, local: Algorithm | None, length: float) -> list[_Maybe]:
    """Give the attempts of DE, of CMA-ES and of descents."""
    # A large population cannot plan for an unknown end, so attempts then take over sooner.
    need = tuning.OPEN_ENDED_NEED if _may_end_any_time(task) else tuning.ATTEMPTS_NEED
    terms = Terms(tuning.ATTEMPTS_SHARE, needs=need * task.space.dim)
    descents = _attempts(task, local, tuning.MORE_DESCENTS, length)
    if _has_quick_descents(task):  # limited memory makes their arithmetic cheap too
        of_bfgs = Terms(tuning.INFORMED_DESCENT, needs=1.0)
        descents = _attempts(task, QuasiNewton(), of_bfgs, length)
    return [
        *_attempts(task, Attempts(), terms, length),
        *_attempts(task, CMAAttempts(tuning.FIRST_STEP), terms, length),
        *([] if task.is_fit else descents),  # a fit has descents of its own
    ]


def _by_length(task: Task, local: Algorithm | None, length: float) -> list[_Maybe]:
    """Choose the methods for so many evaluations a variable."""
    space = task.space
    heavy = math.sqrt(min(space.dim, MOST_FULL))  # about the cost of a trial, beside one of DE
    near = CMAES(tuning.FIRST_STEP, "near", tuning.CMA_GROWTH)
    growing = CMAES(restarts="growing-near", growth=tuning.CMA_GROWTH)
    methods: list[_Maybe] = [
        (near, Terms(tuning.CMA_SHARE, cost=heavy)),
        (local, tuning.DESCENT),
        (Sweep(), tuning.SWEEP),
        (growing, Terms(tuning.CMA_SHARE, needs=tuning.LONG_RUN, cost=heavy)),
    ]
    if length < tuning.SHORT_RUN:
        is_plain = not (task.n_g or len(space.discrete) or task.asynchronous)
        has_model = is_plain and space.dim <= tuning.MOST_SURROGATE
        evolution = Surrogate() if has_model else CMAES(), methods[0][1]
        # Along a constraint, the sweep's quick gains would take the budget that a descent needs.
        return [evolution, methods[1]] if task.n_g else [evolution, *methods[1:3]]
    if length < tuning.LONG_RUN:
        return methods
    de_share = min(tuning.SRTDE_SHARE * space.dim, tuning.MOST_SRTDE_SHARE)
    growing_share = tuning.CMA_SHARE
    if task.has_target:  # DE's large population pays only at its end, and CMA-ES from the start
        de_share, growing_share = sorted([de_share, growing_share])
    large = SRTDE(), Terms(de_share, needs=tuning.LONG_RUN)
    methods[3] = growing, Terms(growing_share, cost=heavy)
    methods[0] = near, methods[0][1]._replace(needs=tuning.LONG_RUN)
    return [methods[3], methods[0], large, *methods[1:3], *_for_a_long_run(task, local, length)]


def _with_terms(methods: list[_Maybe], chosen: Algorithm | None, **changes: Any) -> list[_Maybe]:
    """Change the terms of one algorithm."""
    return [
        (algorithm, terms._replace(**changes) if algorithm is chosen else terms)
        for algorithm, terms in methods
    ]


def _with_discrete(task: Task, methods: list[_Maybe], length: float) -> list[_Maybe]:
    """Make room for the method that changes integers and choices."""
    space = task.space
    if space.n_points <= tuning.CROWDED_SPACE * task.budget:
        return [(Mixed(), Terms(1.0))]
    part = len(space.discrete) / space.n_free
    mixed = Terms(part)
    if length < tuning.SHORT_RUN:  # on the shortest, CMA-ES has no time to learn
        evolution = methods[0][1]._replace(needs=tuning.SHORT_RUN)
        mixed = Terms(tuning.SHORT_MIXED_SHARE * part)
        return [(Mixed(tuning.SHORT_MIXED_CHILDREN), mixed), (CMAES(), evolution), methods[1]]
    return [methods[0], (Mixed(), mixed), *methods[1:]]


def _n_spare_descents(task: Task) -> int:
    """Count the further descents that a width buys, since one fills few slots."""
    share = tuning.ASYNCHRONOUS_SPARE_SLOTS if task.asynchronous else tuning.SPARE_SLOTS
    return min(int(task.width * share / max(len(task.space.reals), 1)), _MOST_SPARE_DESCENTS)


def _in_a_box(task: Task, length: float) -> Methods:
    """Choose the methods for a box. With fewer islands than methods, the first ones run."""
    space, local, is_long = task.space, _local(task, length), length >= tuning.LONG_RUN
    methods = _by_length(task, local, length)
    if is_long and _has_quick_descents(task):
        methods = _with_terms(methods, local, trial=0.0)
    elif task.n_g or task.has_jac:
        has_rivals = is_long or len(space.discrete) > 0  # other methods then earn their shares
        share = tuning.RIVALLED_DESCENT if has_rivals else tuning.INFORMED_DESCENT
        first = [algorithm for algorithm, _ in methods].index(local)
        methods[first] = local, methods[first][1]._replace(share=share)
    if not is_long and not task.is_fit:
        methods += [(local, tuning.DESCENT)] * _n_spare_descents(task)
    if len(space.discrete):
        methods = _with_discrete(task, methods, length)
        if not task.n_g:  # a descent would spend its trial on the first integers that it meets
            methods = _with_terms(methods, local, trial=0.0)
    if task.is_fit and len(space.reals):
        methods = _for_a_fit(task, methods, local)
    return [(algorithm, terms) for algorithm, terms in methods if algorithm and terms.share]


def _noisy_size(task: Task, length: float) -> int:
    """Give the population under noise, which grows with the root of the budget."""
    dim = task.space.dim
    by_budget = min(tuning.NOISY_SIZE * math.sqrt(length * dim), length / tuning.NOISY_WINDOW)
    return min(max(usual_size(dim), int(by_budget), task.width), _MOST_NOISY)


def _is_for_models(task: Task) -> bool:
    """Say whether the evaluations are so few that milliseconds of modelling pay for each."""
    space = task.space
    has_few_steps = task.is_wide and task.budget < tuning.JAC_STEPS * space.n_free * task.width
    can_use_jac = task.has_jac and not has_few_steps
    knows_more = task.n_g or can_use_jac or task.is_fit  # which the descents can use
    if space.kind != BOX or knows_more or task.noisy or task.asynchronous:
        return False
    most = tuning.MODELLED_LENGTH * space.n_free
    if not len(space.discrete):
        overtaken = max(tuning.REAL_MODELLED_LENGTH * space.n_free, tuning.REAL_MODELLED_TOTAL)
        most = min(most, overtaken)
    if task.is_wide:
        most = max(most, min(tuning.MODELLED_STEPS * task.width, MOST_SEEN))
    return 0 < task.budget <= most and space.dim <= _MOST_MODELLED and space.n_points > task.budget


def _is_race(task: Task) -> bool:
    """Say whether the run is to reach a target soonest, with a budget that is only a cap."""
    is_long = task.budget >= tuning.LONG_RUN * task.space.dim
    return task.has_target and is_long and task.space.kind == BOX


def _part_without_attempts(methods: Methods, length: float) -> float:
    shares = [terms.share * min(1.0, length / max(terms.needs, 1.0)) for _, terms in methods]
    are_attempts = [isinstance(algorithm, Attempts | CMAAttempts) for algorithm, _ in methods]
    return 1.0 - sum(compress(shares, are_attempts)) / sum(shares)


def choose(task: Task) -> Preset:
    """Choose the methods of `auto`, and as many teams of them as the budget calls for."""
    space, width, slots = task.space, task.width, task.slots
    if isinstance(task.exchange, Panmixia) and space.kind == BOX:
        return PRESETS["ibde"]
    if task.budget:
        length = task.budget / space.dim
        teams = min(max(1, int(length / tuning.TEAM_LENGTH)), _MOST_TEAMS)
    else:
        length, teams = EVALS_PER_VARIABLE, math.ceil(width / 2)
    methods: Methods
    n_ends, part_for_teams = 0, 1.0
    if _is_for_models(task):
        width = slots = task.asked_width or max(1, width // 2)
        methods = [(Modelled(width), Terms(1.0))]
    elif space.binary:
        methods = _on_bits(task, width)
    elif space.kind == ORDERING:
        width = task.asked_width or max(1, width // tuning.NARROWER_ORDERINGS)
        methods = [(Annealing(), Terms(1.0))]
        teams = max(teams // math.isqrt(space.dim), math.ceil(width / _WIDTH_A_CHAIN))
    elif task.noisy:
        methods, teams = [(NoisyES(_noisy_size(task, length), task.n_g), Terms(1.0))], 1
    else:
        methods = _in_a_box(task, length)
        n_ends = min(math.isqrt(int(length)), tuning.ARCHIVED_ENDS, _MOST_END_CELLS // space.dim)
        if task.budget:  # short attempts gain nothing from a share of their own in each team
            part_for_teams = _part_without_attempts(methods, length)
            teams = max(1, int(teams * part_for_teams))
        teams = min(teams, _MOST_ISLANDS // len(methods))
    if task.noisy or space.kind == ORDERING:  # these fill every step, and so need no margin
        slots = width
    if space.n_points <= task.budget:
        teams = 1
    algorithms, terms = zip(*methods, strict=True)
    widens = _is_race(task) and not task.has_width
    team_interval, team_budget = 0, tuning.TEAM_LENGTH * space.dim
    if widens and not task.asks_for_islands:
        # A team starts at the budget that would have bought it, so that a cap is only a cap.
        team_interval = int(team_budget / part_for_teams)
    elif _is_race(task) or (not task.budget and space.kind != ORDERING):
        team_interval = team_budget // _EAGERNESS
    cells = space.cells if space.kind == BOX else 0
    return Preset(
        about="",
        algorithms=algorithms,
        exchange=Portfolio(slots, space.dim, terms, team_interval, widens, n_ends, cells),
        n_islands=len(methods) * teams,
        width=width,
        avoids_repeats=True,
        extra=second_scale(task),
    )
