"""Making a failed job simpler, for as long as it breaks the same promise."""

from dataclasses import fields, replace

from random_jobs import ways
from random_jobs.job import Job

_FEATURES = (
    "n_starts",
    "n_known",
    "jac",
    "has_outputs",
    "is_named",
    "has_initializer",
    "has_repair",
    "has_log",
)
_TRAITS = ("shape", "scale", "offset", "hole", "noise", "draws_from")
_BOUND_THE_RUN = {"seed", "max_evals", "max_generations"}


def _with_fewer_variables(job):
    """Give the jobs on either half of the variables, where nothing else depends on their number."""
    n = len(job.space)
    if n == 1 or not job.space.is_box or job.is_compiled or not isinstance(job.method, str):
        return
    for half in (job.space.variables[: n // 2], job.space.variables[n // 2 :]):
        space = replace(job.space, variables=half)
        constraints = tuple(replace(one, space=space) for one in job.constraints)
        yield replace(job, model=replace(job.model, space=space), constraints=constraints)


def _simpler(job):
    """Give the jobs that have one thing less."""
    for name in job.ways:
        yield replace(job, ways=tuple(way for way in job.ways if way != name))
    for name in sorted(job.options.keys() - _BOUND_THE_RUN):
        yield replace(job, options={k: v for k, v in job.options.items() if k != name})
    for k in range(len(job.constraints)):
        yield replace(job, constraints=job.constraints[:k] + job.constraints[k + 1 :])
    for field in fields(Job):
        if field.name in _FEATURES and getattr(job, field.name):
            yield replace(job, **{field.name: field.default})
    for field in fields(job.model):
        if field.name in _TRAITS and getattr(job.model, field.name) != field.default:
            yield replace(job, model=replace(job.model, **{field.name: field.default}))
    yield from _with_fewer_variables(job)
    if job.options.get("max_evals", 1) > 1:
        yield replace(job, options=job.options | {"max_evals": job.options["max_evals"] // 2})


def shrink(job, verdict, runner):
    """Give the simplest job that was found, and its verdict."""
    for simpler in _simpler(job):
        if all(ways.WAYS[name].suits(simpler) for name in simpler.ways):
            own = runner.judge(simpler)
            if own.broken == verdict.broken:
                return shrink(simpler, own, runner)
    return job, verdict
