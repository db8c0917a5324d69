"""Ask and tell."""

import math
import os
import shutil
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from support import BOX, assert_same, bowl, lacks_on_windows, read_log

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

    def cone(x):  # on a bowl, the points soon differ by less than the file's last digit
        return bowl(x) ** 0.25

    while not clean.done:
        clean.tell([cone(x) for x in clean.ask()])
    while not shuffled.done:
        for x in rng.permutation(np.vstack([shuffled.ask(3), shuffled.ask(100)])):
            shuffled.tell([float(f"{value:.15g}") for value in x], cone(x))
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


def keep_queue_full(search, size=4):
    """Gives the number of points that were handed out."""
    queue, n_asked = [], 0
    while not search.done:
        new = search.ask(size - len(queue))
        queue, n_asked = [*queue, *new], n_asked + len(new)
        if queue:
            search.tell(queue[:1], [bowl(queue.pop(0))])
    assert not queue
    return n_asked


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_full_queue_does_not_outlast_a_stop_rule(asynchronous):
    job = {"asynchronous": asynchronous, "width": 8, "max_evals": 1e5, "seed": 1}
    search = islands.Search(BOX, callback=lambda state: state.nit >= 2, **job)
    assert keep_queue_full(search) == search.result().nfev < 2000
    assert search.result().stop_reason == "callback"

    search = islands.Search(BOX, max_time=0.3, **job)
    points = search.ask(3)
    time.sleep(0.3)
    assert len(search.ask(3)) == 0 and not search.done
    search.tell(points, [bowl(x) for x in points])
    assert (search.result().stop_reason, search.result().nfev) == ("max_time", 3)
    assert search.result().fun == min(map(bowl, points))


def test_the_result_has_the_values_of_a_step_that_is_partly_told(tmp_path):
    files = {"checkpoint": tmp_path / "c", "log": tmp_path / "log.csv", "resume": True}
    search = islands.Search(BOX, maximize=True, width=8, max_evals=99, seed=1, **files)
    _, failed, *points = search.ask()
    search.tell([failed, *points], [math.nan, *({"fun": bowl(x), "first": x[0]} for x in points)])
    resumed = islands.Search(BOX, maximize=True, width=8, max_evals=99, seed=1, **files)
    for result in (search.result(), islands.load(tmp_path / "c"), resumed.result()):
        assert (result.nfev, result.n_failed) == (1 + len(points), 1)
        assert result.fun == max(map(bowl, points)) == bowl(result.x) == result.history.fun[-1]
        assert result.outputs == {"first": result.x[0]} and "NaN" in result.first_error
    assert len(read_log(tmp_path / "log.csv")) == 1 + len(points)


def test_a_front_has_the_values_of_a_step_that_is_partly_told():
    search = islands.Search(BOX, n_objectives=2, maximize=[False, True], width=8, seed=1)
    search.tell(search.ask(3), [(1, 1), (2, 2), (3, 0)])
    assert sorted(search.result().front_fun.tolist()) == [[1, 1], [2, 2]]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_copy_of_the_checkpoint_alone_goes_on_after_any_turn(asynchronous, tmp_path):
    """Most turns only add a line to the file, and some write it anew."""
    job = {"asynchronous": asynchronous, "width": 4, "max_evals": 400, "seed": 1, "resume": True}
    search, queue = islands.Search(BOX, checkpoint=tmp_path / "c", **job), []
    files, n_told = set(), 0
    while not search.done:
        queue.extend(search.ask(max(0, 4 - len(queue))))
        if n_told % 37 == 36:
            shutil.copy(tmp_path / "c", tmp_path / "copy")
            assert islands.load(tmp_path / "copy").nfev == n_told
            copy = islands.Search(BOX, checkpoint=tmp_path / "copy", **job)
            assert_same(copy.result(), search.result())
            np.testing.assert_equal(copy.ask(2), new := search.ask(2))
            queue.extend(new)
        x, n_told = queue.pop(n_told % len(queue)), n_told + 1
        search.tell([x], [bowl(x)])
        files.add((tmp_path / "c").read_bytes()[:10_000])
    assert n_told == 400 and 2 < len(files) < 200


def test_a_turn_that_a_crash_has_cut_short_never_happened(tmp_path):
    job = {"width": 4, "max_evals": 99, "seed": 1, "checkpoint": tmp_path / "c", "resume": True}
    search = islands.Search(BOX, **job)
    search._supervisor.timer.due = math.inf
    first, second = search.ask(2)
    for x in (first, second):
        search.tell([x], [bowl(x)])
    whole = (tmp_path / "c").read_bytes()
    (tmp_path / "c").write_bytes(whole[:-5])
    resumed = islands.Search(BOX, **job)
    assert resumed.result().fun == bowl(first)
    resumed.tell([second], [bowl(second)])

    (tmp_path / "c").write_bytes(whole[:-5] + b"0" + whole[-4:])
    with pytest.raises(islands.InputError, match="damaged"):
        islands.Search(BOX, **job)


def test_a_told_table_is_matched_by_the_columns_of_its_variables():
    search = islands.Search({"heat": (200, 400), "time": (1, 10)}, width=4, max_evals=40, seed=1)
    sheet = pd.DataFrame(search.ask()).eval("fun = heat + time")
    search.tell(sheet.sort_values("fun", ignore_index=True))
    assert search.result().fun == sum(search.result().params.values()) == sheet["fun"].min()
    measured = pd.DataFrame(search.ask()).eval("fun = heat + time").assign(heat=300.123)
    with pytest.warns(UserWarning, match="by the places of its rows"):
        search.tell(measured)
    assert search.result().nfev == len(sheet) + len(measured)
