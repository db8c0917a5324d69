"""Random spaces, models and constraints."""

from dataclasses import replace

import islands
from islands import Bits, Choice, Integer, Permutation, Real
from random_jobs.compiled import CompiledModel
from random_jobs.models import SHAPES, Constraint, Model
from random_jobs.spaces import Space

_USUAL_BOUNDS = [(-5, 5), (0, 1), (0, 100), (-3, -1), (0.001, 1000)]
_ODD_BOUNDS = [
    (1, 1 + 1e-9), (1e9, 1e9 + 1), (0, 1e-300), (-1e150, 1e150), (-1e-9, 1e12), (1e-12, 1e12),
]  # fmt: skip
_LOG_BOUNDS = [(1e-6, 1), (0.5, 2), (1e3, 1e9), (1e-200, 1e200), (1e-300, 1e-290)]
_INTEGER_BOUNDS = [(0, 1), (0, 3), (-4, 9), (1, 1000), (-(10**9), 10**9)]
_STEPPED = [Real(-1, 1, step=0.05), Real(0.1, 1, step=0.25), Integer(-20, 23, step=5)]
_BUILT_IN = ["rastrigin", "shifted-rotated-rastrigin", "rosenbrock", "ackley", "griewank", "ridge"]

_MIXES = {
    "real": {"real": 1},
    "discrete": {"integer": 4, "choice": 2, "step": 1, "fixed": 0.5},
    "any": {"real": 5, "log": 2, "integer": 2, "choice": 1, "step": 1, "fixed": 1},
}


def _variable(dice, kind):
    if kind == "real":
        return Real(*dice.choice(_ODD_BOUNDS if dice.chance(0.12) else _USUAL_BOUNDS))
    if kind == "log":
        return dice.choice([Integer(1, 1000, log=True), *(Real(*b, log=True) for b in _LOG_BOUNDS)])
    if kind == "integer":
        return Integer(*dice.choice(_INTEGER_BOUNDS))
    if kind == "choice":
        return Choice([f"kind{k}" for k in range(dice.size(1, 12))], ordered=dice.chance(0.3))
    return dice.choice(_STEPPED if kind == "step" else [Real(2, 2), Integer(-1, -1)])


def _needs_class(variable):
    return isinstance(variable, Choice) or variable.log or variable.step


def draw_space(dice):
    kind = dice.weighted({"real": 9, "any": 6, "discrete": 2, "bits": 1.5, "ordering": 1})
    if kind == "bits":
        return Space(Bits(dice.size(1, 200)))
    if kind == "ordering":
        return Space(Permutation(dice.size(2, 30)))
    n = dice.size(1, 6) if dice.chance(0.8) else dice.size(7, dice.choice([20, 130, 330]))
    variables = tuple(_variable(dice, dice.weighted(_MIXES[kind])) for _ in range(n))
    forms = ["list", "dict"]
    if not any(map(_needs_class, variables)):
        forms += ["pairs", "pairs", "scipy"]
    return Space(
        variables, dice.choice(forms), dice.choice(["v{}"] * 4 + ["{}", "1-{}", 'é, "{}"'])
    )


def draw_compiled_model(dice, n_objectives):
    seed = dice.randrange(1 << 30)
    if dice.chance(0.3):
        n = dice.size(1, 40)
        space = Space(tuple(_variable(dice, dice.choice(["real", "integer"])) for _ in range(n)))
        return CompiledModel(space, seed, n_objectives=n_objectives)
    if n_objectives == 1 and dice.chance(0.15):
        return CompiledModel(Space(Bits(dice.size(1, 200))), seed, name="onemax")
    name = dice.choice(_BUILT_IN if n_objectives == 1 else ["zdt1", "zdt3"])
    bounds = islands.problems.get(name, dice.size(2, 40)).bounds
    space = Space(tuple(Real(*pair) for pair in bounds), "pairs")
    return CompiledModel(space, seed, n_objectives=n_objectives, name=name)


def draw_model(dice, space, n_objectives=1, is_fit=False):
    shape = dice.weighted(dict.fromkeys(SHAPES, 2) | {"flat": 1})
    model = Model(space, dice.randrange(1 << 30), shape, n_objectives=n_objectives)
    if is_fit:
        n = len(space)
        counts = {1: 1, n: 2, 3 * n + 2: 8, 2500: 0.3}
        model = replace(model, n_residuals=dice.weighted(counts))
    if dice.chance(0.2):
        model = replace(model, scale=dice.choice([1e300, 1e200, 1e12, 1e-12, 1e-300]))
    elif dice.chance(0.15) and not is_fit:
        model = replace(model, offset=dice.choice([-1000.0, 1e12]))
    if dice.chance(0.3):
        hole = dice.weighted({"nan": 2, "inf": 1, "-inf": 0.5, "raises": 4, "gap": 3 * is_fit})
        model = replace(model, hole=hole, hole_from=dice.choice([0.0, 0.1, 0.5, 0.5, 0.8, 0.99]))
    if dice.chance(0.08):
        model = replace(model, draws_from=dice.choice([0.0, 0.9, 0.99]))
    return replace(model, draws_in_numba=dice.chance(0.2))


def draw_constraint(dice, space, may_be_returned):
    forms = {"function": 2, "dict": 1, "nonlinear": 2, "linear": 3, "returned": 2 * may_be_returned}
    form = dice.weighted(forms)
    is_equality = form in ("dict", "nonlinear", "linear") and dice.chance(0.35)
    is_kept = form in ("nonlinear", "linear") and not is_equality and dice.chance(0.3)
    shift = 1000.0 if dice.chance(0.05) else 0.0
    return Constraint(space, dice.randrange(1 << 30), form, is_equality, is_kept, shift)
