import numba
import numpy as np
import pytest
from support import assert_same

import islands

GAME = islands.problems.get("modified-numbers-game")
SIDES = (islands.Bits(10), islands.Bits(70))


def matching(own, other, prize):
    return prize * np.sum(own == other[:10])


def differing(own, other, prize):
    return np.sum(own[:10] != other) + own.sum()


def test_a_value_is_the_sum_over_the_other_sample():
    job = {"island_size": (7, 12), "args": (2.0,), "max_generations": 5, "seed": 1}
    result = islands.coevolve((matching, differing), SIDES, workers=1, **job)
    for side, payoff in enumerate((matching, differing)):
        own, other = result.population[side], result.population[1 - side]
        totals = [sum(payoff(a, b, 2.0) for b in other) for a in own]
        assert result.population_fun[side].tolist() == totals and result.fun[side] == max(totals)
        np.testing.assert_allclose(result.trajectory[side][-1], own.mean(axis=0))
    assert result.trajectory[1].shape == (6, 70) and result.nfev == 6 * 19
    jitted = numba.njit(matching), numba.njit(differing)
    assert_same(result, islands.coevolve(jitted, SIDES, workers=3, **job))


@pytest.mark.parametrize(("name", "loss"), [("numbers-game", -1), ("modified-numbers-game", 0)])
def test_the_numbers_game(name, loss):
    result = islands.coevolve(islands.problems.get(name), max_generations=0, seed=1)
    own, other = (side.reshape(100, 2, 100).sum(axis=2) for side in result.population)
    gaps = own[:, None] - other
    pays = np.where(gaps > 0, 1, np.where(gaps < 0, loss, 0))
    decides = np.abs(gaps) == np.abs(gaps).min(axis=2, keepdims=True)
    least, most = (np.where(decides, pays, bound) for bound in (9, -9))
    least, most = least.min(axis=2).sum(axis=1), most.max(axis=2).sum(axis=1)
    found = result.population_fun[0]
    assert ((least <= found) & (found <= most)).all()
    assert (found - least).sum() / (most - least).sum() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("method", ["pbil", "ga", ("ga", islands.PBIL(0.02))])
def test_any_worker_count_and_a_resume(method, tmp_path):
    job = {"method": method, "seed": 1, "max_generations": 400}
    whole = islands.coevolve(GAME, workers=1, **job)
    assert whole.trajectory[0][-1].mean() > 0.55
    assert_same(whole, islands.coevolve(GAME, workers=3, **job))
    control = {"checkpoint": tmp_path / "c", "resume": True}
    first = islands.coevolve(GAME, callback=lambda state: state.nit == 150, **control, **job)
    assert first.nit == 150
    islands.coevolve(GAME, max_time=0.002, **control, **job)
    assert_same(whole, islands.coevolve(GAME, workers=2, **control, **job))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((matching, SIDES), {}, "pair of payoffs"),
        ((matching, [(0, 1)]), {}, "bounds must be one value"),
        ((GAME,), {"method": islands.DE()}, "DE works on real"),
        ((GAME,), {"exchange": "migration"}, "unknown option 'exchange'"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(islands.InputError, match=message):
        islands.coevolve(*arguments, **options)
