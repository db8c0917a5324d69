"""The layouts of a job's bundles, with their first values."""

import math

import numpy as np

from ...exchange import Planner
from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, Layout
from ...kernels.runtime.stopping import REVIEW
from ...kernels.state import equalities
from ...kernels.state import run as codes
from ...kernels.state.island import Island
from ...kernels.state.rows import rows
from ...kernels.state.sampling import word_count
from ...kernels.state.vectors import vectors
from ...methods.base import Member
from ...objectives.base import batch_contents, room_for_g
from ...space.space import Space
from ..job import Control, Job

_HISTORY_SLOTS, _CONTEST_SLOTS, _FRONT_SLOTS = 128, 512, 32
_MOST_FORESEEN = 1e6  # generations; a longer run's history starts dense, and is thinned as it grows
_CENTRE_CELLS = 1 << 21  # in the histories of all islands, unless they are very many
_FRONT_POINTS = 100  # of an island, in a slot of its history
_LONGEST_EPOCH = 100  # generations, so that no island falls far behind under a time limit
_STALL_GAIN = 1e-3  # as a share of the front's range
_LEAST_GAIN = 1e-300  # stands for tol=0, since 0 means that no gain is asked

# Cells of the hash sets that keep points from repeating, of which half can be used.
_FEWEST_VISITED, _MOST_VISITED = 1 << 14, 1 << 20
_ROOM_TO_EXTEND = 4  # times the budget, for the points that the run's set can hold

_MOST_EARLIER = 1024
_MOST_POOLED = 1 << 12
_LEAST_POOL = 256  # rows, for Python's own points

# A batch is small enough for a core's first cache, or for its second where a call costs more.
_COMPILED_CELLS, _PYTHON_CELLS = 1 << 10, 1 << 14

_VECTOR_CELLS = 1 << 17

# A run ends if all of its first evaluations fail: a twentieth of them, within these limits.
_FAILING_PART, _FEWEST_FAILURES, _MOST_FAILURES = 20, 50, 500
_WITHOUT_VALUE = 500  # evaluations a variable


def keeps_g(job: Job, member: Member) -> bool:
    """Say whether the islands of this algorithm keep the constraints of each trial."""
    return member.algorithm.follows_constraints or job.restores


def g_cells(job: Job) -> int:
    """Give the cells of a row that holds a point's constraints, or 0 if nothing reads them."""
    n_values = room_for_g(job.sources, job.space.n_variables)
    is_read = job.noisy or any(keeps_g(job, member) for member in job.members)
    return 1 + n_values if n_values and is_read else 0


def keeps_vectors(job: Job, member: Member) -> bool:
    """Say whether this algorithm reads the kind of vector that the objective gives, if any."""
    wanted = "residuals" if job.objective.form.is_fit else "gradient"
    return job.vector_room > 0 and member.algorithm.reads == wanted


def vector_cells(job: Job) -> int:
    """Give the cells of a point's vector, or 0 if no method reads it."""
    is_read = job.vector_room and any(keeps_vectors(job, member) for member in job.members)
    return job.vector_room if is_read else 0


def capacity(job: Job) -> int:
    """Give the rows of an island's buffers."""
    n_starts = math.ceil(len(job.starts) / job.n_islands)
    return max(n_starts, *(member.capacity for member in job.members))


def step_rows(job: Job) -> int:
    """Give the rows of a full step, where the islands' trials are evaluated together."""
    return job.width if job.fits_width else min(job.individuals, _MOST_POOLED)


def pool_capacity(job: Job) -> int:
    return max(step_rows(job), job.pooled_rows, _LEAST_POOL)


def closing_rows(job: Job) -> int:
    """Give the most points of closing that go out together. A `Search` keeps to its width."""
    return job.pooled_rows if job.objective.is_told else pool_capacity(job)


def journal_from(job: Job) -> float:
    """Give the seconds of a call from which its evaluations are worth a line in the journal."""
    objective = job.objective
    if not objective.users_code or objective.has_rivals or objective.is_told:
        return math.inf  # a `Search` adds what it is told to its checkpoint
    # After an outage the run goes back to its last checkpoint, and must lose no value by that.
    return 0.0 if job.expects_outages else job.policy.journal_from


def batch(job: Job, has_journal: bool = False) -> Contents:
    """Give the contents of a worker's batch."""
    space, objective = job.space, job.objective
    if objective.whole_batches:
        n = max(capacity(job), job.pooled_rows)
    else:
        is_slow = any(source.runs_python or source.has_rivals for source in job.sources)
        room = _PYTHON_CELLS if is_slow else _COMPILED_CELLS
        cells = space.cells if space.binary else max(space.cells, space.n_variables)
        n = min(
            capacity(job), max(1, room // cells), max(1, _VECTOR_CELLS // (vector_cells(job) or 1))
        )
    spaces = [member.space for member in job.members]
    n_rivals = capacity(job) if objective.has_rivals else 0
    return {
        **batch_contents(spaces, n, n_rivals, g_cells(job), vector_cells(job)),
        "rows": (n if has_journal else 0, space.row_cells),
        # A told NaN is a failure, but an exception in a constraint is still the user's to see.
        "lenient": job.skip_errors and not objective.is_told,
        "guarded": any(source.keep_feasible for source in job.sources),
    }


def _centre_cells(job: Job, n_slots: int) -> int:
    """Give the cells in which a slot of an island's history keeps the population's centre."""
    if job.exchange.kind == codes.CONTEST:  # whose sides are not one population
        return 0
    room = _CENTRE_CELLS // (n_slots * job.n_islands) // LANES * LANES
    cells = word_count(job.space.dim) if job.space.binary else job.space.cells
    return min(cells, max(room, LANES))


def _trace(job: Job) -> Contents:
    n_slots, bits, front_cells = _HISTORY_SLOTS, 0, 0
    if job.exchange.kind == codes.CONTEST:
        n_slots, bits = _CONTEST_SLOTS, max(member.space.dim for member in job.members)
    elif job.space.n_objectives > 1:
        n_slots, front_cells = _FRONT_SLOTS, _FRONT_POINTS * job.space.n_objectives
    generations = job.expected_evals / job.evals_per_generation
    foreseen = generations < _MOST_FORESEEN and job.exchange.kind != codes.PLANNED
    stride = generations / n_slots
    if job.history_rows:
        n_slots = job.history_rows + job.history_rows % 2  # thinning drops every second
        stride = (generations - 1) / (job.history_rows - 1)
    n_counts = n_slots + 1 if job.exchange.kind == codes.MIGRATION else 0
    return {
        "stride": max(1, math.ceil(stride)) if foreseen else 1,
        "centre": (n_slots + 1, _centre_cells(job, n_slots)),
        "ones": (n_slots + 1, bits),
        "front": (n_slots + 1, front_cells),
        **dict.fromkeys(("migrants_taken", "migrant_gains"), (n_counts,)),
        **dict.fromkeys(("f", "violation", "diversity", "nfev", "size"), (n_slots + 1,)),
    }


def _any_island(job: Job, n_rows: int) -> Contents:
    """Give the fields that the pool has in common with the islands."""
    space = max((member.space for member in job.members), key=lambda space: space.cells)
    return {
        **space.contents,
        "n_islands": job.n_islands,
        "n_objectives": space.n_objectives,
        "sign": job.sign,
        "offer": (codes.APART,),
        "best_x": (space.row_cells,),
        "q": rows(n_rows, space.row_cells),
    }


def _front_tolerance(job: Job) -> float:
    if job.limits.tol is not None:
        return max(job.limits.tol, _LEAST_GAIN)
    return _STALL_GAIN if job.limits.stall else 0.0


def _equalities(job: Job, n_rows: int) -> Contents:
    if job.equalities is None:
        return {}
    space, (matrix, targets, tolerance, are_modelled) = job.space, job.equalities
    known = {"matrix": matrix, "targets": targets, "tolerance": tolerance}
    if not are_modelled:
        return {**known, **equalities.system(len(matrix), space.cells)}
    return {
        **known,
        **equalities.system(len(matrix) + equalities.MOST_MODELLED, space.cells),
        **equalities.modelled(space.dim, space.cells, n_rows, space.row_cells, g_cells(job)),
    }


def _n_earlier(job: Job) -> int:
    is_read = any(member.algorithm.reads_earlier for member in job.members)
    return min(len(job.known.points), _MOST_EARLIER) if job.known and is_read else 0


def island(job: Job) -> Layout:
    n_rows = capacity(job)
    cells = max(member.space.row_cells for member in job.members)
    reads_g = any(keeps_g(job, member) for member in job.members)
    n_vectors = max(member.capacity if keeps_vectors(job, member) else 0 for member in job.members)
    slots = math.ceil(job.width / job.n_islands) if job.fits_width else 0
    outbox = rows(job.exchange.outbox_rows(n_rows), cells)
    contents = {
        **_any_island(job, n_rows),
        **job.extra,
        "tolerance": _front_tolerance(job),
        "slots": slots,
        "generation": -1,
        "restart": 1,
        "best_f": math.inf,
        "near_miss_f": math.inf,
        "best_violation": math.inf,
        **job.policy.island_contents(n_rows, cells, job.avoids_repeats),
        "vain_searches": (1 if job.avoids_repeats and job.repair else 0,),
        "earlier": rows(_n_earlier(job), cells),
        "order": (n_rows,),
        "weights": (n_rows,),
        "g": (n_rows if reads_g else 0, g_cells(job)),
        "vectors": vectors(n_vectors, vector_cells(job)),
        "has_jac": job.objective.has_jac,
        "first_points": rows(2, cells),
        "first_serials": (2,),
        "equalities": _equalities(job, n_rows),
        "trace": _trace(job),
        "p": rows(n_rows, cells),
        "even_outbox": outbox,
        "odd_outbox": outbox,
    }
    if isinstance(job.exchange, Planner):
        contents["news"] = rows(job.exchange.news_rows, cells)
        contents["inbox"] = rows(job.exchange.inbox_rows, cells)
    else:
        if any(member.algorithm.writes_estimate for member in job.members):
            contents["news"] = rows(1, cells)
        contents["least_slots"] = slots
        contents["last_generation"] = job.limits.max_generations or 0
    return Layout(Island, contents)


def states(job: Job) -> list[Layout]:
    """Give the layout of each member's state. Several members may run the same algorithm."""
    made: dict[tuple[int, int, Space], Layout] = {}
    layouts = []
    for member in job.members:
        algorithm, size, space = member.algorithm, member.size, member.space
        if (key := (id(algorithm), size, space)) not in made:
            made[key] = Layout(member.bundle, algorithm.state(size, space))
        layouts.append(made[key])
    return layouts


def pool(job: Job, n_rows: int) -> Contents:
    """Give the contents of an island that runs no method, and holds the rows of others."""
    by_row = "islands", "keys", "serials", "numbers", "steps", "tags", "rows_of_workers"
    origins = dict.fromkeys(by_row, (n_rows,))
    return {
        **_any_island(job, n_rows),
        "index": job.n_islands,
        "dim": job.space.dim,
        "allowance": codes.NEVER,
        "follows_constraints": g_cells(job) > 0,
        "g": (n_rows, g_cells(job)),
        "vectors": vectors(n_rows, vector_cells(job)),
        "origins": origins | dict.fromkeys(("waiting", "taken"), (job.n_islands,)),
    }


def lone_pool(job: Job, n_rows: int, n_sides: int) -> Contents:
    """Give the contents of an evaluator's pool, which in a contest also shows a side's sample."""
    contents = pool(job, n_rows)
    n_shown = capacity(job) if job.objective.has_rivals else 0
    return {
        **contents,
        "n_islands": n_sides,
        "origins": contents["origins"] | dict.fromkeys(("waiting", "taken"), (0,)),
        "even_outbox": rows(n_shown, contents["best_x"][0]),
    }


def planner(job: Job) -> Layout:
    if not isinstance(job.exchange, Planner):
        return Layout(Bundle, {})
    return Layout(job.exchange.State, job.exchange.state(job.n_islands))


def _visited_points(job: Job) -> Contents:
    if not job.avoids_repeats:
        return {}
    n_points = job.space.n_points
    most = min(_ROOM_TO_EXTEND * (job.plan.budget or math.inf), _MOST_VISITED // 2)
    most = min(n_points, most + (len(job.known.all_points) if job.known else 0))
    cells = max(1 << (2 * int(most) - 1).bit_length(), _FEWEST_VISITED)
    can_exhaust = 2 * n_points <= cells and job.repair is None  # which leaves fewer points
    return {"visited": (cells,), "n_points": n_points if can_exhaust else 0}


def _most_without_value(job: Job) -> int:
    """One NaN in a fit's data leaves no point with a value, so a longer search would be in vain."""
    return _WITHOUT_VALUE * max(job.space.n_free, 1) if job.objective.form.is_fit else codes.NEVER


def _longest_epoch(job: Job) -> int:
    limits = job.limits
    may_end_at_once = all(member.algorithm.ends_run for member in job.members)
    if job.exchange.kind in (codes.CONTEST, codes.PLANNED) or may_end_at_once:
        return 1
    is_reviewed = any(rule is not None for rule in (limits.target, limits.stall, limits.tol))
    is_reviewed |= job.objective.form.is_fit or job.expects_outages
    return REVIEW if is_reviewed or job.avoids_repeats else _LONGEST_EPOCH


def _stop_rules(job: Job) -> Contents:
    limits = job.limits
    generations = codes.NEVER if limits.max_generations is None else limits.max_generations
    n_failures = min(job.expected_evals, _FAILING_PART * _MOST_FAILURES) // _FAILING_PART
    return {
        "max_generations": generations,
        "target": -math.inf if limits.target is None else job.sign * limits.target,
        "stall": limits.stall or codes.NEVER,
        "tol": -1.0 if limits.tol is None else limits.tol,
        "most_failures": max(n_failures, _FEWEST_FAILURES),
        "most_without_value": _most_without_value(job),
        "expects_outages": job.expects_outages,
    }


def lone_run(job: Job, control: Control) -> Contents:
    """Give the fields of the `Run` that decide how points are evaluated, wherever that is."""
    objective = job.objective
    # Python constraints often reuse what the objective has just worked out for the same point.
    in_turn = job.constraints and any(s.runs_python or s.keep_feasible for s in job.sources)
    return {
        "exchange": job.exchange.kind,
        "retries": control.retries,
        "recorded_from": math.inf,
        "one_by_one": bool(in_turn or control.timeout or control.retries)
        and not objective.whole_batches,
        "rows_a_call": (job.pooled_rows or capacity(job)) if objective.whole_batches else 0,
    }


def _evaluation_rules(job: Job, control: Control) -> Contents:
    objective = job.objective
    recorded_from = journal_from(job) if control.checkpoint else math.inf
    if control.log:
        recorded_from = 0.0
    is_recorded = recorded_from < math.inf or job.skip_errors
    return {
        **lone_run(job, control),
        "skip_errors": job.skip_errors,
        "timeout": control.timeout or 0.0,
        "recorded_from": recorded_from,
        "numbers_rows": is_recorded or objective.runs_python or objective.form.is_fit,
        "pooled": job.pooled_rows > 0 and job.policy.has_barriers,
        "step_rows": step_rows(job),
    }


def rules(job: Job, control: Control) -> Contents:
    """Give most fields of the `Run`."""
    watched = control.callback is not None
    # Rivals show their samples in an epoch of its own, before generation 0.
    before_start = -2 if job.exchange.kind == codes.CONTEST else -1
    return {
        **_evaluation_rules(job, control),
        **_stop_rules(job),
        **_visited_points(job),
        **job.exchange.contents(job.members[0].size),
        "longest_epoch": _longest_epoch(job),
        "watched": watched,
        "keeps_islands": job.has_users_algorithm or control.pin,  # whose objects are costly to move
        "keeps_rows": control.pin,
        "hold": (watched and job.policy.has_barriers) or job.exchange.changing,
        "signs": np.array(job.signs),
        "generation": before_start,
        "goal": before_start,
        "gained_f": math.inf,
        "gained_violation": math.inf,
    }
