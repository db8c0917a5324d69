"""The request, the life cycle and the core in a checkpoint, which every later release must read.

The names in this file are the format, and docs/formats.md describes them.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from time import monotonic

import numpy as np

from ...objectives.returns import Returned
from ...records.core import Core, Counts, Evaluated, Finds, Populations, Traces
from ...records.life import (
    Closing,
    Conclusion,
    Execution,
    Failure,
    FitStatistics,
    LifeCycle,
    Phase,
    Tally,
    Times,
)
from ...records.outputs import Kept, OutputStore
from ...records.pending import Pending, Point
from ...records.request import Answer, Goal, Plan, Request
from ...settings import Described
from ...space import typed_json
from ...space.describing import describe_choice_values, describe_space, described_space
from ...space.space import Array, Space
from .. import journal, outputs
from ..container import Reader, Writer
from ..log import Counted, LogMark
from . import turns
from .header import Header

_COUNTS = (
    "generation", "nfev", "failures", "best_generation", "best_serial", "gained_at", "stream",
)  # fmt: skip
_SLOTTED = ("f", "violation", "diversity", "nfev", "ones", "front")
_SLOTTED_SINCE_5 = ("size", "centre", "migrants_taken", "migrant_gains")
_POINT = ("x", "f", "violation")
_FIT = ("residuals", "covariance", "undetermined", "on_bound")
_TOLD = ("values", "g", "derivatives", "outputs")
_PENDING = ("x", "islands", "keys", "serials", "numbers", "steps", "tags", "wants_vector")


def _describe_space(space: Space) -> Described:
    """The settings hold only a hash of very many bounds, so the space is stored in full too."""
    described = describe_space(space) | describe_choice_values(space)
    described |= {"anchors": space.anchors, "exact": space.exact}
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in described.items()
    }


def _describe_request(request: Request) -> Described:
    return {
        "goal": request.goal._asdict(),
        "search": request.search,
        "rules": request.rules,
        "given": request.given,
        "plan": request.plan._asdict(),
        "width": request.width,
        "spaces": [_describe_space(space) for space in request.spaces],
    }


def _describe_closing(closing: Closing) -> Described:
    return {
        "after_nfev": closing.after_nfev,
        "planned": closing.planned,
        "coarseness": closing.coarseness,
        "n_failed": closing.n_failed,
        "error": closing.conclusion.error if closing.conclusion else None,
    }


def _describe_life(life: LifeCycle) -> Described:
    return {
        "phase": life.phase,
        "stop_reason": life.stop_reason,
        "checks": [life.checks.nfev, life.checks.n_failed],
        "earlier": [life.earlier.nfev, life.earlier.n_failed],
        "closing": _describe_closing(life.closing) if life.closing else None,
        "first_failure": life.first_failure,
        "n_retried": life.n_retried,
        "asked": life.asked,
        "unconfirmed": life.unconfirmed,
        "doubts": life.doubts,
        "times": life.times._asdict(),
        "held": {number: journal.as_json(one) for number, one in life.pending.values.items()},
    }


def _describe_log(mark: LogMark) -> Described:
    return {
        "name": mark.name,
        "settled": mark.settled,
        "before": mark.before,
        "closed": mark.closed,
        "n_added": mark.n_added,
        "shift": mark.shift,
        "counted": mark.counted._asdict(),
    }


def describe(header: Header, core: Core) -> Described:
    """Give all that goes into `meta.json`."""
    return {
        "request": _describe_request(header.request),
        "life": _describe_life(header.life),
        "core": {"leader": core.leader, "numbered": core.numbered},
        "log": _describe_log(header.log) if header.log else None,
        "execution": header.execution._asdict() if header.execution else None,
    }


def _write_points(writer: Writer, prefix: str, points: Evaluated) -> None:
    for name in _POINT:
        writer.array(f"{prefix}.{name}", getattr(points, name))


def _write_populations(writer: Writer, populations: Populations) -> None:
    for name in _POINT:
        buffers = getattr(populations.buffers, name)
        shape = (int(populations.sizes.sum()), *buffers.shape[3:])
        parts = (buffers[populations.place(part)] for part in populations.parts())
        writer.stacked(f"core/population.{name}", parts, shape, buffers.dtype)
    writer.array("core/population.sizes", populations.sizes)


def _write_finds(writer: Writer, prefix: str, finds: Finds) -> None:
    _write_points(writer, prefix, finds.points)
    writer.array(f"{prefix}.standings", finds.standings)
    writer.array(f"{prefix}.typical", finds.typical)


def _write_traces(writer: Writer, traces: Traces) -> None:
    writer.array("core/trace.stride", traces.stride)
    writer.array("core/trace.used", traces.used)
    slots = [*range(traces.used.max()), -1]
    for name in _SLOTTED + _SLOTTED_SINCE_5:
        slotted = getattr(traces, name)
        writer.array(f"core/trace.{name}", slotted[:, slots] if slotted.shape[1] else slotted)


def _write_outputs(writer: Writer, store: OutputStore) -> None:
    entries = list(store.entries.values())
    described = outputs.write(writer, "life/outputs", [kept.outputs for kept in entries])
    writer.meta["outputs"] = [
        {"point": kept.point.hex(), "number": kept.number, "outputs": own}
        for kept, own in zip(entries, described, strict=True)
    ]


def _write_pending(writer: Writer, pending: Pending) -> None:
    if pending.points:
        for name, column in zip(_PENDING, zip(*pending.points.values(), strict=True), strict=True):
            writer.array(f"life/step.{name}", np.array(column))
        writer.array("life/step.is_out", np.array([k in pending.out for k in pending.points]))


def write_arrays(writer: Writer, life: LifeCycle, core: Core) -> None:
    _write_points(writer, "core/best", core.best)
    _write_populations(writer, core.populations)
    for name in _COUNTS:
        writer.array(f"core/{name}", getattr(core.counts, name))
    _write_traces(writer, core.traces)
    _write_finds(writer, "core/finds", core.finds)
    writer.array("core/exchanges", core.exchanges)
    if life.closing:
        _write_points(writer, "life/closing", life.closing.evaluated)
        if life.closing.evaluated.g is not None:
            writer.array("life/closing.g", life.closing.evaluated.g)
        if life.closing.conclusion:
            _write_points(writer, "life/conclusion", life.closing.conclusion.points)
            if fit := life.closing.conclusion.fit:
                for name in _FIT:
                    writer.array(f"life/fit.{name}", getattr(fit, name))
    if life.confirmation is not None:
        _write_points(writer, "life/confirmation", life.confirmation)
    _write_pending(writer, life.pending)
    if life.inherited:
        _write_finds(writer, "life/inherited", life.inherited)
    _write_outputs(writer, life.outputs)


def read_space(described: Described, keeps_fixed: bool, n_objectives: int) -> Space:
    space = replace(described_space(described, keeps_fixed), n_objectives=n_objectives)
    if space.mapped:
        exact = np.array(described.get("exact", ())).reshape(-1, 3)
        space = replace(space, anchors=np.array(described["anchors"]), exact=exact)
    return space


def _read_request(stored: Described) -> Request:
    plan, goal = Plan(**stored["plan"]), stored["goal"]
    n_objectives = np.size(stored["search"]["maximize"])
    return Request(
        goal=Goal(**goal | {"answer": Answer(goal["answer"])}),
        search=stored["search"],
        rules=stored["rules"],
        given=stored["given"],
        plan=plan,
        width=stored["width"],
        spaces=[read_space(space, plan.keeps_fixed, n_objectives) for space in stored["spaces"]],
    )


def _read_points(reader: Reader, prefix: str) -> Evaluated:
    return Evaluated(*(reader.array(f"{prefix}.{name}") for name in _POINT))


def _read_finds(reader: Reader, prefix: str) -> Finds:
    standings, typical = reader.array(f"{prefix}.standings"), reader.array(f"{prefix}.typical")
    return Finds(_read_points(reader, prefix), standings, typical)


def _read_outputs(reader: Reader) -> OutputStore:
    stored = reader.meta.get("outputs", [])
    tables = outputs.read(reader, [entry["outputs"] for entry in stored])
    return OutputStore(
        Kept(bytes.fromhex(entry["point"]), entry["number"], own)
        for entry, own in zip(stored, tables, strict=True)
    )


def _read_closing(reader: Reader, stored: Described) -> Closing:
    evaluated = _read_points(reader, "life/closing")
    if "life/closing.g" in reader.names:
        evaluated = replace(evaluated, g=reader.array("life/closing.g"))
    closing = Closing(stored["after_nfev"], stored["planned"], evaluated, stored["n_failed"])
    closing.coarseness = stored.get("coarseness", 0.0)
    if "life/conclusion.x" in reader.names:
        points, fit = _read_points(reader, "life/conclusion"), None
        if "life/fit.residuals" in reader.names:
            fit = FitStatistics(**{name: reader.array(f"life/fit.{name}") for name in _FIT})
        closing.conclusion = Conclusion(points, stored["error"], fit)
    return closing


def pending_of(columns: Sequence[Array], is_out: Array) -> Pending:
    """Make pending points from an array for each field of `Point`."""
    x, *others = columns
    points = list(map(Point, x, *(column.tolist() for column in others)))
    out = [point.number for point in compress(points, is_out)]
    return Pending({point.number: point for point in points}, dict.fromkeys(out, monotonic()))


def _read_pending(reader: Reader, stored: Described, life: LifeCycle) -> None:
    columns = [reader.array(f"life/step.{name}") for name in _PENDING]
    life.pending = pending_of(columns, reader.array("life/step.is_out"))
    for number, fields in stored.get("held", {}).items():
        life.pending.hold(int(number), journal.from_json(fields))
    numbers = list(life.pending.points)
    for row, parts in stored.get("told", {}).items():  # up to version 5
        told = Returned(**{name: typed_json.decode(parts[name]) for name in _TOLD})
        life.told_before[numbers[int(row)]] = told


def _read_life(reader: Reader, stored: Described) -> LifeCycle:
    life = LifeCycle(
        phase=Phase(stored["phase"]),
        stop_reason=stored["stop_reason"],
        checks=Tally(*stored["checks"]),
        earlier=Tally(*stored["earlier"]),
        n_retried=stored["n_retried"],
        asked=stored["asked"],
        doubts=stored.get("doubts", []),
        times=Times(**stored.get("times", {})),
        outputs=_read_outputs(reader),
    )
    if stored.get("unconfirmed"):
        life.unconfirmed = tuple(stored["unconfirmed"])
    if stored["first_failure"]:
        life.first_failure = Failure(*stored["first_failure"])
    if stored["closing"]:
        life.closing = _read_closing(reader, stored["closing"])
    if "life/confirmation.x" in reader.names:
        life.confirmation = _read_points(reader, "life/confirmation")
    if "life/step.x" in reader.names:
        _read_pending(reader, stored, life)
    if reader.meta["version"] > 5:
        life.turns = turns.read(reader.file)
    if "life/inherited.x" in reader.names:
        life.inherited = _read_finds(reader, "life/inherited")
    return life


def _read_log(stored: Described) -> LogMark:
    return LogMark(
        **{name: stored[name] for name in ("name", "settled", "before", "closed")},
        counted=Counted(**stored["counted"]),
        n_added=stored.get("n_added", int(stored.get("shows_islands", False))),
        shift=stored.get("shift", 0),
    )


def read_header(reader: Reader) -> Header:
    meta = reader.meta
    log, execution = meta["log"], meta["execution"]
    return Header(
        request=_read_request(meta["request"]),
        life=_read_life(reader, meta["life"]),
        log=_read_log(log) if log else None,
        execution=Execution(**execution) if execution else None,
        version=meta["version"],
    )


def unknown_slots(shape: tuple[int, ...]) -> dict[str, Array]:
    """Give the fields of histories of this shape that versions before 5 did not keep."""
    no_counts = np.zeros((shape[0], 0), np.int64)
    return {
        "size": np.zeros(shape, np.int64),
        "centre": np.zeros((*shape, 0)),
        "migrants_taken": no_counts,
        "migrant_gains": no_counts,
    }


def read_traces(reader: Reader) -> Traces:
    traces = {name: reader.array(f"core/trace.{name}") for name in ("stride", "used", *_SLOTTED)}
    if reader.meta["version"] < 5:
        return Traces(**traces, **unknown_slots(traces["f"].shape))
    traces |= {name: reader.array(f"core/trace.{name}") for name in _SLOTTED_SINCE_5}
    return Traces(**traces)


def read_core(reader: Reader) -> Core:
    population = _read_points(reader, "core/population")
    return Core(
        best=_read_points(reader, "core/best"),
        leader=reader.meta["core"]["leader"],
        populations=Populations.of(population, reader.array("core/population.sizes")),
        counts=Counts(**{name: reader.array(f"core/{name}") for name in _COUNTS}),
        traces=read_traces(reader),
        finds=_read_finds(reader, "core/finds"),
        exchanges=reader.array("core/exchanges"),
        numbered=reader.meta["core"]["numbered"],
    )
