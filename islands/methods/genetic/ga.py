"""A generational GA, with Uchida and Inoguchi's early elite return and crossover by elite degree.

These are its settings. Its kernels are in `genome_ga`, `ordering_ga` and `custom_ga`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, count, flag, number, one_of, takes
from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.layout import Contents
from ...kernels.operators.orderings import MOVES
from ...kernels.state.rows import rows
from ...kernels.state.sampling import word_count
from ...settings import Described
from ...space.space import BITS, BOX, ORDERING, Space
from ..base import Algorithm, Kernel
from . import custom_ga, ordering_ga
from .coding import check_code, code_for, genome_words, used_words
from .genome_ga import (
    State,
    adopt,
    ask,
    snap,
    start,
    tell,
)
from .ordering_ga import ELITISMS

SELECTIONS = ("roulette", "rank", "tournament", "universal")
SCALINGS = ("worst", "linear", "inverse")
CROSSOVERS = ("one-point", "two-point", "uniform", "discrete-degree", "continuous-degree")
BY_DEGREE = CROSSOVERS[3:]
ON_ORDERINGS = ("order", "pmx")


@dataclass(frozen=True)
class GA(Algorithm):
    """A genetic algorithm on bit strings, or on real variables of `bits` Gray-coded bits each.

    selection: "tournament", "rank", or "roulette" with a `scaling`. "worst" weighs by the distance
        from the worst value of the last `window` generations, "linear" from 1 for the worst to
        1 + `pressure` for the best, and "inverse" by 1 / (1 + f). "universal" is the
        roulette with one spin for all, so that each row gets its expected count, rounded.
    crossover: "one-point", "two-point" or "uniform". "discrete-degree" and "continuous-degree"
        choose between the last two by the parents' elite degrees (`level_max`, `alpha`, `beta`).
        On permutations: "order", which the default then stands for, or "pmx".
        Anywhere: a function `(a, b, rng) -> (c, d)`.
    mutation_rate: for each bit; None is 1 / length. On permutations, for each child; None is 0.6.
        With a function as the mutation, for each child; None is 1.
    mutation: on permutations, "reversal", "swap" or "insertion". None draws one each time.
        Anywhere: a function `(x, rng) -> x`.
    elitism: "de-jong" puts a lost elite back after selection, "early" lets it take part in
        selection, and "none" keeps no elite.
    grid: "closed" has both bounds as grid points, and "half-open" the lower one.
    reevaluate: evaluate a child even if it equals its parent.
    """

    selection: str = "tournament"
    crossover: str | Callable[..., Any] = "uniform"
    crossover_rate: float = 0.9
    mutation_rate: float | None = None
    elitism: str = "de-jong"
    bits: int = 20
    grid: str = "closed"
    scaling: str = "worst"
    window: int = 1
    pressure: float = 4.0
    tournament_size: int = 3
    level_max: int = 3
    alpha: float = 0.2
    beta: float = 0.5
    reevaluate: bool = False
    mutation: str | Callable[..., Any] | None = None

    State = State
    kernels = (snap, start, ask, tell, adopt)
    spaces = (BOX, BITS, ORDERING)
    stays_inside = True

    def __post_init__(self) -> None:
        one_of("selection", self.selection, SELECTIONS)
        self._check_operators()
        one_of("elitism", self.elitism, ELITISMS)
        one_of("scaling", self.scaling, SCALINGS)
        check_code(self.bits, self.grid)
        number("crossover_rate", self.crossover_rate, 0, 1)
        number("mutation_rate", 0 if self.mutation_rate is None else self.mutation_rate, 0, 1)
        number("pressure", self.pressure, 0, 1e12)
        number("alpha", self.alpha, 0)
        number("beta", self.beta, 0, 1)
        count("window", self.window)
        count("tournament_size", self.tournament_size)
        flag("reevaluate", self.reevaluate)
        if count("level_max", self.level_max, 0) > 10:
            raise InputError("level_max must be at most 10: each level doubles the ancestors")

    @property
    def _is_custom(self) -> bool:
        return callable(self.mutation) or callable(self.crossover)

    def _check_operators(self) -> None:
        if callable(self.crossover):
            takes("crossover", self.crossover, "a, b, rng")
        else:
            one_of("crossover", self.crossover, CROSSOVERS + ON_ORDERINGS)
        if callable(self.mutation):
            takes("mutation", self.mutation, "x, rng")
        else:
            one_of("mutation", self.mutation or MOVES[0], MOVES)
        needs_genomes = (self.bits, self.grid) != (GA.bits, GA.grid) or self.crossover in BY_DEGREE
        if self._is_custom and needs_genomes:
            raise InputError(
                "with a function as its mutation or crossover, a GA works on the points "
                "themselves, so bits, grid and crossover by degree do not apply"
            )

    def describe(self) -> Described:
        """Leave an unset `mutation` out, since stored settings from before that option lack it."""
        described = super().describe()
        if self.mutation is None:
            del described["mutation"]
        return described

    def check(self, space: Space) -> None:
        if space.kind != ORDERING and (self.crossover in ON_ORDERINGS or self.mutation in MOVES):
            raise InputError(
                f"that crossover or mutation is for permutations, not for {space.kind}"
            )
        if space.kind == ORDERING and self.crossover in CROSSOVERS and self.crossover != "uniform":
            raise InputError(f"{self.crossover} crossover breaks a permutation: use order or pmx")

    def least_step(self, size: int) -> int:
        return max(size - 1, 1) if self.reevaluate else 1

    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        if self._is_custom:
            return custom_ga.State, (custom_ga.start, custom_ga.ask, custom_ga.tell)
        if space.kind == ORDERING:
            return ordering_ga.State, (ordering_ga.start, ordering_ga.ask, ordering_ga.tell)
        return super().code_for(space)

    def capacity(self, size: int, space: Space) -> int:
        return size + 1

    def _selection_state(self, space: Space) -> Contents:
        return {
            "crossover_rate": self.crossover_rate,
            "elitism": ELITISMS.index(self.elitism),
            "elite": rows(1, space.cells),
            "selection": {
                "kind": SELECTIONS.index(self.selection),
                "scaling": SCALINGS.index(self.scaling),
                "pressure": self.pressure,
                "tournament_size": self.tournament_size,
                "worsts": (int(self.window) if self.scaling == "worst" else 1,),
            },
        }

    def _ordering_state(self, space: Space) -> Contents:
        usual_rate = 1.0 if callable(self.mutation) else 0.6
        return {
            **self._selection_state(space),
            "mapped": self.crossover == "pmx",
            "mutation_rate": usual_rate if self.mutation_rate is None else self.mutation_rate,
            "move": MOVES.index(self.mutation) if self.mutation in MOVES else -1,
            "places": (space.dim,),
        }

    def _mask_state(self, length: int) -> Contents:
        """Give the fields for the built-in operators on so many bits or variables."""
        rate = 1 / max(length, 2) if self.mutation_rate is None else self.mutation_rate
        return {
            "crossover": CROSSOVERS.index(self.crossover) if self.crossover in CROSSOVERS else 0,
            "log_keep": math.log1p(-rate) if rate < 1 else -math.inf,
            "reevaluate": self.reevaluate,
        }

    def state(self, size: int, space: Space) -> Contents:
        if self._is_custom:
            own = {"mask": (word_count(space.dim),), "common": self._ordering_state(space)}
            return {**self._mask_state(space.dim), **own}
        if space.kind == ORDERING:
            return self._ordering_state(space)
        code, n = code_for(space, self.bits, self.grid), 2 * size + 1
        levels = int(self.level_max) + 1 if self.crossover in BY_DEGREE else 0
        return {
            **self._selection_state(space),
            **self._mask_state(code["length"]),
            "mask": (used_words(code),),
            "genomes": (n, genome_words(code)),
            "code": code,
            "pedigree": {
                "discrete": self.crossover == "discrete-degree",
                "alpha": self.alpha,
                "beta": self.beta,
                "scores": (levels, n),
                "lines": (n, 2**levels - 1),
            },
        }
