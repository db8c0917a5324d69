"""The archive of ends and the regions of new attempts, against plain NumPy."""

import numba
import numpy as np
from scipy import stats

from islands.kernels.compiler.bundle import opener
from islands.kernels.compiler.layout import allocate
from islands.kernels.state.island import Island, open_island
from islands.kernels.state.rows import rows
from islands.methods import tuning
from islands.methods.restarts import ends, regions

CELLS, ROOM = 8, 6
open_region = opener(regions.Region)


def unit_island(dim):
    box = (np.arange(CELLS) < dim) * 1.0
    contents = {"dim": dim, "stream": 7, "low": 0 * box, "high": box, "scale": box}
    return allocate(Island, contents | {"news": rows(1, CELLS), "inbox": rows(ROOM, CELLS)})


def test_the_archive_keeps_the_best_end_of_each_place():
    @numba.njit
    def archive(address):
        island = open_island(address)
        ends.archive_end(island, island.inbox)

    rng, kept = np.random.default_rng(1), []
    island, address = unit_island(1)
    news, archived = island.news, island.inbox
    for step in range(300):
        x, f = rng.uniform(0, 12 * tuning.SAME_PLACE), rng.normal() - step / 50
        near = [end for end in kept if abs(end[1] - x) < tuning.SAME_PLACE]
        if all(f < end[0] for end in near):
            kept = sorted({*kept, (f, x)} - {*near})[:ROOM]
        news.x[0, 0], news.f[0] = x, f
        archive(address)
        assert list(zip(archived.f, archived.x[:, 0], strict=True))[: archived.count] == kept


def test_a_region_keeps_what_the_ends_have_in_common():
    @numba.njit
    def draw(address, region_address, n):
        island, around = open_island(address), open_region(region_address)
        island.inbox.count = ROOM
        for i in range(ROOM):
            island.inbox.x[i, :] = 0.25
            island.inbox.x[i, 0] = 0.2 + 0.1 * i
        widths = np.full((n, CELLS), np.nan)
        for k in range(n):
            if regions.choose_region(island, around, 1.0):
                for j in range(CELLS):
                    widths[k, j] = around.high[j] - around.low[j]
        return widths

    _island, address = unit_island(CELLS)
    _region, region_address = allocate(regions.Region, regions.region(CELLS))
    widths = draw(address, region_address, 4000)
    is_fresh = np.isnan(widths[:, 0])
    assert stats.binomtest(int(is_fresh.sum()), len(widths), tuning.FRESH_STARTS).pvalue > 1e-3
    differing, common = widths[~is_fresh, 0], widths[~is_fresh, 1:]
    assert (differing > 0).all() and np.isin(common, (0, 1)).all()
    assert stats.binomtest(int(common.sum()), common.size, tuning.FREED / CELLS).pvalue > 1e-3
