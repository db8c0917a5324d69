"""Built-in test problems. All are minimised."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import one_of
from . import binary, dejong, fronts, games, multimodal, scalable
from .base import Problem
from .fixed import Fixed
from .games import Game
from .multimodal import peak_ratio, success_ratio
from .scalable import Scalable

_sphere = Scalable(scalable.sphere, 100.0)
_schwefel = Scalable(scalable.ridge, 100.0)
_rastrigin = Scalable(scalable.rastrigin, 5.12)

# Each maker takes the name, then the problem's options.
REGISTRY: dict[str, Callable[..., Any]] = {
    "sphere": _sphere,
    "shifted-sphere": partial(_sphere, shift=True),
    "schwefel-1.2": _schwefel,
    "shifted-schwefel-1.2": partial(_schwefel, shift=True),
    "rosenbrock": Scalable(scalable.rosenbrock, 30.0, best=1.0, least_dim=2),
    "rastrigin": _rastrigin,
    "shifted-rastrigin": partial(_rastrigin, shift=True),
    "shifted-rotated-rastrigin": partial(_rastrigin, shift=True, rotate=True),
    "ackley": Scalable(scalable.ackley, 32.0),
    "griewank": Scalable(scalable.griewank, 512.0, numbers=scalable.griewank_turns),
    "ridge": Scalable(scalable.ridge, 64.0),
    "schwefel-2.26": Scalable(scalable.schwefel_2_26, 512.0, scalable.SCHWEFEL_BEST, movable=False),
    **dejong.SUITE,
    **multimodal.SUITE,
    **fronts.SUITE,
    "onemax": binary.onemax,
    "nk": binary.nk_landscape,
    "numbers-game": partial(games.numbers_game, loss=-1),
    "modified-numbers-game": partial(games.numbers_game, loss=0),
}


def names() -> list[str]:
    return list(REGISTRY)


def get(name: str, dim: int | None = None, **options: Any) -> Any:
    """Make the `Problem` of that name, or a `Game` for `coevolve`.

    Functions of any dimension also take `shift`, `rotate` and the `seed` that decides both.
    """
    name = one_of("problem", name.lower() if isinstance(name, str) else name, REGISTRY)
    make = REGISTRY[name]
    for option in options:
        one_of(f"option of {name}", option, list(inspect.signature(make).parameters)[1:])
    return make(name, **options) if dim is None else make(name, dim, **options)


def about(name: str) -> str:
    """Describe a problem in one line, for `islands list`."""
    problem = get(name)
    if isinstance(problem, Game):
        return f"a game between strings of {problem.bounds.n} bits"
    text = f"{problem.dim} {'variables' if isinstance(problem.bounds, list) else 'bits'}"
    if not isinstance(REGISTRY[name], Fixed):
        text += " by default"
    if problem.n_objectives > 1:
        text += f", {problem.n_objectives} objectives"
    elif problem.optima is not None and len(problem.optima) > 1:
        text += f", {len(problem.optima)} global optima"
    if problem.data.get("has_noise"):
        text += ", with noise: pass noisy=True (--noisy)"
    return text


__all__ = ["Game", "Problem", "get", "names", "peak_ratio", "success_ratio"]
