"""The generator: one seed gives one job. A new feature of `islands` is drawn here too."""

from dataclasses import replace

import islands
from random_jobs import refusals, ways
from random_jobs.dice import Dice
from random_jobs.drawing_methods import (
    draw_contest_method,
    draw_exchange,
    draw_front_method,
    draw_method,
    draw_niching_method,
)
from random_jobs.drawing_problems import (
    draw_compiled_model,
    draw_constraint,
    draw_model,
    draw_space,
)
from random_jobs.job import Job
from random_jobs.models import Model
from random_jobs.spaces import Space

_ENTRIES = {
    "minimize": 34,
    "maximize": 8,
    "least_squares": 14,
    "find_front": 17,
    "find_optima": 8,
    "Search": 13,
    "scipy_method": 3,
    "coevolve": 3,
}

# These keep a job to about a second.
_MOST_DEFAULT_BUDGET = 30_000  # with an objective in Python
_MOST_COMPILED_BUDGET = 100_000
_MOST_CELLS = 60_000  # of a chosen budget times the variables

_KEEPS_REFUSED = 0.12  # the share of the refused jobs that are not drawn again


def _contest(dice):
    space = Space(islands.Bits(dice.size(1, 130)))
    options = {"island_size": dice.size(2, 12), "max_generations": dice.size(1, 30) - 1}
    if dice.chance(0.7):
        method = draw_contest_method(dice, space)
        options["method"] = method if dice.chance(0.6) else (method, "pbil")
    return Job("coevolve", Model(space, dice.randrange(1 << 30)), options)


def _problem(dice, entry):
    """Draw the model with its constraints, and all that goes with the objective."""
    n_objectives = 1
    if entry == "find_front" or (entry == "Search" and dice.chance(0.25)):
        n_objectives = dice.weighted({2: 12, 3: 4, 5: 1, 9: 0.5})
    may_be_compiled = entry in ("minimize", "maximize", "find_front", "find_optima")
    if may_be_compiled and n_objectives <= 2 and dice.chance(0.12):
        job = Job(entry, draw_compiled_model(dice, n_objectives), {})
        if n_objectives == 1 and not job.model.name and dice.chance(0.4):
            job = replace(job, jac="apart")
    else:
        space = draw_space(dice)
        while entry == "scipy_method" and space.form not in ("pairs", "scipy"):
            space = draw_space(dice)
        job = Job(entry, draw_model(dice, space, n_objectives, entry == "least_squares"), {})
        job = replace(job, has_outputs=entry != "scipy_method" and dice.chance(0.15))
        if job.space.is_box and dice.chance(0.15):
            forms = ["apart"] if entry == "scipy_method" else ["apart", "returned"]
            job = replace(job, jac=dice.choice(forms))
        elif dice.chance(0.15):
            job = replace(job, model=replace(job.model, digits=dice.choice([3, 6, 6, 8])))
        may_be_named = entry != "scipy_method" and job.jac != "returned"
        job = replace(job, is_named=may_be_named and dice.chance(0.2))
        job = replace(job, has_initializer=entry != "Search" and dice.chance(0.05))
    if dice.chance(0.35):
        may_be_returned = not job.is_compiled and entry != "scipy_method"
        n = dice.weighted({1: 6, 2: 3, 4: 1})
        constraints = [draw_constraint(dice, job.space, may_be_returned) for _ in range(n)]
        job = replace(job, constraints=tuple(constraints))
    n_starts = dice.size(1, dice.choice([1, 300])) if dice.chance(0.2) else 0
    return replace(
        job,
        n_starts=1 if entry == "scipy_method" else n_starts,
        n_known=dice.size(1, 300) if dice.chance(0.1) else 0,
        has_repair=dice.chance(0.1),
        has_log=dice.chance(0.8 if job.is_compiled else 0.35),
    )


def _search_options(dice, job):
    options = {}
    if dice.chance(0.45):
        if job.is_front:
            options["method"] = draw_front_method(dice, job.space)
        elif job.entry == "find_optima":
            options["method"] = draw_niching_method(dice)
        else:
            options["method"] = draw_method(dice, job.space)
    if dice.chance(0.3):
        # Beyond 64 and 256 islands, the engine chooses among them in other ways.
        counts = {dice.size(1, 70): 85, dice.size(65, 300): 10, "cores": 5}
        options["n_islands"] = dice.weighted(counts)
    if dice.chance(0.2):
        options["island_size"] = dice.size(3, 150)
    elif dice.chance(0.1):
        n_islands = options.get("n_islands")
        is_even = isinstance(n_islands, int) and dice.chance(0.9)
        options["population_size"] = dice.size(4, 40) * n_islands if is_even else dice.size(9, 600)
    if dice.chance(0.1):
        options["history_rows"] = dice.size(2, 300)
    if dice.chance(0.3):
        options["width"] = dice.size(1, 600) if dice.chance(0.95) else "cores"
    if dice.chance(0.3):
        options["exchange"] = draw_exchange(dice, options.get("n_islands"))
    if dice.chance(0.17):
        options["asynchronous"] = True
    if dice.chance(0.13) and not job.is_compiled:
        options["noisy"] = True
    return options


def _stop_rules(dice, job):
    most_default = _MOST_COMPILED_BUDGET if job.is_compiled else _MOST_DEFAULT_BUDGET
    if job.model.n_residuals > 100 or job.entry == "Search":
        most_default = 10_000
    options = {}
    if job.budget > most_default or dice.chance(0.8):
        most = max(_MOST_CELLS // max(len(job.space), job.model.n_residuals // 20, 6), 400)
        least = dice.choice([1, 1, 40, 200])
        options["max_evals"] = dice.size(least, most)
    if dice.chance(0.1):
        options["max_generations"] = dice.size(1, 40) - 1
        is_short = options["max_generations"] * len(job.space) < 30
        if is_short and job.options.keys().isdisjoint(refusals.SIZES):
            options.pop("max_evals", None)
    if dice.chance(0.1):
        near_best = job.model.offset + job.model.scale * dice.choice([1e-8, 0.01, 0.3])
        options["target"] = near_best
    if dice.chance(0.07) and "max_evals" in options:
        options["stall"] = dice.size(1, 30)
    if dice.chance(0.07):
        options["tol"] = dice.choice([0, 1e-8, 0.01])
    if dice.chance(0.02) and job.entry != "Search":
        options["max_time"] = dice.choice([0.001, 0.05, 0.3])
    return options


def _calling_options(dice, job):
    """Draw the options about calling the objective. `Search` leaves that to its caller."""
    options = {}
    if job.entry == "Search":
        return options
    if dice.chance(0.8 if job.model.hole == "raises" else 0.1):
        options["on_error"] = "skip"
    if dice.chance(0.07):
        options["retries"] = dice.size(1, 3)
    if dice.chance(0.1) and not job.is_compiled and job.entry != "scipy_method":
        options["batch"] = True
    if dice.chance(0.02):
        options["timeout"] = 100
    if dice.chance(0.05) and not job.is_compiled:
        options["args"] = (1.5, "more")
    return options


def _options_of_entry(dice, job):
    if job.is_front:
        marks = [dice.chance(0.5) for _ in range(job.model.n_objectives)]
        return dice.settings(maximize=[True, marks], front_size=[1, 7, 400])
    if job.entry == "find_optima":
        options = dice.settings(maximize=[True], local=[True], tolerance=[0, 1e-3, 10])
        return options | ({"archive": False} if dice.chance(0.15) else {})
    return dice.settings(maximize=[True]) if job.entry == "Search" else {}


def _absurd_count(dice, job):
    """A limit that no run reaches must do no harm, and a size that no machine has is refused."""
    if dice.chance(0.98):
        return {}
    names = [name for name in refusals.SIZES if name != "front_size" or job.is_front]
    if "max_evals" in job.options:
        names += ["max_generations", "stall"] * 3
    if job.entry != "Search" and job.model.hole != "raises":
        names += ["retries"] * 3
    return {dice.choice(names): refusals.ABSURD}


def _any_job(dice):
    entry = dice.weighted(_ENTRIES)
    if entry == "coevolve":
        return _contest(dice)
    job = _problem(dice, entry)
    for draw in (_search_options, _stop_rules, _calling_options, _options_of_entry, _absurd_count):
        job = replace(job, options=job.options | draw(dice, job))
    if any(one.is_equality for one in job.constraints) and dice.chance(0.2):
        job.options["equality_tolerance"] = dice.choice([0, 1e-9, 0.1])
    if job.is_noisy:
        job = replace(job, model=replace(job.model, noise=dice.choice([0, 0.01, 1])))
    elif job.n_known:
        # The stale residuals are 0, which no evaluation can expose where that is true.
        could_be_true = job.model.n_residuals > 0 and not job.known[1].all()
        job = replace(job, known_is_stale=dice.chance(0.3) and not could_be_true)
    if job.signs[0] < 0 and not job.is_compiled and dice.chance(0.7):
        job = replace(job, model=replace(job.model, scale=-job.model.scale))
    return job


def draw(seed):
    dice = Dice(seed)
    job = _any_job(dice)
    while refusals.due(job) and not dice.chance(_KEEPS_REFUSED):
        job = _any_job(dice)
    options = job.options | {"seed": dice.randrange(1 << 32)}
    return replace(job, options=options, ways=ways.draw(dice, job))
