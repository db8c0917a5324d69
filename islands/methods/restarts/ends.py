"""The archive of the distinct places where attempts have ended.

An island leaves its best end of an epoch in its `news`. The planner keeps the archive, and puts it
into every inbox after row 0, which is the best point of the run or of its present era.
"""

import math

from ...kernels.compiler.bundle import Reals
from ...kernels.compiler.jit import kernel
from ...kernels.state.island import Island
from ...kernels.state.rows import Rows, beats, copy_row
from .. import tuning


@kernel
def distance(island: Island, first: Reals, second: Reals) -> float:
    """Give the root mean square of the coordinates' differences, in shares of the box."""
    total = 0.0
    for j in range(island.dim):
        total += ((first[j] - second[j]) * island.scale[j]) ** 2
    return math.sqrt(total / island.dim)


@kernel
def report_end(island: Island, these: Rows, i: int) -> None:
    """Tell the planner, if there is one, that an attempt has ended at row i."""
    news = island.news
    has_value = these.f[i] < math.inf
    if len(news.f) and has_value and (not news.count or beats(these, i, news, 0)):
        copy_row(news, 0, these, i)
        news.count = 1


@kernel
def archive_end(island: Island, ends: Rows) -> bool:
    """Take an island's end into the archive, and say whether that has changed it.

    The archive is sorted from the best end on. Of ends in one place, it keeps the best.
    """
    new = island.news
    place = 0
    while place < ends.count and not beats(new, 0, ends, place):
        if distance(island, new.x[0], ends.x[place]) < tuning.SAME_PLACE:
            return False
        place += 1
    if place == len(ends.f):
        return False

    n_kept = place
    for i in range(place, ends.count):
        if distance(island, new.x[0], ends.x[i]) >= tuning.SAME_PLACE:
            copy_row(ends, n_kept, ends, i)
            n_kept += 1
    ends.count = min(n_kept + 1, len(ends.f))
    for i in range(ends.count - 1, place, -1):
        copy_row(ends, i, ends, i - 1)
    copy_row(ends, place, new, 0)
    return True
