"""Topologies, migration and panmixia."""

from itertools import islice, pairwise

import numpy as np
import pytest
from support import BOX, CHECKS, Recorder, bowl, solve

import islands
from islands import topologies

# With no step and no crossover to speak of, DE would still move points; this GA only copies them.
STILL = islands.GA("rank", crossover_rate=0, mutation_rate=0, elitism="none", reevaluate=True)


def edges(topology, n):
    return {tuple(edge) for edge in islands.Migration(topology).edges(n, 0, 1).tolist()}


def test_shapes():
    assert edges("ring", 3) == {(0, 1), (1, 2), (2, 0)}
    assert edges("star", 3) == {(0, 1), (1, 0), (0, 2), (2, 0)}
    assert len(edges("complete", 5)) == 20
    assert {b for a, b in edges("torus", 12) if a == 0} == {1, 3, 4, 8}
    assert {b for a, b in edges("hypercube", 8) if a == 5} == {4, 7, 1}
    assert edges(np.array([[0, 1, 1], [0, 0, 0], [1, 0, 0]]), 3) == {(0, 1), (0, 2), (2, 0)}


def test_two_islands_where_edges_look_like_a_matrix():
    for both_ways in ([(1, 0), (0, 1)], [[1, 0], [0, 1]], np.ones((2, 2)), [[0, 1], [1, 0]]):
        assert edges(both_ways, 2) == {(0, 1), (1, 0)}
    assert edges([[0, 0], [1, 0]], 2) == {(1, 0)}


@pytest.mark.parametrize("name", topologies.NAMED)
@pytest.mark.parametrize("n", [1, 2, 7, 12])
def test_every_island_reaches_every_other(name, n):
    adjacent = np.eye(n)
    for a, b in edges(name, n):
        assert a != b
        adjacent[a, b] = 1
    assert np.linalg.matrix_power(adjacent, n).all()


def test_the_papers_intervals():
    assert [islands.Panmixia(1).interval_for(n) for n in (6, 8, 12, 16, 24)] == [
        10,
        26,
        83,
        171,
        443,
    ]
    assert list(islice(islands.Panmixia().generations(12), 3)) == [28, 52, 78]


def origins(exchange, method, n, size, generations, fun=lambda x: x[0], **options):
    """Island k starts with all its points at k, so a value shows where it came from."""
    starts = np.tile(np.arange(n), size)[:, None]
    job = {"n_islands": n, "island_size": size, "x0": starts, "max_generations": generations}
    result = solve(method, fun, [(0, 2**20 - 1)], exchange=exchange, **job, **options)
    return result.population.reshape(n, size).round(6)


def test_migrants_follow_the_edges_and_not_before_their_time():
    exchange = islands.Migration([(0, 2), (1, 3)], interval=3, rate=0.5)
    assert [set(row) for row in origins(exchange, STILL, 4, 40, 3)] == [{0}, {1}, {2}, {3}]
    assert [set(row) for row in origins(exchange, STILL, 4, 40, 4)] == [{0}, {1}, {0, 2}, {1, 3}]


def test_an_island_keeps_half_its_places_when_too_many_arrive():
    record = Recorder(lambda x: x[0])
    origins(islands.Migration("complete", interval=1, rate=0.25), STILL, 9, 8, 2, record)
    seen = np.round(record.values)
    assert sorted(seen[-8 - CHECKS : -CHECKS]) == [0, 0, 1, 1, 8, 8, 8, 8]


def test_a_random_ring_changes():
    states = []
    origins(islands.Migration("random-ring", 1, 1.0), STILL, 6, 2, 12, callback=states.append)
    seen = [state.population[::2, 0].round() for state in states]
    assert all(sorted(values) == list(range(6)) for values in seen)
    moves = {tuple(np.argsort(before)[after.astype(int)]) for before, after in pairwise(seen)}
    assert len(moves) > 6


def test_only_a_panmictic_pass_draws_on_other_islands():
    def mixed(exchange, generations):
        return (origins(exchange, "ibde", 4, 6, generations) != np.arange(4)[:, None]).any()

    assert not mixed(islands.Isolation(), 30) and not mixed(islands.Panmixia(interval=10), 11)
    assert mixed(islands.Panmixia(interval=10), 12) and mixed(islands.Panmixia(interval=1), 1)


def test_a_topology_function_is_asked_at_each_migration():
    draws = []

    def topology(n, rng):
        draws.append(rng.random())
        return [(0, 1)]

    solve("ibde", bowl, BOX, exchange=islands.Migration(topology, 5), max_generations=21)
    assert len(set(draws)) == 4
