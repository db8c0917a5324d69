"""What became of a job."""

from typing import NamedTuple


class Verdict(NamedTuple):
    broken: str = ""  # the promise, if one was broken
    way: str = ""
    details: str = ""
    has_run: bool = False  # false for a job that was rightly refused, or whose model raised
