"""The checked mode names each bad access and each broken invariant."""

import contextlib
import sys

import numpy as np
import pytest
from support import BOX, bowl, finish, output_of, script

from islands.api.optimize import MINIMIZE
from islands.api.running import prepare
from islands.engine.launching import launched
from islands.engine.memory import invariants
from islands.kernels.state.run import EXHAUSTED

# Each access is made at the last index that it may have, and then in a forked process beyond that.
ACCESSES = """
import os

from islands.compilation.functions import entry
from islands.kernels.compiler import checks
from islands.kernels.compiler.jit import kernel
from islands.kernels.compiler.lanes import gray_numbers, lane_sum, load, store
from islands.kernels.compiler.layout import allocate
from islands.kernels.compiler.machine import atomic_add, cell_address, joined_rows, natural
from islands.kernels.state.island import Island, neighbour
from islands.kernels.state.rows import rows


@kernel
def write_to(row, i):
    row[i] = 1.0


def access(island: Island, kind: int, i: int) -> int:
    if kind == 0:
        return island.order[i]
    if kind == 1:
        return island.order[natural(-i)]
    if kind == 2:
        island.p.x[0, i] = 1.0
    elif kind == 3:
        write_to(island.p.x[0][2:], i)
    elif kind == 4:
        write_to(island.q.x[i], 0)
    elif kind == 5:
        store(island.weights, 0, load(island.low, i))
    elif kind == 6:
        atomic_add(island.offer, i, 1)
    elif kind == 7:
        return len(joined_rows(island.p.x, 1, i))
    elif kind == 8:
        return neighbour(island, i).dim
    elif kind == 9:
        return int(lane_sum(gray_numbers(island.asked, 0, i)))
    elif kind == 10:
        return cell_address(island.first_serials, i)
    return 0


contents = {"order": (5,), "low": (16,), "weights": (8,), "offer": (3,), "asked": (2,)}
contents |= {"p": rows(4, 8), "q": rows(3, 8), "first_serials": (2,), "n_islands": 1}
island, address = allocate(Island, contents)
for kind, last in enumerate([4, 0, 7, 5, 2, 8, 2, 3, 0, 10, 1]):
    entry(access).call(address, kind, last)
    if checks.ENABLED:
        if not (child := os.fork()):
            entry(access).call(address, kind, last + 1)
            os._exit(0)
        assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
print("checks:", "islands.report" in entry(access).library.inspect_llvm())
"""

FAULTS = [
    "index 5 is outside Island.order, whose length is 5",
    "index -1 is outside Island.order, whose length is 5",
    "index 8 is outside Rows.x, whose length is 8",
    "index 6 is outside Rows.x, whose length is 6",
    "index 3 is outside Rows.x, whose length is 3",
    "the 8 indices from 9 on are outside Island.low, whose length is 16",
    "index 3 is outside Island.offer, whose length is 3",
    "the 4 indices from 1 on are outside Rows.x, whose length is 4",
    "index 1 is outside the row of islands, whose length is 1",
    "index 2 is outside Island.asked, whose length is 2",
    "index 2 is outside Island.first_serials, whose length is 2",
]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_each_kind_of_access_is_checked(tmp_path):
    code, out, err = finish(script(tmp_path, ACCESSES, env={"ISLANDS_CHECKED": "1"}))
    assert (code, out) == (0, "checks: True\n"), err
    reports = err.split("islands, checked mode: ")[1:]
    assert [report.splitlines()[0] for report in reports] == FAULTS
    inner, outer = reports[3].splitlines()[1:3]
    assert inner.startswith("  in write_to, ") and inner.endswith(": row[i] = 1.0")
    assert outer.startswith("  in access, ") and "island.p.x[0][2:]" in outer


def test_the_ordinary_build_has_no_checks(tmp_path):
    assert output_of(script(tmp_path, ACCESSES, env={"ISLANDS_CHECKED": "0"})) == "checks: False\n"


@pytest.fixture
def world():
    """The memory of a run that has ended within a generation."""
    options = {"method": "ibde", "max_evals": 300, "seed": 1, "workers": 1}
    with contextlib.ExitStack() as held:
        supervisor = held.enter_context(launched(*prepare(MINIMIZE, bowl, BOX, options, held)))
        supervisor.run()
        yield supervisor.engine.backend.world


@pytest.mark.parametrize(
    ("field", "place", "value", "words"),
    [
        ("p.count", 3, 13, "p has room for its rows"),
        ("p.x", np.s_[3, 0, 0], 5.1, "lie in the box"),
        ("p.x", np.s_[3, 0, 3], 1e-9, "padded with zeros"),
        ("q.f", np.s_[3, 0], np.nan, "can be compared"),
        ("done", 3, 13, "among its trials"),
        ("nfev", 3, 300, "the budget covers all points"),
        ("failures", 3, 300, "among its evaluations"),
    ],
)
def test_a_broken_invariant_is_named(world, field, place, value, words):
    invariants.check(world, 0)
    world.islands[field][place] = value
    with pytest.raises(AssertionError, match=words):
        invariants.check(world, 0)


def test_a_space_is_not_exhausted_before_it_is_evaluated(world):
    world.run.stop, world.run.n_points = EXHAUSTED, 300
    with pytest.raises(AssertionError, match="exhausted space"):
        invariants.check(world, 0)
