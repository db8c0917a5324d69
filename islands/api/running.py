"""What all entry points do: check the call, take the checkpoint's lock, and run the job."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..engine import resuming
from ..engine.job import Job
from ..engine.supervisor import Supervisor
from ..errors import InputError
from ..files import locked
from ..storage.checkpoint import Plan
from . import arguments
from .options import read_options


class Kind(NamedTuple):
    """An entry point."""

    options: type
    read_job: Callable[[Any, Any, Any, Plan], Job]  # of fun, bounds and the checked options
    conclude: Callable[[Supervisor, Any, Any], Any]  # the result, given fun and the options


def prepare(
    kind: Kind, fun: Any, bounds: Any, given: Mapping[str, Any], held: contextlib.ExitStack
) -> tuple[Supervisor, Any]:
    """And the checked options. A fault in any process of the group is raised in all."""
    group = arguments.read_group(given.get("backend", "processes"))
    options = group.each(lambda: read_options(kind.options, given))
    control = arguments.read_control(options)

    def examine() -> tuple[Any, int]:
        resuming.check_paths(control)
        if control.checkpoint is not None:
            held.enter_context(locked("the checkpoint", control.checkpoint))
        return resuming.examine(control), arguments.draw_seed()

    stored, drawn = group.first(examine)
    plan = stored.plan if stored else Plan(drawn)
    if options["seed"] is not None:
        plan = plan._replace(seed=options["seed"])
    job = group.each(lambda: kind.read_job(fun, bounds, options, plan))
    return Supervisor(job, control, group, stored), options


def run(kind: Kind, fun: Any, bounds: Any, given: Mapping[str, Any]) -> Any:
    try:
        with contextlib.ExitStack() as held:
            supervisor, options = prepare(kind, fun, bounds, given, held)
            with supervisor.searched():
                return kind.conclude(supervisor, fun, options)
    except InputError as error:
        if hasattr(error, "x"):  # from within the objective, where the way matters
            raise
        raise error.with_traceback(None) from error.__cause__  # our frames would only hide the line
