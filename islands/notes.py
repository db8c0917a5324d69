"""Remarks for the person at the terminal. They go to stderr, so stdout stays the program's own."""

import sys
from functools import cache

muted = False  # in workers, and on every MPI rank but the first


def say(text: str) -> None:
    if not muted:
        print(f"islands: {text}", file=sys.stderr, flush=True)


@cache
def say_once(text: str) -> None:
    say(text)
