"""Independent pieces of work, spread over worker processes or over MPI ranks."""

from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from typing import Any

from ..engine.backend import TICK
from ..engine.group import Group
from ..engine.processes import leasing
from ..engine.processes import payload as payloads

Work = Callable[[Any], Any]

_SLICE = 1.0  # seconds that ranks work before they compare notes

_work: Work  # in a worker


def _learn(payload: payloads.Payload) -> None:
    global _work
    _work = payloads.unpack(payload)


def _do(item: Any) -> Any:
    return _work(item)


def on_workers(work: Work, items: Sequence[Any], n: int) -> Iterator[Any]:
    """Give the answers as they come. `work` is sent once, and all workers start together."""
    payload, waiting = payloads.pack(work), list(reversed(items))
    with leasing.lease(min(n, len(items)), may_use_threads=True) as remotes:
        try:
            for remote in remotes:
                remote.ask(_learn, payload)
            while any(remote.owed for remote in remotes):
                for remote in leasing.answered(remotes, TICK):
                    remote.result()
            for remote in remotes:
                remote.ask(_do, waiting.pop())
            while any(remote.owed for remote in remotes):
                for remote in leasing.answered(remotes, TICK):
                    yield remote.result()
                    if waiting:
                        remote.ask(_do, waiting.pop())
        finally:
            for remote in remotes:
                if remote.owed:
                    remote.kill()


def on_group(work: Work, items: Sequence[Any], group: Group) -> Iterator[Any]:
    """Share the items over the group's processes, and give each of them all answers."""
    own = list(reversed(items[group.rank :: group.size]))
    left, failure = len(items), None

    def some() -> list[Any]:
        nonlocal failure
        if failure:  # raised only now, so that the answers before it were handed on
            raise failure
        answers: list[Any] = []
        end = monotonic() + (_SLICE if group.size > 1 else 0.0)
        try:
            while own and not (answers and monotonic() >= end):
                answers.append(work(own.pop()))
        except BaseException as error:
            failure = error
        return answers

    while left:
        for answers in group.gather(group.each(some)):
            left -= len(answers)
            yield from answers
