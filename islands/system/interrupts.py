"""Ctrl-C and the signals of a scheduler, turned into a request to stop."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any, Self

_IMPATIENT = 2.0  # seconds within which a second Ctrl-C raises, even in the next run
_ELSEWHERE = -1  # in place of a signal's number

# With these a scheduler warns that a job's time is nearly up. By default they end the process.
WARNINGS = [getattr(signal, n) for n in ("SIGUSR1", "SIGUSR2", "SIGXCPU") if hasattr(signal, n)]

_last_ctrl_c = -math.inf
_put_off: list[int] | None = None  # signals that end the process once it has given its result


def ends_with_a_result() -> bool:
    return _put_off is not None


@contextmanager
def ending_with_a_result() -> Iterator[None]:
    """Let a scheduler's signal stop any run within this, and end the process only on leaving."""
    global _put_off
    _put_off = numbers = list[int]()
    try:
        yield
    finally:
        _put_off = None
        for number in numbers:
            signal.raise_signal(number)


class Interrupts:
    """While this is entered, the first Ctrl-C asks the run to stop and return what it has.

    A second one, in that run or within two seconds, raises KeyboardInterrupt, so that a loop of
    runs can be left too. A scheduler's signals are caught only if there is something to save, and
    are passed on afterwards.
    """

    def __init__(self, catch_sigterm: bool) -> None:
        self.caught = 0  # the signal's number
        self._wanted = [signal.SIGINT, *([signal.SIGTERM, *WARNINGS] if catch_sigterm else [])]
        self._listeners: list[Callable[[], None]] = []
        self._before: dict[int, Any] = {}

    def listen(self, listener: Callable[[], None]) -> None:
        """Have a function called whenever a signal is caught."""
        self._listeners.append(listener)

    def _handle(self, number: int, frame: Any) -> None:
        global _last_ctrl_c
        if number == signal.SIGINT:
            again = self.caught == number or monotonic() - _last_ctrl_c < _IMPATIENT
            _last_ctrl_c = monotonic()
            if again:
                raise KeyboardInterrupt
        self._note(number)

    def note_elsewhere(self) -> None:
        """Stop as if a signal had come, since one has come to another process of the run."""
        if not self.caught:
            self._note(_ELSEWHERE)

    def _note(self, number: int) -> None:
        self.caught = number
        for listener in self._listeners:
            listener()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in self._wanted:
                before = signal.getsignal(number)
                # A program's own Ctrl-C handler stays, and so does that of an enclosing run.
                is_pythons_own = before is signal.default_int_handler
                ends_program = number == signal.SIGTERM and before not in (None, signal.SIG_IGN)
                ends_program |= number in WARNINGS and before == signal.SIG_DFL
                if is_pythons_own or ends_program:
                    self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        self._listeners.clear()
        if self.caught in (signal.SIGTERM, *WARNINGS):
            (signal.raise_signal if _put_off is None else _put_off.append)(self.caught)
