"""Random methods and exchanges."""

import numpy as np
from own_code import Shrinking, changing, some_rows, toward_best

import islands
from random_jobs.operators import Crossover, Mutation

_PRESETS = [
    "ibde", "cde", "sibde", "dga", "elite-degree-ga", "pbil", "abc", "aabc", "de-abc", "pso",
    "shade", "cmaes", "sqp",
]  # fmt: skip
_NICHING_PRESETS = ["de-isolated", "de-nrand1", "de-nrand2", "dels", "crowding-de"]
_TOPOLOGIES = ["ring", "random-ring", "complete", "torus", "hypercube", "star"]
_MUTATIONS_OF_DE = ["rand1", "rand2", "best1", "currenttobest1", "best2", "randtobest1"]
_GRID = {"bits": [1, 7, 10, 33, 50], "grid": ["closed", "half-open"]}


def _own_operators(dice, space):
    return dice.settings(mutation=[Mutation(space)], crossover=[Crossover(space)])


def _ga(dice, space):
    settings = dice.settings(
        selection=["roulette", "rank", "tournament", "universal"],
        crossover_rate=[0.0, 0.6, 1.0],
        mutation_rate=[0.0, 0.01, 1.0],
        elitism=["none", "de-jong", "early"],
        scaling=["worst", "linear", "inverse"],
        window=[1, 5],
        tournament_size=[1, 2, 50],
        reevaluate=[True],
    )
    if dice.chance(0.3):
        settings |= _own_operators(dice, space)
    elif space.is_ordering:
        moves = ["reversal", "swap", "insertion"]
        settings |= dice.settings(crossover=["order", "pmx"], mutation=moves)
    else:
        crossovers = ["one-point", "two-point", "discrete-degree", "continuous-degree"]
        settings |= dice.settings(crossover=crossovers, level_max=[0, 1, 6], **_GRID)
    return islands.GA(**settings)


def _pbil(dice, space):
    rates = [0.0, 0.05, 1.0]
    return islands.PBIL(**dice.settings(learning_rate=rates, mutation_rate=rates, **_GRID))


def _de(dice, space):
    if space.form != "dict" and dice.chance(0.15):
        return islands.DE(toward_best)
    strategies = [start + end for start in _MUTATIONS_OF_DE for end in ("bin", "exp")]
    return islands.DE(**dice.settings(strategy=strategies, F=[0, 0.9, 2, (0.5, 1)], CR=[0, 0.3, 1]))


def _pso(dice, space):
    return islands.PSO(**dice.settings(neighbourhood=["ring"], c1=[2.0, 10.0]))


def _shade(dice, space):
    return islands.SHADE(**dice.settings(memory=[2, 100], p=[0, 0.11, 1]))


def _cmaes(dice, space):
    restarts = ["growing", "small", "near", "growing-near"]
    settings = dice.settings(
        sigma=[1e-6, 1], restarts=restarts, growth=[1, 10], diagonal=[False, True]
    )
    return islands.CMAES(**settings)


def _abc(dice, space):
    settings = dice.settings(
        variant=["aabc", "de"], onlookers=[0, 3, 200], limit=[1, 20], alpha=[2, 100], T1=[0, 3]
    )
    return islands.ABC(**settings)


def _ask_tell(dice, space):
    return islands.AskTell(Shrinking)


def _algorithm(dice, space):
    makers = [_ga, _pbil, _de, _de, _pso, _shade, _cmaes, _abc, _ask_tell]
    if space.is_ordering:
        return _ga(dice, space)
    return dice.choice(makers if space.is_box else [_ga, _pbil])(dice, space)


def draw_method(dice, space):
    """Draw a method for one objective, other than `auto`."""
    kind = dice.weighted({"preset": 4, "algorithm": 4, "list": 1.5})
    if kind == "preset":
        return dice.choice(_PRESETS)
    if kind == "algorithm":
        return _algorithm(dice, space)
    return [_algorithm(dice, space) for _ in range(dice.randint(2, 4))]


def draw_front_method(dice, space):
    if dice.chance(0.6):
        return dice.choice(["nsga2", "sms-emoa", "nsga3"])
    kind = dice.choice([islands.NSGA2, islands.SMSEMOA, islands.NSGA3])
    return kind(**_own_operators(dice, space))


def draw_niching_method(dice):
    if dice.chance(0.6):
        return dice.choice(_NICHING_PRESETS)
    strategies = ["nrand1", "nrand2", "dels", "crowding"]
    settings = dice.settings(strategy=strategies, Nd=[1, 200], Nw=[0, 3], archive=[0, 2])
    return islands.NichingDE(**settings)


def draw_contest_method(dice, space):
    return dice.choice(["pbil", "ga", _pbil(dice, space), _ga(dice, space)])


def _topology(dice, n_islands):
    """Edges and matrices need the number of islands, which is known only if the job gives it."""
    kind = dice.weighted({"named": 6, "function": 1, "edges": 1, "matrix": 1})
    if kind == "function":
        return changing
    if kind == "named" or not isinstance(n_islands, int):
        return dice.choice(_TOPOLOGIES)
    edges = [(dice.randrange(n_islands), dice.randrange(n_islands)) for _ in range(n_islands)]
    if kind == "edges":
        return edges
    matrix = np.zeros((n_islands, n_islands), int)
    matrix[tuple(zip(*edges, strict=True))] = 1
    return matrix


def draw_exchange(dice, n_islands):
    kind = dice.weighted({"migration": 6, "panmixia": 2, "isolation": 1})
    if kind == "isolation" or dice.chance(0.2):
        return kind
    if kind == "panmixia":
        return islands.Panmixia(**dice.settings(k=[0.01, 1], interval=[1, 2, 3, 7]))
    settings = dice.settings(
        select=["random", some_rows], replace=["random", some_rows], accept=["better"]
    )
    settings |= dice.settings(count=[1, 3, 9]) or dice.settings(rate=[0.01, 0.5, 1])
    return islands.Migration(
        _topology(dice, n_islands), dice.size(1, dice.choice([3, 30])), **settings
    )
