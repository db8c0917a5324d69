"""Taking up a checkpoint: whether it is this job's, and where the run goes on."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

from .. import notes
from ..errors import InputError
from ..exchange import EXCHANGES, Planner
from ..records.core import Core
from ..records.life import CUT_SHORT, LifeCycle, Phase
from ..records.pending import NO_STEP
from ..records.request import Plan, Request
from ..results.held import apply_turns
from ..settings import Described
from ..space.describing import describe_choice_values
from ..space.stored_choices import marks
from ..storage import journal
from ..storage.checkpoints import file as checkpoint
from ..storage.checkpoints.header import Header
from .job import Control, Job
from .memory import snapshot
from .memory.restart import restart, restore_slots
from .memory.world import World

_STOP_RULES = ("max_evals", "max_generations", "target", "stall", "tol")
_LONGEST_SHOWN = 200  # characters of a setting


def examine(control: Control) -> Header | None:
    """Read the header of the checkpoint, if there is one to resume."""
    path = control.checkpoint
    if path is None or not os.path.exists(path):
        return None
    if not control.resume:
        raise checkpoint.exists_error(path)
    with checkpoint.reading(path) as reader:
        return checkpoint.read_header(reader)


def _difference(stored: object, ours: object) -> tuple[list[object], object, object] | None:
    """Find the first part in which two settings differ: the way to it, and both its values.

    An option that only one release's algorithm or exchange has is no difference.
    """
    keys: Sequence[object] = ()
    if isinstance(stored, dict) and isinstance(ours, dict):
        if "name" in stored and stored["name"] == ours.get("name"):
            keys = [key for key in stored if key in ours]
        elif stored.keys() == ours.keys():
            keys = list(stored)
    elif isinstance(stored, list) and isinstance(ours, list) and len(stored) == len(ours):
        keys = range(len(stored))
    for key in keys:
        if found := _difference(stored[key], ours[key]):  # type: ignore[index]
            way, *values = found
            return [key, *way], values[0], values[1]
    return None if keys or stored == ours else ([], stored, ours)


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) < _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."


def _refuse_differences(job: Job, path: str, stored: Described, ours: Described) -> None:
    for name in stored | ours:
        found = _difference(stored.get(name), ours.get(name))
        if found is None:
            continue
        way, before, now = found
        if name == "bounds" and way:
            k = way[0]
            subject = f"its bounds for {job.space.label(int(str(k)))} are"
            before, now = tuple(stored[name][k]), tuple(ours[name][k])
        else:
            subject = f"its {name}{''.join(f'[{key!r}]' for key in way)} is"
        raise InputError(
            f"the checkpoint {path} is from other settings: {subject} {_brief(before)}, "
            f"but this run has {_brief(now)}. Give this run a checkpoint of its own; if the old "
            "one kept a log, `known` takes its evaluations over"
        )


def _with_choices_of(stored: Request, ours: Request) -> Request:
    chosen = {name: stored.search[name] for name in snapshot.CHOSEN}
    return replace(ours, search=ours.search | chosen)


def _as_stored_then(job: Job, stored: Header) -> Described:
    """Give this job's settings, with what its method chose in the release that stored them."""
    ours, theirs = job.request, stored.request
    if theirs.given is not None:
        if _difference(theirs.given, ours.given):
            return ours.search
        return _with_choices_of(theirs, ours).search
    # Older formats do not say what the user gave, so all that `auto` may have chosen is left out.
    if job.method != "auto" or theirs.rules.get("method", "auto") != "auto":
        return ours.search
    chosen = ["algorithms"]
    is_users = theirs.search["exchange"]["name"].lower() in EXCHANGES
    if isinstance(job.exchange, Planner) and not is_users:
        chosen.append("exchange")
    if job.given.island_size is None:
        chosen.append("island_size")
    search = ours.search | {name: theirs.search[name] for name in chosen}
    if stored.version == 1:  # which had no width
        search.pop("width", None)
    return search


def _has_equality(job: Job) -> bool:
    return bool(job.equalities) or any(one.has_nonlinear_equality for one in job.sources)


def _refuse_other_order(job: Job, path: str, plan: Plan) -> None:
    """An object may change between runs, so only one that has another place now is a difference."""
    for k, before in (plan.choice_marks or {}).items():
        now = marks(job.space.choices[int(k)])
        if any(new != old and new in before for old, new in zip(before, now, strict=True)):
            raise InputError(
                f"the checkpoint {path} is from other settings: it has the choices for "
                f"{job.space.label(int(k))} in another order"
            )


def require_same_job(job: Job, path: str, stored: Header) -> None:
    """Refuse a checkpoint whose user asked for something else. The methods may have changed."""
    theirs, ours = stored.request.search, _as_stored_then(job, stored)
    if stored.version < 5 and "keep_feasible" in theirs and _has_equality(job):
        # Those releases kept equalities feasible too, and so sorted the constraints otherwise.
        ours = ours | {name: theirs[name] for name in ("constraints", "keep_feasible")}
    _refuse_differences(job, path, theirs, ours)
    _refuse_other_order(job, path, stored.request.plan)
    if stored.request.given is None:  # older formats have only the texts of choices
        return
    before = describe_choice_values(stored.request.space).get("choice_values", {})
    for k, values in describe_choice_values(job.space).get("choice_values", {}).items():
        if before.get(k, values) != values:
            raise InputError(
                f"the checkpoint {path} is from other settings: it has other choices for "
                f"{job.space.label(int(k))}"
            )


def _has_other_rules(stored: Request, ours: Request) -> bool:
    return any(stored.rules.get(name) != ours.rules.get(name) for name in _STOP_RULES)


def life_cycle(job: Job, stored: Header) -> LifeCycle:
    """Give the stored life cycle, turned back to an earlier phase if this job needs more of it."""
    life = stored.life
    if stored.execution and not life.times.seconds:  # older formats have only that
        life.times = life.times._replace(seconds=stored.execution.elapsed)
    if not job.objective.is_told:  # whoever had them is gone
        life.pending.out.clear()
    if life.phase in (Phase.CONFIRMING, Phase.SEARCHING) or life.is_owed_values:
        return life
    may_go_on = life.stop_reason == "failed" or _has_other_rules(stored.request, job.request)
    if life.stop_reason in CUT_SHORT:
        # Its closing only served the answer in between, and an unbroken run would have none.
        life.phase, life.closing = Phase.SEARCHING, None
    elif may_go_on:
        life.phase = Phase.SEARCHING
    if stored.request.goal != job.goal:
        if life.closing:
            life.closing.conclusion = None
        if life.phase is Phase.DONE:
            life.phase = Phase.CLOSING
    return life


def request_to_report(job: Job, stored: Header | None, life: LifeCycle) -> Request:
    """Give the request for results and checkpoints. A search that is over keeps its own methods."""
    if stored is None or life.phase in (Phase.CONFIRMING, Phase.SEARCHING):
        return job.request
    return _with_choices_of(stored.request, job.request)


def sort_out_pending(job: Job, life: LifeCycle) -> dict[journal.Key, journal.Entry]:
    """Drop the pending points that the run will ask for again, and give the values that they had.

    A `Search` keeps a step that has been begun, since its caller may tell the rest in any release.
    """
    pending, values = life.pending, {}
    for is_extra in (False, True):
        points = [point for point in pending.points.values() if point.is_extra == is_extra]
        is_begun = not all(pending.is_waiting(point.number) for point in points)
        is_kept = job.objective.is_told and (is_begun or bool(life.turns))
        if is_extra:
            is_kept &= life.has_extra_points
        else:
            is_kept |= not job.policy.repeats
        if is_kept:
            continue
        for point in points:
            if evaluation := pending.values.get(point.number):
                key = journal.key(point, job.space.unpack(point.x))
                values[key] = journal.Entry(evaluation, point.number)
        pending.remove(point.number for point in points)
    return values


def restore_pending(world: World, life: LifeCycle, has_restarted: bool) -> None:
    """Put the pending points back where the policy expects them."""
    pending, are_extra = life.pending, life.has_extra_points
    if has_restarted:  # so no method would repeat the turns of a `Search`
        apply_turns(life, world.job.space)
    points = [point for point in pending.points.values() if point.is_extra == are_extra]
    if has_restarted and points and not are_extra:
        world.job.policy.make_way_for(points, world.islands, world.run)
    if are_extra or world.run.pooled:
        if step := [point for point in points if point.step != NO_STEP]:
            world.pool.load(step)
            world.run.has_extra_points = are_extra
        return
    world.run.n_pending = len(points)
    if has_restarted:
        pending.points |= {point.number: point._replace(step=NO_STEP) for point in points}


def restore(world: World, path: str, stored: Header, life: LifeCycle) -> Core | None:
    """Fill a new world from the checkpoint. Gives the core, if the methods had to start from it."""
    core, methods = None, snapshot.method_state(world)
    same_choices = all(
        stored.request.search[name] == methods.settings[name] for name in methods.settings
    )
    with checkpoint.reading(path) as reader:
        if same_choices and checkpoint.read_methods(reader, methods):
            restore_slots(world.islands, checkpoint.read_traces(reader), snapshot.ONLY_IN_CORE)
        else:
            core = checkpoint.read_core(reader)
            restart(world, core)
    if core is not None:
        life.inherited = core.finds
        if life.phase is Phase.SEARCHING:
            notes.say(
                f"the methods have changed since the checkpoint {path} was written, so they start "
                "again from its populations. Its best point, counts and history carry on"
            )
    if life.stop_reason == "failed":  # the cause may be mended, so it gets as many tries again
        spent = int(world.islands["nfev"].sum())
        world.run.most_failures += spent
        world.run.most_without_value += spent
    is_extended = life.phase is Phase.SEARCHING and life.stop_reason not in ("running", *CUT_SHORT)
    if is_extended and 0 < world.job.n_checks <= life.checks.nfev:
        life.unconfirmed = world.best if all(map(math.isfinite, world.best)) else None
    restore_pending(world, life, has_restarted=core is not None)
    return core
