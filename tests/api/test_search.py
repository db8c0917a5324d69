"""Ask and tell."""

import math
import os
import signal
import threading

import numpy as np
import pytest
from support import BOX, assert_same, bowl, lacks_on_windows

import islands


def complete(search, fun=bowl):
    sizes = []
    while not search.done:
        points = search.ask()
        sizes.append(len(points))
        search.tell([fun(x) for x in points])
    return sizes


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_it_solves_with_about_width_points_at_a_time(method):
    search = islands.Search(BOX, method=method, width=16, max_evals=2000, seed=1)
    sizes = complete(search)
    assert sum(sizes) == search.result().nfev == 2000 and 12 <= np.mean(sizes) <= 24
    assert search.result().fun < 1e-10


def test_names_failures_and_maxima():
    space = {"a": (0, 1), "kind": islands.Choice(["x", "y"])}
    search = islands.Search(space, maximize=True, max_evals=300, seed=1)
    complete(search, lambda p: math.nan if p["a"] > 0.8 else p["a"] + (p["kind"] == "y"))
    result = search.result()
    assert result.n_failed and 1.75 < result.fun <= 1.8 and result.params["kind"] == "y"


def test_a_mistake_loses_nothing():
    clean, clumsy = (islands.Search(BOX, width=4, max_evals=200, seed=1) for _ in range(2))
    with pytest.raises(islands.InputError, match="follow ask"):
        clumsy.tell([1.0] * 4)
    points = clumsy.ask()
    for wrong in ([1.0] * (len(points) + 1), ["a"] * len(points)):
        with pytest.raises(islands.InputError, match="tell"):
            clumsy.tell(wrong)
    np.testing.assert_equal(clumsy.ask(), points)
    assert complete(clumsy) == complete(clean) and clumsy.result().fun == clean.result().fun
    with pytest.raises(islands.InputError, match="done"):
        clumsy.ask()


@pytest.mark.parametrize("fault", [KeyError("typo"), KeyboardInterrupt()], ids=repr)
def test_an_exception_in_a_constraint_reaches_the_caller_and_changes_nothing(fault):
    faults = []

    def constraint(x):
        if faults:
            raise faults.pop()
        return x[0]

    job = {"constraints": constraint, "width": 4, "max_evals": 200, "seed": 1}
    clean, troubled = islands.Search(BOX, **job), islands.Search(BOX, **job)
    points = troubled.ask()
    faults.append(fault)
    with pytest.raises(type(fault)):
        troubled.tell([math.nan] + [-1e9] * (len(points) - 1))
    np.testing.assert_equal(troubled.ask(), points)
    assert complete(troubled) == complete(clean)
    assert_same(troubled.result(), clean.result())


def test_ctrl_c_lets_tell_finish_so_that_no_value_goes_to_another_point(monkeypatch):
    monkeypatch.setattr("islands.system.interrupts._IMPATIENT", 0.0)
    signals = [signal.SIGINT]

    def constraint(x):
        if signals:
            signal.raise_signal(signals.pop())
        return -1.0

    search = islands.Search(BOX, constraints=constraint, width=4, max_evals=200, seed=1)
    values = [bowl(x) for x in search.ask()]
    with pytest.raises(KeyboardInterrupt):
        search.tell(values)
    assert search.result().nfev == len(values)
    with pytest.raises(islands.InputError, match="follow ask"):
        search.tell(values)


@lacks_on_windows("fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_search_has_no_thread_and_goes_on_in_a_forked_child():
    threads, search = threading.active_count(), islands.Search(BOX, max_evals=100, seed=1)
    assert threading.active_count() == threads
    child = os.fork()
    if not child:
        os._exit(sum(complete(search)))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == sum(complete(search)) == 100


def test_points_come_back_through_a_file_in_any_order():
    rng, job = np.random.default_rng(0), {"width": 8, "max_evals": 200, "seed": 1}
    clean, shuffled = islands.Search(BOX, **job), islands.Search(BOX, **job)
    complete(clean)
    while not shuffled.done:
        for x in rng.permutation(np.vstack([shuffled.ask(3), shuffled.ask(100)])):
            shuffled.tell([float(f"{value:.15g}") for value in x], bowl(x))
    assert_same(shuffled.result(), clean.result())


def test_a_point_that_awaits_no_value_is_an_error_that_changes_nothing():
    search = islands.Search(BOX, width=8, max_evals=200, seed=1)
    first, second, third = search.ask(3)
    search.tell([first], [1.0])
    for wrong in (first, second, np.zeros(3)):
        with pytest.raises(islands.InputError, match=r"point 1 of tell.*awaits no value"):
            search.tell([second, wrong], [-9.0, -9.0])
    search.tell([third, second], [2.0, 3.0])


def test_without_waiting_there_are_points_until_the_budget_is_handed_out():
    search = islands.Search(BOX, asynchronous=True, max_evals=100, seed=1)
    points = [x for _ in range(20) for x in search.ask(5)]
    assert len(points) == 100 and len(search.ask(1)) == 0
    search.tell(points[::-1], [bowl(x) for x in points[::-1]])
    assert search.done and search.result().fun == min(map(bowl, points))
