"""Problems of pygmo and pymoo, judged by those libraries themselves."""

import subprocess
import sys

import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.problems import get_problem
from support import ENVIRONMENT, write

import islands
from islands.cli import main

JOB = {"seed": 1, "workers": 1}
pytestmark = pytest.mark.filterwarnings("error::islands.ObjectiveWarning")


class Mixed:
    """A user-defined problem of pygmo, whose optimum is (1.5, 1.5, 2) with the value 2.59."""

    calls = 0

    def fitness(self, x):
        Mixed.calls += 1
        assert x[2] % 1 == 0
        return [x[0] ** 2 + (x[1] - 1) ** 2 + (x[2] - 2.3) ** 2, x[0] - x[1], 1.5 - x[0]]

    def get_bounds(self):
        return [-5, -5, -5], [5, 5, 5]

    def get_nec(self):
        return 1

    def get_nic(self):
        return 1

    def get_nix(self):
        return 1


def test_a_user_defined_problem_is_called_once_a_point():
    Mixed.calls = 0
    result = islands.minimize(Mixed(), max_evals=3000, **JOB)
    np.testing.assert_allclose(result.x, [1.5, 1.5, 2], atol=1e-3)
    assert result.feasible and Mixed.calls == result.nfev


def test_problems_of_pygmo():
    pygmo = pytest.importorskip("pygmo")
    assert islands.minimize(pygmo.rosenbrock(3), max_evals=3000, **JOB).fun < 1e-8

    problem = pygmo.problem(pygmo.hock_schittkowski_71())
    problem.c_tol = [1e-6, 1e-6]
    result = islands.minimize(problem, max_evals=4000, seed=1, workers=2)
    assert problem.feasibility_x(result.x) and result.fun == pytest.approx(17.01402, abs=1e-4)
    assert result.fun == problem.fitness(result.x)[0]

    several = pygmo.problem(pygmo.zdt(1, 4))
    front = islands.find_front(several, max_evals=1000, **JOB)
    np.testing.assert_equal(front.front_fun, [several.fitness(x) for x in front.front])
    with pytest.raises(islands.InputError, match=r"pass it to islands\.find_front"):
        islands.minimize(several)


def test_problems_of_pymoo_with_constraints():
    problem = get_problem("g3")  # with an equality
    result = islands.minimize(problem, max_evals=3000, seed=1, workers=2)
    value, equality = problem.evaluate(result.x, return_values_of=["F", "H"])
    assert result.fun == value[0] == pytest.approx(-1, abs=1e-3) and abs(equality[0]) <= 1e-4

    problem = get_problem("tnk")
    front = islands.find_front(problem, max_evals=1500, **JOB)
    values, g = problem.evaluate(front.front, return_values_of=["F", "G"])
    assert len(values) > 20 and (g <= 0).all()
    np.testing.assert_allclose(front.front_fun, values)


class Typed(Problem):
    def __init__(self, kind):
        super().__init__(n_var=6, xl=0, xu=1 if kind is bool else 9, vtype=kind)

    def _evaluate(self, x, out):
        assert x.dtype == self.vtype
        out["F"] = ((x - 0.8) ** 2).sum(axis=1)


class Named(ElementwiseProblem):
    def __init__(self):
        kinds = {"n": variable.Integer(bounds=(0, 9)), "on": variable.Binary()}
        kinds |= {"r": variable.Real(bounds=(0, 1)), "c": variable.Choice(options=["a", "b"])}
        super().__init__(vars=kinds)

    def _evaluate(self, p, out):
        out["F"] = abs(p["n"] - 3) - p["on"] + (p["r"] - 0.5) ** 2 + (p["c"] == "a")


def test_the_variables_of_pymoo():
    for kind in (int, bool):
        assert islands.minimize(Typed(kind), max_evals=1500, **JOB).x.tolist() == [1] * 6
    found = islands.minimize(Named(), max_evals=600, **JOB).params
    assert found == {"n": 3, "on": True, "r": pytest.approx(0.5, abs=1e-3), "c": "b"}


def test_studies_and_the_command_line(tmp_path, capsys):
    study = islands.compare([get_problem("zdt1", n_var=3)], "nsga2", 2, max_evals=300, workers=1)
    assert study.measure == "hypervolume" and study.rows[0]["problem"] == "ZDT1"
    path = write(
        tmp_path / "m.py", "from pymoo.problems import get_problem\np = get_problem('bnh')"
    )
    assert main(["run", f"{path}:p", "--max-evals", "300"]) == 0
    assert "front_fun" in capsys.readouterr().out


def test_neither_library_is_imported():
    code = "import sys, islands; islands.minimize; assert not {'pygmo', 'pymoo'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True)
