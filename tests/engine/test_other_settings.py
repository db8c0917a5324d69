"""Resuming with settings that look alike, or that may change."""

import pytest
from support import solve

import islands


class Material:
    def __init__(self, cost):
        self.cost, self.n_uses = cost, 0

    def __call__(self):
        return self.cost


def returning(cost):
    return lambda: cost


def loss(p):
    return p["material"]() + p["t"] ** 2


@pytest.mark.parametrize("make", [Material, returning])
def test_choices_that_no_file_can_hold_are_refused_in_another_order(make, tmp_path):
    def run(costs, max_evals):
        space = {"material": islands.Choice([make(cost) for cost in costs]), "t": (-1, 1)}
        job = {"checkpoint": tmp_path / "run", "resume": True, "max_evals": max_evals}
        return solve("ibde", loss, space, **job)

    run([1, 50, 100], 300)
    with pytest.raises(islands.InputError, match="'material' in another order"):
        run([100, 50, 1], 400)
    assert run([1, 50, 100], 400).params["material"]() == 1


def test_a_choice_whose_attributes_have_changed_is_no_other_choice(tmp_path, capsys):
    materials = [Material(1), Material(2)]
    space = {"material": islands.Choice(materials), "t": (-1, 1)}
    solve("ibde", loss, space, checkpoint=tmp_path / "run", max_evals=50)
    materials[0].n_uses += 1
    assert solve(
        "ibde", loss, space, checkpoint=tmp_path / "run", resume=True, max_evals=50
    ).success
    assert "whose stored values stand" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["auto", "ibde"])
@pytest.mark.parametrize("rule", [{"target": -1.0}, {"max_generations": 5000}, {"tol": 0}])
@pytest.mark.parametrize("kind", [islands.Real, islands.Integer])
def test_a_further_stop_rule_keeps_the_methods_state(method, rule, kind, tmp_path, capsys):
    job = {"fun": lambda x: x @ x, "bounds": [kind(-50, 50)] * 3, "resume": True}
    job |= {"checkpoint": tmp_path / "run", "max_evals": 3000 if method == "ibde" else 20_000}
    solve(method, callback=lambda state: state.nfev > 500, **job)
    resumed = solve(method, callback=lambda state: state.nfev > 1000, **job, **rule)
    assert resumed.nfev > 1000 and "changed" not in capsys.readouterr().err
