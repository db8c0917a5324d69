"""Run random jobs, and print those that break a promise: `python -m random_jobs --help`."""

import argparse
import itertools
import secrets
import sys
import time
from collections import Counter

from random_jobs import expected, ways
from random_jobs.drawing import draw
from random_jobs.runner import TIME_LIMIT, Runner
from random_jobs.shrinking import shrink


def _read_arguments():
    parser = argparse.ArgumentParser(prog="python -m random_jobs", description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", help="run just these jobs")
    parser.add_argument("--jobs", type=int, default=100, help="how many, where no seed is named")
    parser.add_argument("--first", type=int, help="their first seed; by default a fresh one")
    parser.add_argument("--checked", action="store_true", help="in the checked mode")
    parser.add_argument("--ranks", type=int, default=0, help="on so many MPI ranks")
    parser.add_argument("--shrink", action="store_true", help="make each failed job simpler")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="seconds for a job")
    return parser.parse_args()


def _jobs(given):
    first = secrets.randbelow(10**9) if given.first is None else given.first
    jobs = ((seed, draw(seed)) for seed in given.seeds or itertools.count(first))
    if given.seeds:
        return jobs
    print(f"{given.jobs} jobs from seed {first} on", flush=True)
    if given.ranks:
        jobs = ((seed, job) for seed, job in jobs if ways.suits_ranks(job))
    return itertools.islice(jobs, given.jobs)


def main():
    given, outcomes, began = _read_arguments(), Counter(), time.monotonic()
    with Runner(given.checked, given.ranks, given.time_limit) as runner:
        for seed, job in _jobs(given):
            started = time.monotonic()
            verdict = runner.judge(job)
            seconds = time.monotonic() - started
            if not verdict.broken:
                outcome = "held" if verdict.has_run else "held, by a refusal or an exception"
            elif known_fault := expected.explanation(job, verdict):
                outcome = f"met a known fault: {known_fault}"
            else:
                outcome = "failed"
            outcomes[outcome] += 1
            print(f"seed {seed}, {job.entry}, {seconds:.1f} s: {outcome}", flush=True)
            if outcome == "failed":
                if given.shrink:
                    job, verdict = shrink(job, verdict, runner)
                print(f"  broken: {verdict.broken}; way: {verdict.way}\n  {job}")
                print(verdict.details, flush=True)
    for outcome, n in outcomes.most_common():
        print(f"{n} {outcome}")
    print(f"in {time.monotonic() - began:.0f} s")
    return 1 if outcomes["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
