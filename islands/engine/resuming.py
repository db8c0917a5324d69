"""A run's files: its checkpoint, its journal and its log, and taking them up again."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import notes
from ..errors import InputError
from ..files import beside, check_writable, is_device
from ..kernels.state.run import PLANNED
from ..space.space import Array
from ..storage import checkpoint, fields, journal, legacy, log
from ..storage.checkpoint import Stored
from . import layouts, readout
from .job import Control, Job
from .observer import Files
from .world import World


def check_paths(control: Control) -> None:
    for what, path in (("the checkpoint", control.checkpoint), ("the log", control.log)):
        if path is not None:
            check_writable(what, path)
            if is_device(path):
                raise InputError(f"{what} must be an ordinary file, not {path}")
    if (
        control.log
        and control.checkpoint
        and os.path.realpath(control.log) == os.path.realpath(control.checkpoint)
    ):
        raise InputError(f"{control.log} is named for two purposes; give each its own file")


def examine(control: Control) -> Stored | None:
    """What there is to resume."""
    path = control.checkpoint
    if path is None or not os.path.exists(path):
        return None
    if not control.resume:
        raise checkpoint.exists(path)
    return checkpoint.examine(path)


def _brief(value: Any) -> str:
    return text if len(text := repr(value)) < 200 else text[:200] + "..."


def _arrays(world: World) -> Iterator[tuple[str, Array, slice]]:
    """Each stored array by its name in the file, with the rows that this process owns."""
    job, kinds = world.job, len(world.states)
    parts = [
        ("run", fields.RUN, world.shared, slice(None)),
        ("planner", fields.of(getattr(job.exchange, "State", None)), world.planner, slice(None)),
        ("islands", fields.ISLAND, world.islands, world.own_rows()),
    ]
    for k, (member, table) in enumerate(zip(job.members, world.states, strict=True)):
        parts.append((f"algorithm{k}", fields.of(member.bundle), table, world.own_rows(k, kinds)))
    for prefix, names, table, own in parts:
        for stored, name in (names or {name: name for name in table}).items():
            if table[name].size:
                yield f"{prefix}/{stored}", table[name], own


def _seed_islands(world: World, reader: Any) -> None:
    """For an older `auto`, whose methods have changed: its counts, its histories and its best
    points carry on, and its individuals are the new methods' first samples."""
    islands, everything = world.islands, checkpoint.Arrays(reader, "islands", fields.ISLAND)
    for name, array, own in _arrays(world):
        if legacy.carries_over(name) and name in reader.names:
            reader.fill(name, array, own)
    for index in world.own:
        x, f, violation = readout.population_rows(everything, index)
        kept = np.lexsort([f, violation])[: islands["size"][index]]
        for side in "pq":
            for name, rows in (("x", x), ("f", f), ("violation", violation)):
                islands[f"{side}.{name}"][index, : len(kept)] = rows[kept]
        islands["p.count"][index] = islands["seeded"][index] = len(kept)
        if world.job.exchange.kind == PLANNED:
            islands["allowance"][index] = islands["nfev"][index]


def _changed_methods(job: Job, stored: Stored) -> dict[str, Any] | None:
    """If `auto` has changed since: the settings that the older version would have stored."""
    theirs = stored.meta["search"]
    if stored.version == checkpoint.VERSION or not legacy.was_planned(job.method, job.exchange):
        return None
    if stored.version == 1:
        return legacy.search_of(job.search(), job.given)
    if stored.meta["rules"]["method"] != "auto" or job.search() == theirs:
        return None
    return legacy.search_with_choices(job.search(), job.given, theirs)


class Keeper:
    def __init__(self, job: Job, control: Control, stored: Stored | None) -> None:
        """Checks the files before any work."""
        self._job, self._control, self._stored = job, control, stored
        meta = stored.meta if stored else {}
        older = stored and _changed_methods(job, stored)
        self._rebuilt, ours = bool(older), older or (job.search() if stored else {})
        for name in (meta["search"] | ours) if stored else ():
            if ours.get(name) != meta["search"].get(name):
                raise InputError(
                    f"the checkpoint {control.checkpoint} is from other settings: its {name} is "
                    f"{_brief(meta['search'].get(name))}, "
                    f"but this run's is {_brief(ours.get(name))}"
                )
        self.first_error: tuple[int, str] | None = (
            tuple(meta["first_error"]) if meta.get("first_error") else None
        )
        spent, n_failed, lines = meta.get("checks", (0, 0, []))
        self.checks = spent, n_failed, [line.encode() for line in lines]
        # Whether a `Search` has handed its points out.
        self.asked: bool = meta.get("asked", False) and not older
        self._log: log.Log | None = None
        if control.log:
            self._log = log.Log(control.log, job.space, meta.get("log"))
        self._journal = (
            control.checkpoint
            and job.sources[0].users_code
            and beside(control.checkpoint, "journal")
        )
        self._recalled = journal.read(self._journal) if self._journal and stored else {}
        self.journal_from = layouts.JOURNAL_FROM
        self._begun = stored is not None  # or else a journal is that of an earlier run

    @property
    def files(self) -> Files:
        return Files(self._control.log, self._journal or None, self.journal_from, self._recalled)

    def note_failure(self, number: int, text: str) -> None:
        if self.first_error is None:
            notes.say(f"an evaluation failed, and is skipped like any later one: {text}")
        self.first_error = min(self.first_error or (number, text), (number, text))

    def restore(self, world: World) -> None:
        if self._stored is None or self._control.checkpoint is None:
            return
        with checkpoint.reading(self._control.checkpoint) as reader:
            if self._rebuilt:
                _seed_islands(world, reader)
            for name, array, own in () if self._rebuilt else _arrays(world):
                if self._stored.version == checkpoint.VERSION or name in reader.names:
                    reader.fill(name, array, own)
            counts = checkpoint.Arrays(reader, "islands", fields.ISLAND)
            if self._log:
                self._log.take_up(
                    counts, world.run.numbered if self._job.exchange.kind == PLANNED else None
                )
            self._forget_counted(counts)
            world.allot(counts["nfev"])

    def _forget_counted(self, islands: readout.Fields) -> None:
        counts = dict(zip(islands["key"].tolist(), islands["nfev"].tolist(), strict=True))
        self._recalled = {
            key: entry for key, entry in self._recalled.items() if key[1] >= counts.get(key[0], 0)
        }

    def open_files(self) -> None:
        """After the first checkpoint, which says that they belong to this run."""
        if self._log:
            self._log.open()

    def save(
        self, world: World, checks: int, n_failed: int, lines: list[bytes], closed: bool
    ) -> None:
        job = self._job
        meta: dict[str, Any] = {
            "search": job.search(),
            "rules": job.rules(),
            "plan": job.plan._asdict(),
            "anchors": job.space.anchors.tolist() if job.space.mapped else [],
            "checks": (checks, n_failed, [line.decode() for line in lines]),
            "first_error": self.first_error,
            "asked": self.asked,
            "log": self._log and self._log.describe(closed),
        }
        if isinstance(meta["search"].get("bounds"), str):  # there, so many are only hashed
            meta |= {name: job.space.describe()[name].tolist() for name in ("bounds", "integers")}
        assert self._control.checkpoint
        checkpoint.write(
            self._control.checkpoint, meta, {name: array for name, array, _ in _arrays(world)}
        )
        if self._journal:
            self._recalled = journal.read(self._journal) if self._begun else {}
            self._forget_counted(world.islands)
            journal.rewrite(self._journal, self._recalled)
            self._begun = True

    def close_files(self, lines: list[bytes], closed: bool) -> None:
        if self._log:
            self._log.close(lines, closed)
        if self._journal and not journal.read(self._journal):
            with contextlib.suppress(OSError):
                os.unlink(self._journal)
