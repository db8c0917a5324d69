"""Faults that are known and not yet mended. A job that meets one is counted apart."""

from collections.abc import Callable
from typing import NamedTuple


class Expected(NamedTuple):
    about: str
    promises: tuple[str, ...]
    concerns: Callable  # of the job and the verdict


def _has_lost_a_point(job, verdict):
    was_cut_off = verdict.way in ("after an exception", "after a crash")
    is_about_it = verdict.broken != "no AssertionError" or "an exhausted space" in verdict.details
    return job.options.get("asynchronous", False) and was_cut_off and is_about_it


FAULTS = [
    Expected(
        "an asynchronous run that is resumed counts the points that were out as evaluated",
        ("every point was evaluated", "x0 is evaluated", "no AssertionError"),
        _has_lost_a_point,
    ),
]


def explanation(job, verdict):
    """Say which known fault this is, or give None."""
    for fault in FAULTS:
        if verdict.broken in fault.promises and fault.concerns(job, verdict):
            return fault.about
    return None
