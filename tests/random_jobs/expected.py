"""Faults that are known and not yet mended. A job that meets one is counted apart."""

from collections.abc import Callable
from typing import NamedTuple


class Expected(NamedTuple):
    about: str
    promises: tuple[str, ...]
    concerns: Callable  # of the job and the verdict


FAULTS = []


def explanation(job, verdict):
    """Say which known fault this is, or give None."""
    for fault in FAULTS:
        if verdict.broken in fault.promises and fault.concerns(job, verdict):
            return fault.about
    return None
