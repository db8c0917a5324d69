"""The cache of machine code runs as code, and outlives settings and releases."""

import os
import shutil

import pytest
from support import ROOT, finish, lacks_on_windows, output_of, script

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
