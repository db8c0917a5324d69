"""What all entry points do: check the call, take the checkpoint's lock, and run the job."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from ..engine import resuming
from ..engine.files import check_paths
from ..engine.group import Group
from ..engine.job import Control, Job
from ..engine.launching import follow, launched
from ..errors import InputError
from ..files import locked
from ..records.request import Plan
from ..results.runs import OptimaResult, Outcome
from ..storage.checkpoints.header import Header
from ..system.numba_states import NumbaStates
from . import arguments
from .options import RunOptions, read_options

OwnOptions = TypeVar("OwnOptions", bound=RunOptions)
OwnResult = TypeVar("OwnResult", bound=Outcome)


@dataclass(frozen=True)
class EntryPoint(Generic[OwnOptions, OwnResult]):
    """What sets one entry point apart: its options, the job that they make, and its result."""

    options: type[OwnOptions]
    read_job: Callable[[Any, Any, OwnOptions, Plan], Job]  # of fun, bounds and checked options
    result: type[OwnResult]


class Call(NamedTuple):
    """A call that has been checked, and can be launched."""

    job: Job
    control: Control
    group: Group
    stored: Header | None  # of the checkpoint that it resumes


def prepare(
    entry: EntryPoint[OwnOptions, OwnResult],
    fun: object,
    bounds: object,
    given: Mapping[str, object],
    held: contextlib.ExitStack,
    planned_budget: int | None = None,
) -> Call:
    """Check the call, and lock its checkpoint for as long as `held` lasts.

    Under MPI, an error on one rank is raised on every rank.
    """
    group = arguments.read_group(given.get("backend", "processes"))
    options = group.each(lambda: read_options(entry.options, given))
    control = arguments.read_control(options)

    def examine() -> tuple[Header | None, int]:
        check_paths(control)
        if control.checkpoint is not None:
            held.enter_context(locked("the checkpoint", control.checkpoint))
        return resuming.examine(control), arguments.draw_seed()

    stored, drawn_seed = group.first(examine)
    plan = stored.request.plan if stored else Plan(drawn_seed, planned_budget)
    if stored and plan.has_target is None:  # as in older formats
        plan = plan._replace(has_target=stored.request.rules.get("target") is not None)
    if stored and plan.fills_cores is None:
        plan = plan._replace(fills_cores=False)
    if options["seed"] is not None:
        plan = plan._replace(seed=options["seed"])
    job = group.each(lambda: entry.read_job(fun, bounds, options, plan))
    return Call(job, control, group, stored)


def _lead(call: Call) -> Outcome:
    with launched(*call) as supervisor:
        supervisor.run()
        return supervisor.last_result()


def run(
    entry: EntryPoint[OwnOptions, OwnResult],
    fun: object,
    bounds: object,
    given: Mapping[str, object],
    planned_budget: int | None = None,
) -> OwnResult:
    """Carry out a call from start to end.

    With a `planned_budget`, the islands are chosen for that, whatever the stop rules allow.
    """
    try:
        with contextlib.ExitStack() as held:
            held.callback(NumbaStates().restore)  # compiled code seeds them for itself
            call = prepare(entry, fun, bounds, given, held, planned_budget)
            result = follow(*call) if call.group.rank else _lead(call)
    except InputError as error:
        if hasattr(error, "x"):  # from within the objective, where the way matters
            raise
        raise error.with_traceback(None) from error.__cause__  # our frames would only hide the line
    assert isinstance(result, entry.result)
    if isinstance(result, OptimaResult):  # its chart shows the optima on the landscape
        result.objective = call.job.objective.landscape(call.job.space)
    return result
