"""The cache of machine code runs as code, and outlives settings and releases."""

import os
import shutil
import sys

import pytest
from support import ROOT, finish, lacks_on_windows, output_of, script, start

from islands.cli import compiling, main
from islands.compilation import cache, functions
from islands.kernels.runtime.waiting import watch_parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache.tempfile, "gettempdir", lambda: str(tmp_path))
    cache._folders.cache_clear()
    cache.write("entry", b"code")
    cache._folders.cache_clear()
    yield tmp_path / "islands"
    cache._folders.cache_clear()


@lacks_on_windows("file modes")
@pytest.mark.parametrize("part", [".", "entry"])
def test_what_others_can_write_is_not_trusted(folder, part):
    (folder / part).chmod(0o777)
    assert cache.read("entry") is None


def test_a_read_only_cache_is_read(folder, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    cache.write("other", b"more")
    assert (cache.read("entry"), cache.read("other")) == (b"code", b"more")
    assert os.listdir(folder) == ["entry"]


def test_an_entry_has_one_claim_at_a_time(folder):
    with cache.claim("new") as first, cache.claim("new") as second, cache.claim("other") as third:
        assert (first, second, third) == (True, False, True)
    with cache.claim("new") as again:
        assert again
    assert os.listdir(folder) == ["entry"]


def test_a_claim_that_lasts_is_passed_over(folder, monkeypatch):
    monkeypatch.setattr(functions, "_entries", {})
    monkeypatch.setattr(functions, "_PATIENCE", 0.2)
    with cache.claim(functions._file(watch_parent)):
        functions.compile_if_free(watch_parent)
        assert functions.is_missing(watch_parent)
        assert functions.entry(watch_parent).address
    assert not functions.is_missing(watch_parent)


def test_disabled_compilation_is_explained(tmp_path):
    code = "import islands; islands.minimize(lambda x: x[0], [(0, 1)], max_evals=9)"
    env = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    status, _, err = finish(script(tmp_path, code, env=env))
    assert status == 1 and "NUMBA_DISABLE_JIT" in err.splitlines()[-1]


def test_the_key_has_numbas_settings_and_the_sources_as_imported(tmp_path):
    """The copy has no symbolic links, like a clone on Windows."""
    links = ["kernels", "topologies"]
    for name in ("islands", *links):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=lambda *_: links)
    code = """
        import sys
        from islands.compilation import functions
        from islands.methods.pso import ask
        if sys.argv[1:]:
            open("islands/methods/pso.py", "a").write("# updated")
        print(functions._file(ask))
    """
    plain, slow, updated, later = (
        output_of(script(tmp_path, code, *arguments, env=env))
        for arguments, env in (([], {}), ([], {"NUMBA_OPT": "0"}), (["update"], {}), ([], {}))
    )
    assert slow != plain == updated != later


EVERY_KIND_OF_RUN = """
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
import islands

box, job = [(-1, 1)] * 3, {"max_evals": 600, "workers": 1}
both = lambda x: (x @ x, x[0])
circle = NonlinearConstraint(lambda x: x @ x, 0.5, 0.5)
for name in ("rastrigin", "nk", "himmelblau"):
    for budget in (30, 600, 60_000):
        islands.minimize(islands.problems.get(name), max_evals=budget, workers=1)
islands.minimize(sum, box, noisy=True, constraints=circle, **job)
islands.minimize(sum, box, asynchronous=True, constraints=LinearConstraint([1, 1, 1], 0, 0), **job)
islands.minimize(sum, islands.Permutation(9), method=islands.GA(), **job)
islands.minimize(sum, box, method=islands.GA(mutation=lambda x, rng: -x), max_evals=600, workers=2)
islands.least_squares(np.sin, box, **job)
islands.find_front(both, box, **job)
islands.find_optima(lambda x: np.sin(9 * x).sum(), box, **job)
islands.coevolve(islands.problems.get("numbers-game"), max_generations=3, workers=1)
"""


def test_after_islands_compile_no_run_compiles(tmp_path):
    printed = output_of(start(sys.executable, "-m", "islands", "compile"), timeout=900)
    (tmp_path / "islands").mkdir(0o755)
    for _, origin in compiling.every_kernel():  # only those, and none that other tests have left
        name = functions._file(origin)
        shutil.copy(cache._folders()[0] / name, tmp_path / "islands" / name)
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    status, _, err = finish(script(tmp_path, EVERY_KIND_OF_RUN, env=env))
    assert status == 0 and "compiling" not in err, err
    assert f"all {len(os.listdir(tmp_path / 'islands'))} kernels" in printed


def test_islands_compile_refuses_a_cache_that_would_not_keep_its_work(folder, monkeypatch, capsys):
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert main(["compile"]) == 2 and "read-only" in capsys.readouterr().err
