"""What people see: text in 80 columns, charts, HTML and tables."""

import json
import math
import os

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import BOX, ENVIRONMENT, ROOT, bowl, solve

import islands
from islands.cli import main


@pytest.mark.parametrize(
    "command",
    [
        "speedup rastrigin --max-evals 3000 --workers 1,2 --repeats 1",
        "compare rastrigin shifted-schwefel-1.2 --dim 3 --methods ibde,cmaes --runs 3",
        "run RASTRIGIN --method IBDE --dim 100 --max-evals 900",
        "run zdt1 --max-evals 2000",
    ],
)
def test_output_fits_80_columns(command, capsys):
    assert main(command.split()) == 0
    assert 30 < max(map(len, capsys.readouterr().out.splitlines())) <= 80


def test_the_answer_is_printed_whole():
    def text(dim):
        return repr(solve("ibde", bowl, [(7, 7)] * (dim - 1) + [(0, 1)], max_evals=9))

    assert text(100).count("7,") == 99 and "result.x" in text(101)
    assert "violation" in repr(solve("ibde", bowl, BOX, constraints=lambda x: 2, max_evals=9))


def test_the_default_chart_uses_plain_words_and_keeps_zero():
    result = solve("auto", lambda x: np.floor(bowl(x)), BOX, max_evals=9000)
    figure = result.plot()
    words = [t.get_text() for a in figure.axes if a.get_legend() for t in a.get_legend().texts]
    assert result.fun == 0 and figure.axes[0].get_ylim()[0] <= 0
    assert len(set(words)) == len(words) > 1 and not {"SQP", "SmallSHADE"} & set(words)
    assert all(axes.get_xlabel() or axes.get_ylabel() for axes in figure.axes)
    own = Figure().subplots()
    assert result.plot(kind="convergence", ax=own) is own.figure and own.lines


def test_the_optima_chart_has_a_colour_bar():
    result = islands.find_optima(islands.problems.get("himmelblau"), max_evals=5000, workers=1)
    assert result.plot().axes[-1].get_ylabel() == "value"


def test_html_keeps_text_as_text_and_tables_are_one_call():
    result = solve("auto", lambda p: p["<b>"], {"<b>": (0, 1)}, max_evals=50)
    study = islands.compare({"<b>": (bowl, BOX)}, ["ibde"], runs=2, max_evals=300, workers=1)
    for shown in (result, study):
        assert "&lt;b&gt;" in shown._repr_html_() and "<b>" not in shown._repr_html_()
        assert len(shown.to_pandas()) == 1


def test_the_notebook_runs_and_shows_each_chart_once(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    monkeypatch.delitem(os.environ, "MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 1
    assert sum("text/html" in data for data in shown) == 2


def test_every_chart_is_drawn(tmp_path):
    get = islands.problems.get
    things = [
        islands.minimize(get("sphere", 2), max_evals=3000),
        islands.maximize(lambda x: math.nan, BOX, method="ibde", max_evals=3000),
        islands.find_optima(lambda x: np.sin(x[0]), [(0, 20)], max_evals=3000),
        islands.find_optima(get("himmelblau"), max_evals=3000),
        islands.coevolve(get("numbers-game"), max_generations=9),
        islands.coevolve(lambda a, b: a[0], islands.Bits(3), island_size=4, max_generations=9),
        islands.speedup("sphere", workers=[1, 2], repeats=1, max_evals=500),
        islands.compare(["sphere"], {"$a_": "ibde", "b": "pso"}, 3, max_evals=500),
    ]
    for thing in things:
        figure = thing.plot(tmp_path / "a.png")
        assert figure.axes[0].has_data() and (tmp_path / "a.png").read_bytes().startswith(
            b"\x89PNG"
        )
    things[-1].save(tmp_path / "a.svg")
    things[-1].save(tmp_path / "a.json")
    assert "<svg" in (tmp_path / "a.svg").read_text()
    assert json.loads((tmp_path / "a.json").read_text())["rows"] == things[-1].rows


def test_a_missing_matplotlib_gets_the_install_command(monkeypatch):
    monkeypatch.setattr("islands.display.plots.find_spec", lambda name: None)
    with pytest.raises(islands.InputError, match="pip install matplotlib"):
        islands.minimize(bowl, BOX, max_evals=9).plot()
