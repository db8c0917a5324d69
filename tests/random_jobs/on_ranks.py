"""Running a job on the ranks of MPI. The first rank judges, and makes the plain run."""

import time

from mpi4py import MPI

from random_jobs import ways
from random_jobs.dice import Dice
from random_jobs.judge import require
from random_jobs.models import ModelError
from random_jobs.runs import Run, require_same

_WORLD = MPI.COMM_WORLD


def is_first():
    return _WORLD.rank == 0


def from_first(work):
    """Give all ranks what the first has worked out. They sleep meanwhile, to leave it the cores."""
    found = work() if is_first() else None
    arrival = _WORLD.Ibarrier()
    while not arrival.Test():
        time.sleep(0.002)
    return _WORLD.bcast(found)


def _on_all_ranks(run, plain_nfev):
    """Run the job on the ranks. A checkpoint may come from one process, or go back to one."""
    job, dice = run.job, Dice(run.job.options["seed"])
    start = dice.choice(["afresh", "afresh", "with a checkpoint", "from one process"])
    if start == "afresh":
        return run.call(backend="mpi")
    if start == "from one process" and ways.WAYS["interrupted"].suits(job):
        from_first(lambda: ways.interrupt(run, dice, plain_nfev))
    return run.call(backend="mpi", **run.checkpointed)


def check(job, folder):
    """Do as `ways.check` does, with the ranks as the only other way."""
    plain = None

    def run_plainly():
        nonlocal plain
        with ways.named("plain"):
            plain = ways.run_plainly(job, folder / "plain")
        return plain and plain.result.nfev

    plain_nfev = from_first(run_plainly)
    if plain_nfev is None:
        return False
    is_same = job.repeats and "cores" not in map(str, job.options.values())
    with ways.named("on ranks"):
        run = Run(job, folder / "on ranks")
        try:
            result = _on_all_ranks(run, plain_nfev)
        except ModelError as error:
            require(not is_same, "every way gives the same result", error)
            return True
        results = _WORLD.gather(result)
        if is_first():
            for other in results[1:]:
                require_same(result, other, "every rank gets the result")
            run.judge(result)
            if is_same:
                ways.compare_with_plain(run, result, plain)
    return True
