"""The layouts of a job's bundles, with their first values."""

import math

import numpy as np

from ..exchange import Planner
from ..kernels.compiler.bundle import Bundle
from ..kernels.compiler.layout import Contents, Layout
from ..kernels.runtime.stopping import REVIEW
from ..kernels.state import run as codes
from ..kernels.state.island import Island
from ..kernels.state.rows import rows
from ..objectives.base import batch_contents, room_for_g
from .job import Code, Control, Job

_HISTORY_SLOTS, _CONTEST_SLOTS, _FRONT_SLOTS = 128, 512, 32
_FRONT_POINTS = 100  # of an island, in a slot of its history
_LONGEST_EPOCH = 100  # generations, so that no island falls far behind under a time limit
_MOST_KNOWN, _MOST_ASKED = 1 << 20, 1 << 12  # cells of the sets that keep points from repeating
_MOST_POOLED = 1 << 12
_LEAST_POOL = 256  # rows, for Python's own points
_STALL_GAIN = 1e-3  # as a share of the front's range
JOURNAL_FROM = 0.05  # seconds: evaluations this slow are kept beside the checkpoint as they end

# A batch is small enough for a core's first cache, or for its second where a call costs more.
_COMPILED_CELLS, _PYTHON_CELLS = 1 << 10, 1 << 14


def g_cells(code: Code) -> int:
    """Of a row that holds a point's constraints one by one, if any method reads them."""
    total = room_for_g(code.sources)
    return 1 + total if total and any(m.algorithm.follows_constraints for m in code.members) else 0


def capacity(job: Job) -> int:
    return max(-(-len(job.starts) // job.n_islands), *(member.capacity for member in job.members))


def pool_rows(job: Job) -> int:
    """Of a full step."""
    return job.plan.width or min(job.individuals, _MOST_POOLED)


def pool_capacity(job: Job) -> int:
    return max(pool_rows(job), _LEAST_POOL)


def batch(job: Job, whole_pool: bool) -> Contents:
    spaces, objective = [member.space for member in job.members], job.sources[0]
    n = capacity(job)
    if objective.whole_batches:
        n = max(n, job.pooled_rows)
    else:
        slow = any(source.runs_python or source.has_rivals for source in job.sources)
        cells = max(spaces[0].cells, spaces[0].n_variables * (not spaces[0].binary))
        n = min(n, max(1, (_PYTHON_CELLS if slow else _COMPILED_CELLS) // cells))
    n = max(n, pool_capacity(job) * whole_pool)
    contents = batch_contents(spaces, n, capacity(job) * objective.has_rivals, g_cells(job.code))
    guarded = any(source.keep_feasible for source in job.sources)
    return {**contents, "lenient": job.skip_errors, "guarded": guarded}


def _trace(job: Job) -> Contents:
    contest, m = job.exchange.kind == codes.CONTEST, job.space.n_objectives
    slots = _CONTEST_SLOTS if contest else _FRONT_SLOTS if m > 1 else _HISTORY_SLOTS
    generations = job.expected_evals / job.evals_per_generation
    foreseen = generations < 1e6 and job.exchange.kind != codes.PLANNED
    bits = max(member.space.dim for member in job.members) if contest else 0
    return {
        "stride": max(1, math.ceil(generations / slots)) if foreseen else 1,
        "ones": (slots + 1, bits),
        "front": (slots + 1, _FRONT_POINTS * m * (m > 1)),
        **dict.fromkeys(("f", "violation", "diversity", "nfev"), (slots + 1,)),
    }


def _any_island(job: Job, n: int) -> Contents:
    space = max((member.space for member in job.members), key=lambda space: space.cells)
    return {
        **space.contents,
        "n_islands": job.n_islands,
        "n_objectives": space.n_objectives,
        "sign": job.sign,
        "offer": (codes.APART,),
        "q": rows(n, space.row_cells),
    }


def island(job: Job) -> Layout:
    n, cells = capacity(job), max(member.space.row_cells for member in job.members)
    following = [member.capacity for member in job.members if member.algorithm.follows_constraints]
    slots = -(-job.plan.width // job.n_islands) if job.plan.width else 0
    tol = job.limits.tol
    contents = {
        **_any_island(job, n),
        **job.extra,
        "generation": -1,
        "restart": 1,
        "best_f": math.inf,
        "best_violation": math.inf,
        "slots": slots,
        "least_slots": slots * (job.exchange.kind != codes.PLANNED),
        "tolerance": _STALL_GAIN * bool(job.limits.stall) if tol is None else max(tol, 1e-300),
        "best_x": (cells,),
        "asked": (_MOST_ASKED * job.avoids_repeats,),
        "order": (n,),
        "weights": (n,),
        "g": (n * bool(following), g_cells(job.code)),
        "first_points": rows(2, cells),
        "first_serials": (2,),
        "trace": _trace(job),
        "p": rows(n, cells),
        **dict.fromkeys(("even_outbox", "odd_outbox"), rows(job.exchange.outbox_rows(n), cells)),
    }
    if isinstance(job.exchange, Planner):
        contents["news"] = rows(job.exchange.news_rows, cells)
        contents["inbox"] = rows(job.exchange.inbox_rows, cells)
    return Layout(Island, contents)


def pool(job: Job, n: int) -> Contents:
    """An island that runs no method, for so many rows."""
    origins = dict.fromkeys(("islands", "keys", "serials", "numbers"), (n,))
    return {
        **_any_island(job, n),
        "index": job.n_islands,
        "dim": job.space.dim,
        "allowance": codes.NEVER,
        "follows_constraints": g_cells(job.code) > 0,
        "g": (n, g_cells(job.code)),
        "origins": origins | dict.fromkeys(("waiting", "taken"), (job.n_islands,)),
    }


def planner(job: Job) -> Layout:
    if not isinstance(job.exchange, Planner):
        return Layout(Bundle, {})
    return Layout(job.exchange.State, job.exchange.state(job.n_islands))


def _repeats(job: Job) -> Contents:
    if not job.avoids_repeats:
        return {}
    most = min(
        job.space.n_points, 4 * job.plan.budget if job.plan.budget else math.inf, _MOST_KNOWN // 2
    )
    cells = max(1 << (2 * int(most) - 1).bit_length(), 1 << 14)
    return {
        "known": (cells,),
        "n_points": job.space.n_points if 2 * job.space.n_points <= cells else 0,
    }


def rules(job: Job, control: Control) -> Contents:
    """Most fields of the `Run`."""
    limits, kind, objective = job.limits, job.exchange.kind, job.sources[0]
    watched = control.callback is not None
    if watched or kind in (codes.CONTEST, codes.PLANNED):
        longest_epoch = 1
    elif job.avoids_repeats or any(
        rule is not None for rule in (limits.target, limits.stall, limits.tol)
    ):
        longest_epoch = REVIEW
    else:
        longest_epoch = _LONGEST_EPOCH
    generations = codes.NEVER if limits.max_generations is None else limits.max_generations
    before = -2 if kind == codes.CONTEST else -1  # rivals show their samples before generation 0
    in_turn = len(job.sources) > 1 and any(s.runs_python or s.keep_feasible for s in job.sources)
    journaled = control.checkpoint is not None and objective.users_code and not objective.has_rivals
    return {
        "skip_errors": job.skip_errors,
        "timeout": control.timeout or 0.0,
        "observed_from": 0.0 if control.log else JOURNAL_FROM if journaled else math.inf,
        "one_by_one": bool(in_turn or control.timeout) and not objective.whole_batches,
        "rows_a_call": job.pooled_rows or capacity(job) * objective.whole_batches,
        "width": pool_rows(job),
        "pooled": job.pooled_rows > 0,
        "max_evals": job.max_evals,
        "max_generations": min(generations, codes.NEVER),
        "target": -math.inf if limits.target is None else job.sign * limits.target,
        "stall": min(limits.stall or codes.NEVER, codes.NEVER),
        "tol": -1.0 if limits.tol is None else limits.tol,
        "most_failures": min(max(min(job.expected_evals, 1e4) // 20, 50), 500),
        "longest_epoch": longest_epoch,
        "hold": watched or job.exchange.changing,
        "exchange": kind,
        "signs": np.array(job.signs),
        "generation": before,
        "goal": before,
        "gained_f": math.inf,
        "gained_violation": math.inf,
        **_repeats(job),
        **job.exchange.contents(job.members[0].size),
    }
