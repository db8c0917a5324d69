"""A fixed slice of the random jobs, and tests that the judge and the runner can fail."""

import dataclasses
import re

import numpy as np
import pytest
from support import ROOT, needs_mpi

import islands
from islands import Integer, Real
from islands.api.options import every_option
from random_jobs import expected, refusals, ways
from random_jobs.drawing import draw
from random_jobs.job import Job
from random_jobs.judge import Fault
from random_jobs.models import Constraint, Model
from random_jobs.runner import Runner
from random_jobs.runs import Run
from random_jobs.shrinking import shrink
from random_jobs.spaces import Space

SPACE = Space((Real(-5, 5), Integer(0, 9)))


@pytest.fixture(scope="module")
def runner():
    with Runner() as own:
        yield own


def assert_holds(runner, seed):
    job = draw(seed)
    verdict = runner.judge(job)
    if verdict.broken and not expected.explanation(job, verdict):
        pytest.fail(f"{verdict.broken}: python -m random_jobs {seed}\n{job}\n{verdict.details}")


@pytest.mark.parametrize("seed", range(50))
def test_a_random_job_holds(runner, seed):
    assert_holds(runner, seed)


@needs_mpi
def test_random_jobs_hold_on_ranks():
    with Runner(n_ranks=2) as on_ranks:
        for seed in range(50, 58):
            if ways.suits_ranks(draw(seed)):
                assert_holds(on_ranks, seed)


@pytest.fixture(scope="module")
def many_jobs():
    return [draw(seed) for seed in range(1500)]


def test_a_seed_gives_one_job(many_jobs):
    assert [repr(draw(seed)) for seed in range(100)] == [repr(job) for job in many_jobs[:100]]


def test_every_option_and_every_way_is_drawn(many_jobs, tmp_path):
    drawn = {name for job in many_jobs for name in Run(job, tmp_path).arguments()}
    of_ways = {"workers", "pin", "callback", "checkpoint", "checkpoint_every", "resume"}
    of_ways |= {"backend", "executor"}
    of_other_tests = {"progress", "jit"}  # which would compile anew for each job
    assert drawn | of_ways | of_other_tests >= every_option().keys()
    assert {way for job in many_jobs for way in job.ways} == ways.WAYS.keys()
    assert np.mean([bool(refusals.due(job)) for job in many_jobs]) < 0.05


def test_the_docs_list_each_refusal():
    page = re.sub(r"\s+", " ", (ROOT / "docs/refusals.md").read_text("utf-8"))
    assert [words for words in refusals.RULES if words not in page] == []


def changed(name, change):
    return lambda result: dataclasses.replace(result, **{name: change(result[name])})


def second_best(result):
    row = np.flatnonzero(result.population_fun > result.fun)[0]
    return dataclasses.replace(result, x=result.population[row], fun=result.population_fun[row])


def dominated_front(result):
    row = result.population_fun.sum(axis=1).argmax()
    front = {"front": result.population[[row]], "front_fun": result.population_fun[[row]]}
    return dataclasses.replace(result, front_outputs=[{}], **front)


@pytest.mark.parametrize(
    ("n_objectives", "falsify", "promise"),
    [
        (1, changed("fun", lambda fun: np.nextafter(fun, -1)), "the answer has its true value"),
        (1, changed("x", lambda x: x + np.array([1e-9, 0])), "the answer was evaluated"),
        (1, changed("x", lambda x: x + np.array([0, 0.5])), "the answer lies in the space"),
        (1, second_best, "no evaluated point is better"),
        (1, changed("violation", lambda violation: 1e-3), "the violation is that at x"),
        (1, changed("n_failed", lambda n: n + 1), "failures are counted"),
        (1, changed("success", lambda success: not success), "success means what the docs say"),
        (1, changed("stop_reason", lambda reason: "exhausted"), "every point was evaluated"),
        (2, changed("front_fun", lambda values: values / 2), "a point of the front has its true"),
        (2, dominated_front, "no evaluated point dominates the front"),
    ],
)
def test_the_judge_sees_a_false_result(n_objectives, falsify, promise, tmp_path):
    model = Model(SPACE, n_objectives=n_objectives)
    entry, method = ("minimize", "pso") if n_objectives == 1 else ("find_front", "nsga2")
    options = {"max_evals": 270 if n_objectives == 1 else 103, "method": method, "seed": 1}
    always_met = Constraint(SPACE, 1, "function", shift=-10)
    run = Run(Job(entry, model, options, (always_met,)), tmp_path)
    result = run.call(workers=1)
    run.judge(result)
    with pytest.raises(Fault, match=promise):
        run.judge(falsify(result))


def test_the_judge_sees_an_uncounted_call_and_a_false_log(tmp_path):
    run = Run(Job("minimize", Model(SPACE), {"max_evals": 200}, has_log=True), tmp_path)
    result = run.call(workers=1)
    log = tmp_path / "log.csv"
    log.write_text(log.read_text().replace(repr(result.fun), repr(result.fun / 2)))
    with pytest.raises(Fault, match="the log holds the calls"):
        run.judge(result)
    run.arguments()["fun"](result.x)
    with pytest.raises(Fault, match="every call is counted"):
        run.judge(result)


def test_a_fault_is_shrunk_to_its_cause(runner):
    options = {"max_evals": 4, "seed": 1, "width": 3, "on_error": "ignore", "retries": 1}
    job = Job("minimize", Model(SPACE, shape="ripples"), options, has_log=True)
    verdict = runner.judge(job)
    assert verdict.broken == "a refusal is one that the docs list"
    needed = {"max_evals": 1, "seed": 1, "on_error": "ignore"}
    simplest = Job("minimize", Model(Space(SPACE.variables[:1])), needed)
    assert shrink(job, verdict, runner)[0] == simplest


def test_a_hang_is_a_verdict():
    endless = Job("minimize", Model(SPACE), {"max_time": 1000, "seed": 1})
    with Runner(time_limit=1) as impatient:
        assert impatient.judge(endless).broken == "no hang"


def test_of_equal_points_an_asynchronous_answer_is_no_migrant_and_so_has_outputs(tmp_path):
    kind = islands.Choice(("kind0",))
    ordered = islands.Choice(("kind0",), ordered=True)
    counts = islands.Integer(-4, 9), islands.Integer(1, 1000)
    space = Space((*counts, kind, ordered, islands.Integer(-(10**9), 10**9)))
    options = {"method": islands.CMAES(1e-6, "growing"), "n_islands": 3, "population_size": 42}
    options |= {"width": 2, "asynchronous": True, "seed": 1020128688}
    model = Model(space, seed=467688657, shape="corner", digits=3)
    ways.run_plainly(Job("minimize", model, options, has_outputs=True), tmp_path)
