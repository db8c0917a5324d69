"""Memory and cores in containers."""

import os
import sys
from multiprocessing import Pipe

import pytest

from islands.system import cores, host


def test_cgroup_v1_counts_the_shared_memory_of_groups_below(tmp_path, monkeypatch):
    (tmp_path / "memory.limit_in_bytes").write_text("1000")
    (tmp_path / "memory.stat").write_text("shmem 1\ntotal_rss 200\ntotal_shmem 300\n")
    monkeypatch.setattr(cores, "_cgroups", lambda: [tmp_path])
    assert cores.free_memory() == 500


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's sysfs")
def test_a_core_is_reserved_by_a_file_and_not_by_a_network_name():
    cpu = min(os.sched_getaffinity(0))
    with host.core_reserved(cpu), host.core_reserved(cpu) as again:
        assert not again


def test_a_wait_watches_more_workers_than_windows_takes_handles():
    pipes = [Pipe() for _ in range(130)]
    ours = [near for near, _ in pipes]
    assert host.wait(ours, 0.01) == []
    for k in (3, 129):
        pipes[k][1].send_bytes(b"done")
    assert host.wait(ours, 5) == [ours[3], ours[129]]
