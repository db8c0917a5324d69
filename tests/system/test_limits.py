"""Cores and memory, also in containers."""

import math
import os
import struct
from multiprocessing import Pipe

import pytest
from support import finish, on_linux, script

from islands.engine.processes import leasing
from islands.system import cores, host


def test_cgroup_v1_counts_the_shared_memory_of_groups_below(tmp_path, monkeypatch):
    (tmp_path / "memory.limit_in_bytes").write_text("1000")
    (tmp_path / "memory.stat").write_text("shmem 1\ntotal_rss 200\ntotal_shmem 300\n")
    monkeypatch.setattr(cores, "_cgroups", lambda: [tmp_path])
    assert cores.free_memory() == 500


@pytest.fixture
def four_cores(tmp_path, monkeypatch):
    """A machine whose cores can be reserved, which those of a container cannot."""
    for cpu in range(4):
        (tmp_path / f"cpu{cpu}").mkdir()
    monkeypatch.setattr(host, "_CPU_FOLDER", tmp_path)
    monkeypatch.setattr(host, "sees_all_reservations", lambda: True)
    monkeypatch.setattr(cores, "allowed", lambda: [0, 1, 2, 3])
    monkeypatch.setattr(cores, "_quota", lambda: math.inf)
    monkeypatch.setattr(cores, "_physical_core", lambda cpu: cores._Core(str(cpu)))


@on_linux
def test_a_core_is_reserved_until_its_owner_lets_go(four_cores):
    with host.core_reserved(1) as first, host.core_reserved(1) as again:
        assert first and not again
    with host.core_reserved(1) as later:
        assert later


def test_a_wait_watches_more_workers_than_windows_takes_handles():
    pipes = [Pipe() for _ in range(130)]
    ours = [near for near, _ in pipes]
    assert host.wait(ours, 0.01) == []
    for k in (3, 129):
        pipes[k][1].send_bytes(b"done")
    assert host.wait(ours, 5) == [ours[3], ours[129]]


@on_linux
def test_two_runs_never_pin_the_same_core(four_cores):
    with cores.reserve(1) as first, cores.reserve(2) as second:
        assert (first, second) == ([0], [1, 2])
        with cores.reserve(2) as too_many, cores.reserve(1) as last:
            assert (too_many, last) == ([], [3])


def test_quotas_and_physical_cores(tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text("300000 100000\n")
    monkeypatch.setattr(cores, "_cgroups", lambda: [tmp_path])
    monkeypatch.setattr(cores, "_quota", cores._quota.__wrapped__)
    monkeypatch.setattr(cores, "allowed", lambda: list(range(64)))
    monkeypatch.setattr(cores, "_physical_core", lambda cpu: cores._Core(str(cpu // 2)))
    assert cores.usable() == 3
    assert cores.physical_first([0, 1, 2, 3, 5]) == [0, 2, 5, 1, 3]


@on_linux
@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="this build of Python lacks it")
def test_shared_memory_is_not_in_dev_shm():
    block = host.Block(100 << 20, True)
    assert os.fstat(block._descriptor).st_dev != os.stat("/dev/shm").st_dev
    block.close()


def test_hybrid_cores_on_windows(monkeypatch):
    cores_found = [(0, 0b1), (0, 0b10), (1, 0b1100), (1, 0b110000)]  # two of them slow
    records = [
        struct.pack("<IIBB20xHQH6x", 0, 48, 0, speed, 1, mask, 0) for speed, mask in cores_found
    ]
    monkeypatch.setattr(cores, "_physical_core", cores.read_core_records(b"".join(records)).get)
    assert cores.physical_first(list(range(6))) == [2, 4, 0, 1, 3, 5]


@on_linux
@pytest.mark.parametrize("may_use_threads, shares", [(False, [[0], [1]]), (True, [[0, 2], [1, 3]])])
def test_workers_of_the_users_code_share_all_cores(
    may_use_threads, shares, four_cores, monkeypatch
):
    monkeypatch.setattr(host, "pin", lambda pid, cpus: None)
    with leasing.lease(2, may_use_threads=may_use_threads) as remotes:
        assert [remote.cpus for remote in remotes] == shares


def test_a_quota_in_a_folder_with_another_name(tmp_path, monkeypatch):
    (tmp_path / "own").write_text("4:cpuacct,cpu:/job\n")
    (tmp_path / "cpu/job").mkdir(parents=True)
    (tmp_path / "cpu/job/cpu.cfs_quota_us").write_text("250000\n")
    (tmp_path / "cpu/job/cpu.cfs_period_us").write_text("100000\n")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_cgroups", cores._cgroups.__wrapped__)
    assert cores._quota.__wrapped__() == 2.5


@on_linux
def test_fast_cores_come_first_on_linux(tmp_path, monkeypatch):
    for cpu, capacity in enumerate([446, 1024, 446, 871]):
        (tmp_path / f"cpu{cpu}").mkdir()
        (tmp_path / f"cpu{cpu}/cpu_capacity").write_text(f"{capacity}\n")
    monkeypatch.setattr(cores, "_CPUS", tmp_path)
    monkeypatch.setattr(cores, "_physical_core", cores._physical_core.__wrapped__)
    assert cores.physical_first([0, 1, 2, 3]) == [1, 3, 0, 2]


@on_linux
def test_a_lock_that_only_lockf_sees_keeps_a_run_out(tmp_path):
    """On GPFS, that is how the lock of another machine looks."""
    code = """
        import fcntl, time
        file = open("lock", "w")
        fcntl.lockf(file, fcntl.LOCK_EX)
        print(flush=True)
        time.sleep(60)
    """
    holder = script(tmp_path, code)
    holder.stdout.readline()
    with open(tmp_path / "lock", "w") as file:
        is_free = host.lock(file.fileno())
        holder.kill()
        finish(holder)
        assert not is_free and host.lock(file.fileno())
