"""The jobs that docs/refusals.md says are refused, each with words from its error."""

import islands

ABSURD = 10**30
# These need memory for each unit.
SIZES = ("width", "n_islands", "island_size", "population_size", "front_size", "history_rows")

_WORK_ON_BITS = ("auto", "dga", "elite-degree-ga", "pbil", "ga")
_ARE_DE = ("ibde", "cde", "sibde")
_ARE_ASYNCHRONOUS = ("auto", *_ARE_DE, "cmaes", "nsga2", "sms-emoa", "nsga3")
_FRONT_ALGORITHMS = (islands.NSGA2, islands.NSGA3, islands.SMSEMOA)


def _methods(job):
    return job.method if isinstance(job.method, list | tuple) else [job.method]


def _is_among(method, names, classes):
    return method in names if isinstance(method, str) else isinstance(method, classes)


def _has_exchange(job, name, kind):
    return _is_among(job.options.get("exchange"), [name], kind)


def _does_not_suit_space(job):
    if job.space.is_box or job.is_front:
        return False
    if job.entry == "find_optima":
        return True
    if job.space.is_ordering:
        return not all(_is_among(one, ["auto"], islands.GA) for one in _methods(job))
    classes = islands.GA, islands.PBIL
    return not all(_is_among(one, _WORK_ON_BITS, classes) for one in _methods(job))


def _is_panmixia_without_de(job):
    if not _has_exchange(job, "panmixia", islands.Panmixia):
        return False
    if job.method == "auto":
        return job.is_front or job.entry == "find_optima" or not job.space.is_box
    return not all(_is_among(one, _ARE_DE, islands.DE) for one in _methods(job))


def _needs_generations(job):
    if not job.options.get("asynchronous"):
        return False
    if job.entry == "find_optima":
        return True
    if job.method == "auto" and not job.is_front and _has(job, "exchange", "n_islands"):
        return None
    classes = islands.DE, islands.CMAES, *_FRONT_ALGORITHMS
    return not all(_is_among(one, _ARE_ASYNCHRONOUS, classes) for one in _methods(job))


def _corrects_trials(job):
    has_curved_equality = any(one.is_equality and one.form != "linear" for one in job.constraints)
    if job.options.get("asynchronous") and has_curved_equality and (job.is_noisy or job.is_front):
        return None  # unless there are no reals, or too many
    return False


def _is_small(job):
    return None if job.options.get("island_size", 6) < 6 else False


def _is_uneven(job):
    total, n_islands = job.options.get("population_size"), job.options.get("n_islands")
    return total is not None and isinstance(n_islands, int) and total % n_islands > 0


def _has_too_few_islands(job):
    n_islands = job.options.get("n_islands")
    if not isinstance(job.method, list) or n_islands is None:
        return False
    return None if n_islands == "cores" else n_islands < len(job.method)


def _is_absurd(job):
    return any(job.options.get(name) == ABSURD for name in SIZES)


def _has(job, *names):
    return not job.options.keys().isdisjoint(names)


# Each rule says whether the job must be refused. None leaves that to the method or the machine.
RULES = {
    "one lucky value could meet": lambda job: job.is_noisy and _has(job, "target", "stall", "tol"),
    "so it cannot be noisy": lambda job: job.is_noisy and job.entry == "find_optima",
    "a front has no single value": lambda job: job.is_front and _has(job, "target", "noisy"),
    "find_front takes no jac": lambda job: job.is_front and bool(job.jac),
    "works on": _does_not_suit_space,
    "needs a real variable": lambda job: job.method == "sqp" and None,
    "breaks a permutation": lambda job: job.space.is_ordering and job.method != "auto" and None,
    "Panmixia draws DE's donors": _is_panmixia_without_de,
    "needs whole generations": _needs_generations,
    "cannot follow a nonlinear equality": _corrects_trials,
    "island_size for": _is_small,
    "is too small for": lambda job: _has(job, "population_size") and None,
    "cannot be shared equally": _is_uneven,
    "stands in place of island_size": lambda job: (
        {"population_size", "island_size"} <= {*job.options}
    ),
    "cannot send count": lambda job: _has_exchange(job, "", islands.Migration) and None,
    "algorithms need as many islands": _has_too_few_islands,
    "auto works from its archive": lambda job: job.method == "auto" and _has(job, "archive"),
    "of memory": _is_absurd,
    "Search calls no jac": lambda job: job.entry == "Search" and job.jac == "apart",
    "Search cannot keep a constraint": lambda job: (
        job.entry == "Search" and any(one.keep_feasible for one in job.constraints)
    ),
}


def due(job):
    """Give the words of the refusals that this job must meet with."""
    return [words for words, rule in RULES.items() if rule(job)]


def is_listed(job, error):
    return any(words in str(error) and rule(job) is not False for words, rule in RULES.items())
