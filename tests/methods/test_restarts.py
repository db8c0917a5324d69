"""The archive of ends, its eras, and the regions of new attempts."""

import numba
import numpy as np
import pytest
from scipy import stats
from support import assert_same, solve

import islands
from islands.kernels.compiler.bundle import opener
from islands.kernels.compiler.layout import NEVER, allocate
from islands.kernels.state.island import Island, open_island
from islands.kernels.state.rows import rows
from islands.methods import tuning
from islands.methods.auto import eras, portfolio
from islands.methods.restarts import ends, regions

CELLS, ROOM = 8, 6
open_region, open_era = opener(regions.Region), opener(eras.Era)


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


@numba.njit
def hear_of_end(era_address, island_address, makes_attempts, nfev, target):
    era, island = open_era(era_address), open_island(island_address)
    if eras.admit_end(era, 0, makes_attempts):
        ends.archive_end(island, island.inbox)
    eras.renew_if_over(era, island.inbox, nfev, target)


def beginnings_of_eras(values, target=-np.inf, makes_attempts=True):
    """An end comes with each evaluation, at one of two places in turn."""
    era, era_address = allocate(eras.Era, eras.first_era(1))
    island, address = unit_island(1)
    beginnings = set()
    for nfev, f in enumerate(values, 1):
        island.news.x[0, 0], island.news.f[0] = nfev % 2, f
        hear_of_end(era_address, address, makes_attempts, nfev, target)
        beginnings.add(int(era.began_at))
    return sorted(beginnings - {0})


def test_eras_without_gains_end_and_grow_with_the_run():
    beginnings = beginnings_of_eras(np.ones(5000))
    # The first end of a new era is left out, and the second is its first gain.
    assert beginnings[:2] == [1 + tuning.ERA_ENDS, 3 + 2 * tuning.ERA_ENDS]
    assert beginnings[-1] / beginnings[-2] == pytest.approx(tuning.ERA_GROWTH, abs=0.01)


def test_an_era_waits_as_long_as_its_last_gain_took():
    assert beginnings_of_eras([*range(200, 0, -1), *[500] * 220]) == [401]


def test_small_gains_count_only_near_the_target():
    creeping = np.ravel([(1 - 1e-5 * k, 2.0) for k in range(100)])
    assert beginnings_of_eras(creeping) == beginnings_of_eras(creeping, target=-1e9) != []
    assert beginnings_of_eras(creeping, target=1 - 1e-3) == []


def test_only_attempts_end_an_era():
    assert beginnings_of_eras(np.ones(200), makes_attempts=False) == []


def test_a_run_of_several_eras_is_the_same_on_two_workers_and_after_a_resume(tmp_path, monkeypatch):
    job = {"fun": islands.problems.get("rastrigin", 2), "target": -1, "max_evals": 10**6}
    whole = solve("auto", **job)
    assert whole.fun < 1e-9
    assert_same(solve("auto", workers=2, **job), whole)
    stored = job | {"checkpoint": tmp_path / "c", "resume": True}
    assert solve("auto", callback=lambda state: state.nfev > 800_000, **stored).nfev < whole.nfev
    assert_same(solve("auto", **stored), whole)

    endless = {"gained_at": NEVER, "f": -np.inf, "violation": 0.0}
    first_era = eras.first_era
    monkeypatch.setattr(portfolio, "first_era", lambda n_islands: first_era(n_islands) | endless)
    assert not np.array_equal(solve("auto", **job).history.nfev, whole.history.nfev)
