"""Versions 1 to 3 of the checkpoint, read as the parts of today's.

They hold an array for each field of the bundles as those were then, and have no core. What this
file says about the engine is therefore about those releases, and must not follow today's code.
"""

import math

import numpy as np

from ...records.core import Core, Counts, Evaluated, Finds, Populations, Standing, Traces
from ...records.life import Failure, LifeCycle, Tally
from ...records.pending import Pending
from ...records.request import Answer, Goal, Plan, Request
from ...settings import Described
from ...space.space import BITS, Array, Space
from ..container import Reader
from ..log import Counted, LogMark
from .header import Header
from .method_state import MethodState
from .parts import pending_of, read_space, unknown_slots

LAST_VERSION = 3

# From the name in the file to today's.
_RENAMED = {"islands/doubt": "islands/unsuited", "planner/width": "planner/slots"}

# These were stored, though they follow from the job.
_DERIVED = {
    f"islands/{name}"
    for name in ("index", "n_islands", "size", "dim", "binary", "sign", "key", "last_generation")
}

_PLANNERS = ("Portfolio", "OptimaPlanner", "Bulletin")
_MOST_POOLED = 4096

# The rows in which each algorithm kept points for the answer.
_SHELVES = {
    "Valleys": {"archive.best.points": Standing.SETTLED},
    "NichingDE": {
        "archive.best.points": Standing.GOOD,
        "archive.local.points": Standing.PERHAPS_LOCAL,
    },
    **{name: {"archive": Standing.GOOD} for name in ("NSGA2", "SMSEMOA", "NSGA3", "Adaptive")},
}


class _Arrays:
    """The arrays under one prefix. Each is read when it is first asked for."""

    def __init__(self, reader: Reader, prefix: str) -> None:
        self._reader, self._prefix = reader, prefix
        self._read: dict[str, Array] = {}

    def __contains__(self, name: str) -> bool:
        return f"{self._prefix}/{name}" in self._reader.names

    def __getitem__(self, name: str) -> Array:
        if name not in self._read:
            self._read[name] = self._reader.array(f"{self._prefix}/{name}")
        return self._read[name]

    def or_zeros(self, name: str) -> Array:
        """Give a counter that the oldest versions lack."""
        return self[name] if name in self else np.zeros_like(self["generation"])

    def rows(self, name: str, index: int, count: int | None = None) -> Evaluated:
        if count is None:
            count = self[f"{name}.count"][index]
        arrays = (self[f"{name}.{field}"][index, :count] for field in ("x", "f", "violation"))
        return Evaluated(*arrays)


def _read_goal(search: Described) -> Goal:
    algorithm = search["algorithms"][0]
    if search["exchange"]["name"] == "Contest":
        return Goal(Answer.CONTEST)
    if isinstance(search["maximize"], list):
        return Goal(Answer.FRONT)
    if algorithm["name"] in ("Valleys", "NichingDE"):
        return Goal(Answer.OPTIMA, local=algorithm.get("local", False))
    return Goal()


def _read_spaces(meta: Described, dims: list[int], keeps_fixed: bool) -> list[Space]:
    search = meta["search"]
    n_objectives = np.size(search["maximize"])
    if "bits" in search:
        n_sides = 2 if search["exchange"]["name"] == "Contest" else 1
        return [Space(BITS, dim, n_objectives=n_objectives) for dim in dims[:n_sides]]
    described = search | {"anchors": meta.get("anchors")}
    if "bounds" in meta:
        described |= {"bounds": meta["bounds"], "integers": meta["integers"]}
    elif isinstance(search.get("bounds"), str):  # version 1 has only a hash of so many
        described = {"bounds": [(0, 1)] * dims[0], "integers": []}
    return [read_space(described, keeps_fixed, n_objectives)]


def _read_request(meta: Described, islands: _Arrays) -> Request:
    search = meta["search"]
    if meta["version"] == 1:
        plan = Plan(search["seed"], n_islands=search["n_islands"], keeps_fixed=True)
    else:
        plan = Plan(**meta["plan"])
    return Request(
        goal=_read_goal(search),
        search=search,
        rules=meta.get("rules", {}),
        given=None,
        plan=plan,
        width=plan.width,
        spaces=_read_spaces(meta, islands["dim"].tolist(), plan.keeps_fixed),
    )


def _rows_of_step(islands: _Arrays, goal: int, width: int | None) -> Array:
    """Work out how many of each island's trials were in the step that `Search` had handed out."""
    allowed = islands["allowance"] - islands["nfev"]
    waiting = np.minimum(islands["n_trials"] - islands["done"], allowed).clip(0)
    waiting[(islands["pending"] == 0) | (islands["generation"] >= goal)] = 0
    steps_left = allowed / np.maximum(islands["slots"], islands["n_trials"]).clip(1)
    room = width or min(islands["size"].sum(), _MOST_POOLED)
    taken = np.zeros_like(waiting)
    for index in np.argsort(-steps_left, kind="stable"):
        taken[index] = min(waiting[index], room)
        room -= taken[index]
    return taken


def _read_handed_out(islands: _Arrays, run: _Arrays, width: int | None) -> Pending | None:
    """Give None after the search, whose last points a resumed run works out again."""
    taken = _rows_of_step(islands, run["goal"].item(), width)
    if not taken.any():
        return None
    owners = np.repeat(np.arange(len(taken)), taken)
    places = np.concatenate([np.arange(n) for n in taken])
    rows = islands["done"][owners] + places
    in_p = islands["side"][owners, None] == 1
    serials = islands["nfev"][owners] + places
    x = np.where(in_p, islands["p.x"][owners, rows], islands["q.x"][owners, rows])
    numbers = islands["number_base"][owners] + serials * islands["number_step"][owners]
    columns = x, owners, islands["key"][owners], serials, numbers
    return pending_of(columns, np.ones(len(x), bool))


def _read_log(meta: Described, islands: _Arrays, run: _Arrays) -> LogMark:
    """The rows of the checks were kept in the checkpoint, and those of closing were not counted."""
    stored, nfev = meta["log"], islands["nfev"]
    if meta["search"]["exchange"]["name"] in _PLANNERS:
        open_ranges = islands["number_base"][:, None] + np.column_stack(
            [nfev, islands["allowance"]]
        )
        counted = Counted(last=run["numbered"].item(), gaps=open_ranges.tolist())
    else:
        counted = Counted(by_island=nfev.tolist())
    return LogMark(
        **stored,
        counted=counted,
        most_rows=int(nfev.sum()) - stored["before"],
        check_rows="".join(meta["checks"][2]).encode(),
    )


def read_header(reader: Reader) -> Header:
    """None of these versions says whether its search had ended, so it counts as searching."""
    meta, islands, run = reader.meta, _Arrays(reader, "islands"), _Arrays(reader, "run")
    request = _read_request(meta, islands)
    n_checks, n_failed, _ = meta.get("checks", (0, 0, []))
    life = LifeCycle(checks=Tally(n_checks, n_failed), asked=meta.get("asked", False))
    if meta.get("first_error"):
        life.first_failure = Failure(*meta["first_error"])
    if life.asked and (points := _read_handed_out(islands, run, request.plan.width)):
        life.pending, life.asked = points, False
    log = _read_log(meta, islands, run) if meta.get("log") else None
    return Header(request, life, log, None, meta["version"])


def _read_population(islands: _Arrays, index: int) -> Evaluated:
    own, other = ("q", "p") if islands["side"][index] else ("p", "q")
    if islands[f"{own}.count"][index]:
        return islands.rows(own, index)
    return islands.rows(other, index, islands["done"][index])  # within the first sample


def _read_traces(islands: _Arrays) -> Traces:
    """The last slot was written only at the end of a run, so it is filled in here."""
    n_islands, n_slots = islands["trace.f"].shape
    slotted = {}
    for name, now in (("f", "best_f"), ("violation", "best_violation"), ("nfev", "nfev")):
        slotted[name] = islands[f"trace.{name}"]
        slotted[name][:, -1] = islands[now]
    latest = np.maximum(islands["trace.count"] - 1, 0)
    for name in ("diversity", "ones", "front"):
        stored = f"trace.{name}"
        slotted[name] = islands[stored] if stored in islands else np.zeros((n_islands, n_slots, 0))
        slotted[name][:, -1] = slotted[name][np.arange(n_islands), latest]
    slotted |= unknown_slots((n_islands, n_slots))
    return Traces(islands["trace.stride"], islands["trace.count"], **slotted)


def _read_finds(reader: Reader, islands: _Arrays, populations: list[Evaluated]) -> Finds:
    names = [algorithm["name"] for algorithm in reader.meta["search"]["algorithms"]]
    states = [_Arrays(reader, f"algorithm{k}") for k in range(len(names))]
    finds = []
    for index, population in enumerate(populations):
        row, kind = divmod(index, len(names))
        name, state = names[kind], states[kind]
        typical = state["archive.typical"][row] if "archive.typical" in state else math.nan
        finds.append(Finds.of(population[:0], Standing.GOOD, typical))
        for shelf, standing in _SHELVES.get(name, {}).items():
            if f"{shelf}.x" in state:
                finds.append(Finds.of(state.rows(shelf, row), standing))
        if name == "NichingDE":
            finds.append(Finds.of(population, Standing.PERHAPS_LOCAL))
        if name == "NoisyES" and "news.x" in islands:
            finds.append(Finds.of(islands.rows("news", index), Standing.ESTIMATE))
    return Finds.joined(finds, islands["best_x"].shape[1])


def read_core(reader: Reader) -> Core:
    islands = _Arrays(reader, "islands")
    best = Evaluated(islands["best_x"], islands["best_f"], islands["best_violation"])
    populations = [_read_population(islands, index) for index in range(len(best))]
    sizes = np.array([len(population) for population in populations])
    return Core(
        best=best,
        leader=int(np.lexsort([islands["best_generation"], best.f, best.violation])[0]),
        populations=Populations.of(Evaluated.joined(populations), sizes),
        counts=Counts(
            generation=islands["generation"],
            nfev=islands["nfev"],
            failures=islands["failures"],
            best_generation=islands["best_generation"],
            best_serial=islands.or_zeros("best_serial"),
            gained_at=islands.or_zeros("gained_at"),
            stream=islands["stream"],
        ),
        traces=_read_traces(islands),
        finds=_read_finds(reader, islands, populations),
        exchanges=np.zeros(0, np.int64),
        numbered=_Arrays(reader, "run").or_zeros("numbered").item(),
    )


def read_methods(reader: Reader, methods: MethodState) -> bool:
    """Fill today's arrays by name, if each stored one still has a place of its shape.

    A field that the file lacks keeps its first value.
    """
    names = {stored: _RENAMED.get(stored, stored) for stored in set(reader.names) - _DERIVED}
    for stored, name in names.items():
        if name not in methods.arrays or reader.shape(stored) != methods.arrays[name].shape:
            return False
    for stored, name in names.items():
        methods.arrays[name][...] = reader.array(stored)
    return True
