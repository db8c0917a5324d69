"""Damage, permissions, locks and paths."""

import os
import random
import shutil
import stat
import zipfile
from dataclasses import asdict

import numpy as np
import pytest
from samples import write as samples
from support import BOX, bowl, finish, lacks_on_windows, output_of, script, solve

import islands
from islands import files


def damaged(content):
    lots = random.Random(len(content))
    for _ in range(250):
        place = lots.randrange(len(content))
        yield (
            content[:place]
            + bytes([content[place] ^ 1 << lots.randrange(8)])
            + content[place + 1 :]
        )
    for _ in range(40):
        yield content[: lots.randrange(len(content))]


@pytest.mark.parametrize("name", ["r.zip", "r.ckpt", "r.json", "report.json"])
def test_damage_never_loads_as_other_data(tmp_path, name):
    result = solve(
        "ibde", bowl, BOX, n_islands=2, max_generations=4, checkpoint=tmp_path / "r.ckpt"
    )
    if name != "r.ckpt":
        (samples.study(runs=2) if name == "report.json" else result).save(tmp_path / name)
    whole, refused = asdict(islands.load(tmp_path / name)), 0
    for content in damaged((tmp_path / name).read_bytes()):
        (tmp_path / name).write_bytes(content)
        try:
            loaded = islands.load(tmp_path / name)
        except islands.InputError:
            refused += 1
        else:
            if not name.endswith(".json"):  # a changed digit is valid JSON
                np.testing.assert_equal(asdict(loaded), whole)
    assert refused > 100


def test_a_damaged_study_never_gives_other_runs(tmp_path):
    path = tmp_path / "study.jsonl"
    expected = [run["fun"] for run in samples.study(runs=2, checkpoint=path).runs]
    for content in list(damaged(path.read_bytes()))[::3]:
        path.write_bytes(content)
        try:
            again = samples.study(runs=2, checkpoint=path, resume=True)
        except islands.InputError:
            continue
        assert [run["fun"] for run in again.runs] == expected


def test_a_path_does_not_follow_the_objectives_chdir(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    job = {"checkpoint": "c", "log": "log.csv", "max_evals": 99}
    solve("auto", lambda x: os.chdir(tmp_path / "case") or bowl(x), BOX, **job)
    assert islands.load(tmp_path / "c").nfev == 99 and not os.listdir(tmp_path / "case")


@lacks_on_windows("file modes or named pipes")
def test_saving_keeps_a_files_mode_and_a_pipe(tmp_path):
    result = solve("cmaes", bowl, BOX, max_evals=9)
    (tmp_path / "r.zip").touch(0o600)
    result.save(tmp_path / "r.zip")
    assert stat.S_IMODE((tmp_path / "r.zip").stat().st_mode) == 0o600
    os.mkfifo(tmp_path / "pipe.csv")
    reader = os.open(tmp_path / "pipe.csv", os.O_RDONLY | os.O_NONBLOCK)
    result.save(tmp_path / "pipe.csv")
    assert b"fun" in os.read(reader, 999) and (tmp_path / "pipe.csv").is_fifo()
    os.close(reader)


@lacks_on_windows("fsync of a folder")
def test_the_folder_is_synced_after_a_rename(tmp_path, monkeypatch):
    result, synced = solve("cmaes", bowl, BOX, max_evals=9), []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(stat.S_ISDIR(os.fstat(fd).st_mode)))
    result.save(tmp_path / "r.zip")
    assert synced == [False, True]


def test_a_huge_description_is_not_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "r.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meta.json", '{"format": "islands result", "version": 99}' + " " * 10**8)
    with pytest.raises(islands.InputError, match="damaged"):
        islands.load(tmp_path / "r.zip")


@lacks_on_windows("way to read a locked file")
def test_a_backup_leaves_the_lock(tmp_path):
    (tmp_path / "run").mkdir()
    second = """
        from islands import files
        with files.locked("the checkpoint", "run/c"):
            pass
    """
    with files.locked("the checkpoint", tmp_path / "run/c"):
        shutil.copytree(tmp_path / "run", tmp_path / "backup")
        assert "in use by another run" in finish(script(tmp_path, second))[2]
    output_of(script(tmp_path, second))


def test_a_file_system_that_counts_no_links(tmp_path, monkeypatch):
    fstat = os.fstat
    monkeypatch.setattr(os, "fstat", lambda f: os.stat_result((*fstat(f)[:3], 0, *fstat(f)[4:])))
    with files.locked("the checkpoint", tmp_path / "c"):
        assert (tmp_path / ".c.lock").exists()


def test_a_log_that_a_spreadsheet_has_saved_is_named_on_resuming(tmp_path):
    log = tmp_path / "log.csv"
    job = {"log": log, "checkpoint": tmp_path / "c", "resume": True}
    solve("ibde", bowl, BOX, max_evals=50, **job)
    log.write_bytes(saved := log.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(islands.InputError, match="a spreadsheet may have saved it"):
        solve("ibde", bowl, BOX, max_evals=60, **job)
    assert log.read_bytes() == saved
