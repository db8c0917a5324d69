"""Warnings of what a call asks for, and its run will not get to."""

import math

from ..engine.job import Job
from ..errors import warn
from ..exchange import Migration, Panmixia, Planner
from ..methods import tuning
from ..methods.descents.quasi_newton import QuasiNewton
from ..objectives.base import room_for_g


def _last_generation(job: Job) -> float:
    """Give the last generation that the stop rules can allow."""
    limits, last = job.limits, math.inf
    if limits.max_evals is not None:
        share = math.ceil(job.search_budget / job.n_islands)
        # `auto` with an exchange of the user's runs descents, whose steps may be single points.
        has_descents = job.method == "auto" and not isinstance(job.exchange, Panmixia)
        has_descents &= job.space.n_objectives == 1
        last = max(
            share if has_descents else math.ceil((share - size) / algorithm.least_step(size))
            for algorithm, size in ((member.algorithm, member.size) for member in job.members)
        )
        if job.known:  # whose points are part of the first sample, at no cost
            last += 1
    return last if limits.max_generations is None else min(last, limits.max_generations)


def _why_no_exchange(job: Job) -> str:
    """Say why the exchange can never take place, or nothing if it can."""
    exchange, size, last = job.exchange, job.members[0].size, _last_generation(job)
    if not isinstance(exchange, Migration | Panmixia):
        return ""
    if job.n_islands == 1:
        return "there is only one island" if job.given.exchange else ""
    if isinstance(exchange, Migration):
        is_listed = not (isinstance(exchange.topology, str) or exchange.changing)
        if is_listed and not len(exchange.edges(job.n_islands, job.seed, 1)):
            return "the topology has no edge between two islands"
        if exchange.interval < last:
            return ""
        first = f"migrants would first arrive after generation {exchange.interval:,}"
    else:
        if next(exchange.generations(size)) <= last:
            return ""
        first = (
            f"with Nc = {exchange.interval_for(size):,} generations, the first panmictic pass "
            f"would be generation {next(exchange.generations(size)):,}"
        )
    return (
        f"{first}, but the run ends by generation {max(last, 0):,}. Use a shorter interval, "
        "smaller or fewer islands, or a longer run"
    )


def _warn_of_idle_islands(job: Job) -> None:
    """A method's own islands on a short budget get no warning. The printed result shows them."""
    given, budget = job.given, job.limits.max_evals
    has_sizes = any(size for size in (given.n_islands, given.island_size, given.population_size))
    if isinstance(job.exchange, Planner) or not job.space.n_free:
        return
    if has_sizes and budget is not None and budget < job.individuals:
        which = "the default budget" if job.limits.by_default else "the budget"
        warn(
            f"{which} of {budget:,} evaluations is less than the population of "
            f"{job.individuals:,} individuals, so the run is only a random sample. Pass a larger "
            "max_evals or max_generations, or use fewer individuals",
        )
    elif given.exchange or (has_sizes and given.method != "auto"):
        if reason := _why_no_exchange(job):
            warn(f"the islands will never exchange: {reason}")


def warn_of_unused_input(job: Job) -> None:
    budget = job.limits.max_evals
    if budget and len(job.starts) > budget:
        warn(
            f"x0 has {len(job.starts):,} points, but max_evals lets only {budget:,} be evaluated",
        )
    if job.objective.has_jac and not any(member.algorithm.reads for member in job.members):
        warn(
            "jac is not used: only the local methods of auto take derivatives, on real variables "
            "without noise, and not if the width leaves the run only a few steps",
        )
    has_quasi_newton = any(type(member.algorithm) is QuasiNewton for member in job.members)
    if has_quasi_newton and room_for_g(job.sources, job.space.n_variables):
        warn(
            f"above {tuning.MOST_CONSTRAINED} real variables, the descents of auto do not follow "
            "constraints, so its answer may be poor where they are active. method='sqp' follows "
            "them from x0, in any number of variables"
        )
    _warn_of_idle_islands(job)
