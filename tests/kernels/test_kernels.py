"""Kernels against naive NumPy, and random operators against their distributions."""

import math
from collections import Counter
from itertools import permutations

import numba
import numpy as np
import pytest
from scipy import stats

from islands.kernels.compiler.bundle import opener
from islands.kernels.compiler.layout import allocate
from islands.kernels.numerics import normals, roulette, stream
from islands.kernels.numerics.vectors import combine
from islands.kernels.operators import differential, genome, gray, neighbours, pedigree
from islands.kernels.runtime import offers
from islands.kernels.state import rows
from islands.kernels.state.island import Island, open_island

N = 40_000
open_rows, open_code = opener(rows.Rows), opener(gray.Code)
open_near, open_pedigree = opener(neighbours.Neighbours), opener(pedigree.Pedigree)


def new_island(dim=3, size=1, reach=1.0):
    width = -(-dim // 8) * 8
    box = np.pad(np.ones(dim), (0, width - dim))
    contents = {"dim": dim, "size": size, "stream": 12345, "order": (size,)}
    contents |= {"low": -reach * box, "high": reach * box, "scale": box / (2 * reach)}
    contents |= {"floor": contents["low"], "ceiling": contents["high"]}
    return allocate(Island, contents | {"p": rows.rows(size, width)})


def assert_frequencies(draws, chances):
    counts = Counter(draws)
    assert counts.keys() <= {key for key, chance in chances.items() if chance}
    total = sum(chances.values())
    pairs = [
        (counts[key], len(draws) * chance / total) for key, chance in chances.items() if chance
    ]
    assert stats.chisquare(*zip(*pairs, strict=True)).pvalue > 1e-3


def test_real_distributions():
    @numba.njit
    def draw(address, out):
        island = open_island(address)
        normals.fill_normal(island, out[0], N)
        for i in range(N):
            out[1, i], out[2, i] = stream.uniform(island), stream.cauchy(island)

    (_island, address), out = new_island(), np.zeros((3, N))
    draw(address, out)
    for sample, name in zip(out, ("norm", "uniform", "cauchy"), strict=True):
        assert stats.kstest(sample, name).pvalue > 1e-3
        assert abs(stats.spearmanr(sample[1:], sample[:-1]).statistic) < 0.02


def test_donors_are_distinct_and_uniform():
    @numba.njit
    def draw(address):
        return [stream.three_others(open_island(address), 6, 2) for _ in range(N)]

    _island, address = new_island()
    assert_frequencies(draw(address), dict.fromkeys(permutations([0, 1, 3, 4, 5], 3), 1))


def test_roulette():
    @numba.njit
    def draw(address, weights):
        roulette.accumulate(weights, len(weights))
        return [roulette.spin(open_island(address), weights, len(weights)) for _ in range(N)]

    _island, address = new_island()
    weights = [0.0, 3, 1, 0, 0.5, 7, 0]
    assert_frequencies(draw(address, np.array(weights)), dict(enumerate(weights)))
    assert_frequencies(draw(address, np.zeros(5)), dict.fromkeys(range(5), 1))


@numba.njit
def cross_zeros_with_ones(address, out, rate, chances, exponential):
    island, zeros, ones = open_island(address), np.zeros(out.shape[1]), np.ones(out.shape[1])
    mutant = differential.Mutant(zeros, 0.5, ones, zeros, 0.25, ones, zeros, 0.5)
    for i in range(len(out)):
        row = out[i]
        if exponential:
            differential.exponential(island, row, zeros, mutant, chances)
        else:
            differential.binomial(island, row, zeros, mutant, rate)


@pytest.mark.parametrize("dim", [1, 7, 8, 10, 70])
@pytest.mark.parametrize("exponential", [False, True])
def test_the_crossovers_of_de(dim, exponential):
    island, address = new_island(dim)
    out = np.zeros((N, len(island.low)))
    cross_zeros_with_ones(address, out, 0.6, differential.run_chances(0.6, dim), exponential)
    assert not out[:, dim:].any() and np.isin(out, (0, 0.75)).all()
    taken = out[:, :dim] > 0
    chances = {k: stats.binom.pmf(k - 1, dim - 1, 0.6) for k in range(1, dim + 1)}
    if exponential:
        chances = {k: 0.6 ** (k - 1) * (0.4 if k < dim else 1) for k in chances}
        assert ((taken != np.roll(taken, 1, axis=1)).sum(axis=1) <= 2).all()
    mean = sum(k * chance for k, chance in chances.items())
    assert taken.sum(axis=1).mean() == pytest.approx(mean, rel=0.015)
    if 1 < dim <= 10:
        assert_frequencies(taken.sum(axis=1).tolist(), chances)
    np.testing.assert_allclose(taken.mean(axis=0), taken.mean(), atol=0.01)


def test_a_step_out_of_the_box_lands_halfway_to_the_bound():
    (_island, address), out = new_island(8, reach=0.5), np.zeros((1, 8))
    cross_zeros_with_ones(address, out, 1.0, out[0], False)
    assert (out == 0.25).all()


def bits_of(words, n):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")[..., :n].astype(int)


def test_the_crossovers_of_bit_strings():
    @numba.njit
    def draw(address, length, kind):
        masks = np.zeros((N, 2), np.int64)
        for mask in masks:
            genome.draw_mask(open_island(address), mask, length, kind)
        return masks

    def cuts(kind):
        changes = np.diff(bits_of(draw(address, 67, kind), 67), axis=1)
        return [tuple(np.flatnonzero(row).tolist()) for row in changes]

    _island, address = new_island()
    assert_frequencies(cuts(genome.ONE_POINT), {(a,): 1 for a in range(66)})
    assert_frequencies(cuts(genome.TWO_POINT), {(a, b): 1 for b in range(66) for a in range(b)})
    np.testing.assert_allclose(
        bits_of(draw(address, 67, genome.UNIFORM), 67).mean(0), 0.5, atol=0.01
    )


def test_mutation_flips_each_bit_independently():
    @numba.njit
    def draw(address, log_keep):
        island, genomes = open_island(address), np.zeros((N, 2), np.int64)
        gap = stream.geometric(island, log_keep)
        for words in genomes:
            gap = genome.mutate(island, words, 70, log_keep, gap)
        return genomes

    _island, address = new_island()
    flips = bits_of(draw(address, math.log1p(-0.03)), 128)
    assert not flips[:, 70:].any()
    np.testing.assert_allclose(flips[:, :70].mean(axis=0), 0.03, atol=0.004)
    assert flips.sum(axis=1).var() == pytest.approx(70 * 0.03 * 0.97, rel=0.03)
    assert not draw(address, 0.0).any() and bits_of(draw(address, -math.inf), 70).all()


@numba.njit
def decode_and_encode(address, code, words):
    island, again = open_island(address), np.zeros_like(words)
    gray.decode(island, open_code(code), words, island.p, 0)
    gray.encode(island, open_code(code), again, island.p, 0)
    return again


@pytest.mark.parametrize(("bits", "closed"), [(1, True), (10, False), (10, True), (37, True)])
def test_gray_code(bits, closed):
    (island, address), steps = new_island(9, reach=5.12), 2**bits - closed
    _code, code = allocate(gray.Code, {"length": 9 * bits, "bits": bits, "step": 1 / steps})
    for k in np.random.default_rng(0).integers(2**bits, size=(50, 9)):
        flat = ((k ^ (k >> 1))[:, None] >> np.arange(bits) & 1).ravel()
        words = np.packbits(np.pad(flat, (0, 448 + -len(flat) % 64)), bitorder="little").view(
            np.int64
        )
        np.testing.assert_equal(decode_and_encode(address, code, words), words)
        np.testing.assert_allclose(island.p.x[0, :9], -5.12 + 10.24 * k / steps, atol=1e-14)


def test_ranking_puts_violation_before_value():
    rank = numba.njit(lambda address, order: rows.rank(open_rows(address), order))
    rng = np.random.default_rng(0)
    for n in (1, 2, 9, 300):
        these, address = allocate(rows.Rows, rows.rows(n, 0) | {"count": n})
        these.f, these.violation, order = (
            rng.normal(size=n),
            rng.integers(3, size=n),
            np.zeros(n, int),
        )
        rank(address, order)
        np.testing.assert_equal(order, np.lexsort([these.f, these.violation]))


def test_the_best_rows_are_copied_in_order_however_many_were_in_order_before():
    @numba.njit
    def copy_best(target, source, scratch, n):
        rows.copy_best(open_rows(target), open_rows(source), scratch, n)

    rng = np.random.default_rng(0)
    for count, n_ranked, n in [(1, 1, 1), (40, 0, 40), (40, 30, 25), (40, 39, 40), (40, 40, 7)]:
        f, violation = rng.normal(size=count), rng.integers(2, size=count).astype(float)
        first = np.lexsort([f[:n_ranked], violation[:n_ranked]])
        f[:n_ranked], violation[:n_ranked] = f[first], violation[first]
        source, at_source = allocate(rows.Rows, rows.rows(count, 8) | {"count": count})
        target, at_target = allocate(rows.Rows, rows.rows(count, 8))
        source.x, source.f, source.violation = rng.normal(size=(count, 8)), f, violation
        copy_best(at_target, at_source, np.zeros(count, int), n)
        np.testing.assert_equal(target.x[: target.count], source.x[np.lexsort([f, violation])[:n]])


def test_combining_rows():
    compiled, rng = numba.njit(lambda *given: combine(*given)), np.random.default_rng(0)
    matrix, factors, out = np.triu(rng.normal(size=(11, 16))), rng.normal(size=11), np.zeros(16)
    for n, upper in [(11, True), (11, False), (6, False), (0, False)]:
        compiled(out, factors, matrix, n, 0, upper)
        np.testing.assert_allclose(out, factors[:n] @ matrix[:n], atol=1e-14)


def test_neighbours_stay_right_through_replacements():
    @numba.njit
    def replace(address, near_address, row):
        island, near = open_island(address), open_near(near_address)
        if row < 0:
            neighbours.survey_all(island, near)
        else:
            neighbours.moved(island, near, row)
        return neighbours.most_isolated(near), neighbours.kth_nearest(island, near, 3, 4)

    (island, address), rng = new_island(2, 30), np.random.default_rng(0)
    near, near_address = allocate(neighbours.Neighbours, neighbours.neighbours(30, 2))
    x = island.p.x[:, :2]
    x[:] = rng.uniform(-1, 1, (30, 2))
    for row in [-1, *rng.integers(30, size=300).tolist()]:
        x[row] = x[rng.integers(30)] if rng.random() < 0.3 else rng.uniform(-1, 1, 2)
        isolated, fifth = replace(address, near_address, row)
        distances = np.square((x[:, None] - x) / 2).sum(axis=2) + np.diag([np.inf] * 30)
        np.testing.assert_allclose(near.gaps, distances.min(axis=1))
        np.testing.assert_allclose(distances[range(30), near.nearest], near.gaps)
        assert near.gaps[isolated] == near.gaps.max()
        assert distances[3, fifth] == np.sort(distances[3])[4]


@numba.njit
def breed(address, parents, costs, first):
    """Rows 0 to n are a generation, and the next n its copies as parents."""
    tree, n = open_pedigree(address), len(costs)
    for i in range(n):
        if first:
            pedigree.begin_line(tree, i)
        else:
            pedigree.descend(tree, i, n + parents[i, 0], n + parents[i, 1])
    pedigree.grade(tree, costs, n, costs.min(), costs.max())
    for i in range(n):
        genome.copy_words(tree.lines[n + i], tree.lines[i], 15)
    return [pedigree.degree(tree, i) for i in range(n)]


@pytest.mark.parametrize("discrete", [True, False])
def test_elite_degrees_against_sets_of_ancestors(discrete):
    settings = {
        "discrete": discrete,
        "alpha": 0.2,
        "beta": 0.5,
        "scores": (4, 12),
        "lines": (12, 15),
    }
    (_tree, address), rng, past = (
        allocate(pedigree.Pedigree, settings),
        np.random.default_rng(0),
        [],
    )
    for generation in range(9):
        parents, costs = rng.integers(6, size=(6, 2)), rng.normal(size=6) * (generation != 5)
        z = (costs.mean() - costs) / (costs.std(ddof=1) or 1)
        past.insert(0, (parents, z >= 0.2 if discrete else (50 + 10 * z) / 100))
        for i, found in enumerate(breed(address, parents, costs, generation == 0)):
            ancestors, total, weight = [i], 0.0, 0.0
            for j, (their_parents, scores) in enumerate(past[:4]):
                total += 0.5**j * scores[ancestors].sum()
                weight += 0.5**j * len(ancestors)
                ancestors = np.unique(their_parents[ancestors])
            assert found == pytest.approx(total / weight)


@pytest.mark.parametrize("n_workers", [2, 64])
@pytest.mark.parametrize("cost", [1e-7, 1e-5, 1.0])
def test_the_parts_of_an_offer_shrink_to_single_rows(n_workers, cost):
    parts, n_left = [], 700
    while n_left:
        parts.append(offers.rows_to_take(n_left, cost, n_workers))
        n_left -= parts[-1]
    assert parts == sorted(parts, reverse=True) and parts[-1] == 1
    assert parts[0] * cost <= max(cost, 1e-3)  # so a slow row never waits behind another
