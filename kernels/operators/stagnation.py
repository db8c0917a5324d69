"""Telling when a local search has nothing more to give."""

import math

from ..compiler.bundle import Bundle
from ..compiler.jit import kernel
from ..compiler.layout import Contents
from ..state.island import Island
from ..state.rows import Rows, beats, copy_row, rows
from .schedule import ROUNDING


class Watch(Bundle):
    quiet: int  # generations in which neither record fell
    level: int  # generations in a row whose values differed by rounding alone
    spread: float  # of the values in recent generations
    records: Rows  # the search's best point, and its best median


def watch(cells: int) -> Contents:
    return {"records": rows(2, cells)}


@kernel
def reset(watch: Watch) -> None:
    watch.quiet = watch.level = watch.records.count = 0
    watch.spread = 0.0


@kernel
def stagnant(island: Island, watch: Watch, these: Rows, patience: int) -> bool:
    """Take in a generation, which `island.order` ranks, and say whether the search has stalled."""
    records, order = watch.records, island.order
    watch.quiet += 1
    for record in range(2):
        i = order[record * (these.count // 2)]
        if not records.count or beats(these, i, records, record):
            copy_row(records, record, these, i)
            watch.quiet = 0
    records.count = 2
    best, poor = order[0], order[3 * these.count // 4]
    spread = these.f[poor] - these.f[best]
    comparable = these.violation[poor] == these.violation[best] and spread == spread
    watch.level = watch.level + 1 if comparable and spread <= ROUNDING * abs(these.f[best]) else 0
    if comparable:
        watch.spread = max(spread, 0.7 * watch.spread)
    return watch.level >= 5 + island.dim // 2 or watch.quiet > patience


@kernel
def hopeless(watch: Watch, known: float, ratio: float) -> bool:
    """Say whether the values have settled, compared with their distance from a better one."""
    gap = watch.records.f[0] - known
    return watch.records.violation[0] == 0.0 and 0.0 < watch.spread < ratio * gap < math.inf
