"""Every job gives one result, however it is run.

The jobs are the rows, and the tests the columns. All rows run in one process, and those whose
turn it is in all other ways.
"""

import math
import multiprocessing
import pickle
import shutil
import signal
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pytest
from combinations import jobs, rotation
from combinations.jobs import JOBS
from support import CHECKS, ROOT, assert_same, needs_mpi, on_ranks, output_of, read_log

import islands
from islands.api import arguments
from islands.engine.job import Job
from islands.system import interrupts

IN_TURN = rotation.names()
in_turn = pytest.mark.parametrize("name", IN_TURN)


def calls_in(folder):
    tally = folder / "calls"
    return tally.stat().st_size if tally.exists() else 0


@dataclass
class Finished:
    result: object
    folder: object

    @property
    def calls(self):
        return calls_in(self.folder)

    @cached_property
    def log(self):
        return read_log(self.folder / "log.csv")


@dataclass
class CtrlC:
    """Is pressed once, after so many calls."""

    due: int
    was_pressed: bool = False

    def __call__(self, calls):
        if calls >= self.due and not self.was_pressed:
            self.was_pressed = True
            signal.raise_signal(signal.SIGINT)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Gives the unbroken run of a job in one process, with which all others are compared."""
    finished = {}

    def run(name):
        if name not in finished:
            folder = tmp_path_factory.mktemp(name)
            finished[name] = Finished(jobs.run(name, folder), folder)
        return finished[name]

    return run


def assert_accounted_for(name, finished):
    """`nfev` is the objective's real calls, and the log's rows."""
    job, nfev = JOBS[name], finished.result.nfev
    if job.is_contest:  # one evaluation is a string against each rival
        assert finished.calls == nfev * job.options["island_size"]
        return
    assert [int(row["evaluation"]) for row in finished.log] == list(range(1, nfev + 1))
    assert sum(bool(row["error"]) for row in finished.log) == finished.result.n_failed
    kept_from_objective = 0
    if job.options.get("constraints") is jobs.KEPT_DISC:
        kept_from_objective = sum(float(row["violation"]) > 0 for row in finished.log)
    assert finished.calls == nfev - kept_from_objective + finished.result.n_retried
    assert nfev <= job.options.get("max_evals", math.inf)


def assert_as_alone(name, finished, expected):
    assert_same(finished.result, expected.result)
    assert_accounted_for(name, finished)
    if not JOBS[name].is_contest:
        assert finished.log == expected.log


@pytest.mark.parametrize("name", JOBS)
def test_one_process(name, alone):
    entry, fun, bounds, options = JOBS[name]
    assert_accounted_for(name, alone(name))
    without_files = entry(fun, bounds, workers=1, **options)
    assert_same(without_files, alone(name).result, but=["objective"])
    other_seed = entry(fun, bounds, workers=1, **options | {"seed": 4})
    assert not np.array_equal(other_seed.population, without_files.population)


@in_turn
def test_workers(name, alone, tmp_path):
    finished = Finished(jobs.run(name, tmp_path, workers=3), tmp_path)
    assert_as_alone(name, finished, alone(name))


@pytest.fixture(scope="module", params=["threads", "processes"])
def executor(request):
    in_processes = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    with (ThreadPoolExecutor if request.param == "threads" else in_processes)(2) as pool:
        yield pool


@in_turn
@pytest.mark.filterwarnings("ignore:.*its evaluations take turns")
def test_executor(name, executor, alone, tmp_path):
    finished = Finished(jobs.run(name, tmp_path, executor=executor), tmp_path)
    assert_as_alone(name, finished, alone(name))


@pytest.fixture(scope="module", params=[(3, "own"), (2, "shared")], ids=str)
def ranks(request, tmp_path_factory):
    """Runs all jobs in one launch, and gives their folder and the number of ranks."""
    (n, mode), root = request.param, tmp_path_factory.mktemp("ranks")
    output_of(on_ranks(n, ROOT / "tests/combinations/on_ranks.py", root, mode, cwd=root), 600)
    return root, n


@needs_mpi
@in_turn
def test_mpi(name, ranks, alone):
    root, n = ranks
    for rank in range(n):
        result = pickle.loads((root / name / f"result{rank}").read_bytes())
        assert_same(result, alone(name).result)
    assert_as_alone(name, Finished(result, root / name), alone(name))
    assert_same(islands.load(root / name / "run.ckpt"), result)


@in_turn
def test_loaded_and_resumed_when_finished(name, alone, tmp_path):
    shutil.copytree(alone(name).folder, tmp_path, dirs_exist_ok=True)
    assert_same(islands.load(tmp_path / "run.ckpt"), alone(name).result)
    assert_as_alone(name, Finished(jobs.run(name, tmp_path), tmp_path), alone(name))


@in_turn
def test_interrupted_and_resumed(name, alone, tmp_path, monkeypatch):
    """Ctrl-C comes in the first sample, in the middle of an epoch, and twice near the end."""
    monkeypatch.setattr(interrupts, "_IMPATIENT", 0.0)
    total = alone(name).calls
    closes_each_piece = JOBS[name].entry in (islands.find_optima, islands.least_squares)
    for cut in (4, total // 3, total - 15, total - 5):
        ctrl_c, calls_before = CtrlC(cut), calls_in(tmp_path)
        piece = jobs.run(name, tmp_path, after_call=ctrl_c)
        if cut <= total // 3 or calls_in(tmp_path) > calls_before:  # or the last piece left none
            assert ctrl_c.was_pressed and piece.stop_reason == "interrupted"
        assert islands.load(tmp_path / "run.ckpt").nfev == piece.nfev
    finished = Finished(jobs.run(name, tmp_path, workers=2), tmp_path)
    if closes_each_piece:  # with evaluations that the next one forgets
        assert_same(finished.result, alone(name).result)
        assert finished.log == alone(name).log
    else:
        assert_as_alone(name, finished, alone(name))


@in_turn
def test_stopped_by_a_callback_and_resumed(name, alone, tmp_path):
    piece = jobs.run(name, tmp_path, callback=lambda state: state.nit >= 2, workers=2)
    assert piece.stop_reason == "callback"
    assert_same(islands.load(tmp_path / "run.ckpt"), piece)
    finished = Finished(jobs.run(name, tmp_path, callback=lambda state: False), tmp_path)
    assert_same(finished.result, alone(name).result)
    if not JOBS[name].is_contest:  # the first piece has made the checks, at its own best point
        assert finished.log[:-CHECKS] == alone(name).log[:-CHECKS]
        assert len(finished.log) == finished.result.nfev


@in_turn
def test_asynchronous(name, tmp_path, monkeypatch):
    """Such a run does not repeat, but it keeps its accounts, also across a Ctrl-C."""
    monkeypatch.setattr(interrupts, "_IMPATIENT", 0.0)
    job = JOBS[name]
    if name in jobs.MUST_WAIT:
        with pytest.raises(islands.InputError, match="asynchronous"):
            jobs.run(name, tmp_path, asynchronous=True)
        assert not (tmp_path / "calls").exists()
        return
    piece = jobs.run(name, tmp_path, after_call=CtrlC(50), asynchronous=True)
    assert piece.stop_reason == "interrupted"
    result = jobs.run(name, tmp_path, asynchronous=True, workers=3)
    if job.entry is not islands.least_squares:  # whose first piece has closed as well
        assert_accounted_for(name, Finished(result, tmp_path))
    assert_same(islands.load(tmp_path / "run.ckpt"), result)
    if job.fun is jobs.ripples:
        assert result.fun == jobs.ripples(result.x)


def suits_search(job):
    options = job.options
    has_search = job.entry in (islands.minimize, islands.maximize, islands.find_front)
    calls_for_us = "batch" in options or "retries" in options or callable(options.get("jac"))
    return has_search and not calls_for_us and options.get("constraints") != jobs.KEPT_DISC


def noise_by_repeat():
    """Gives noise that depends only on the point, and on how often that has come."""
    repeats = Counter()

    def noise(x):
        repeats[x.tobytes()] += 1
        return np.random.default_rng([repeats[x.tobytes()], *x.view(np.uint32)]).normal(0, 0.3)

    return noise


@pytest.mark.parametrize("name", [name for name in IN_TURN if suits_search(JOBS[name])])
def test_search(name, tmp_path, monkeypatch):
    """The program starts again in the middle of six steps, and of each one near the end."""
    entry, fun, bounds, options = JOBS[name]
    monkeypatch.setattr(arguments, "_CHECKS", 0)  # a search has no workers to check
    monkeypatch.setattr(Job, "expects_outages", False)  # nor does it look for outages
    monkeypatch.setattr(jobs, "noise", noise_by_repeat())
    (tmp_path / "closed").mkdir()
    expected = Finished(jobs.run(name, tmp_path / "closed"), tmp_path / "closed")

    monkeypatch.setattr(jobs, "noise", noise_by_repeat())
    tallied = jobs.Tallied(fun, str(tmp_path / "calls"), False)
    options = {key: value for key, value in options.items() if key != "on_error"}
    options |= jobs.files_in(tmp_path, name)
    if entry is islands.find_front:
        options.setdefault("n_objectives", 2)
    else:
        options["maximize"] = entry is islands.maximize

    def value_at(x):
        try:
            return tallied(x)
        except ValueError:
            return math.nan

    total = expected.result.nfev
    last_steps_from = total - (40 if options.get("noisy") else 6)  # noise has a closing phase
    search, n_restarts = islands.Search(bounds, **options), 0
    while not search.done:
        calls = calls_in(tmp_path)
        if calls >= n_restarts * total / 6 or calls > last_steps_from:
            n_restarts += 1
            points = [*search.ask(2), *search.ask(10_000)]
            values = [value_at(x) for x in points]
            search.tell(points[:1], values[:1])
            if len(points) > 1:
                search = islands.Search(bounds, **options)
                search.tell(points[1:], values[1:])
        else:
            search.tell([value_at(x) for x in search.ask()])

    finished = Finished(search.result(), tmp_path)
    differences = ["objective", "on_error"]
    if fun is jobs.fragile:  # a NaN that is told is a failure, and one that is returned is not
        differences += ["n_failed", "first_error"]
    else:
        assert finished.log == expected.log
    assert_same(finished.result, expected.result, but=differences)
    assert_accounted_for(name, finished)
    assert_same(islands.load(tmp_path / "run.ckpt"), finished.result)
