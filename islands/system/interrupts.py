"""Ctrl-C and SIGTERM, turned into a request to stop."""

import math
import signal
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any, Self

_IMPATIENT = 2.0  # seconds within which a second Ctrl-C raises, even in the next run
_ELSEWHERE = -1  # in place of a signal's number

_last_ctrl_c = -math.inf


class Interrupts:
    """While this is entered, the first Ctrl-C asks the run to stop and return what it has.

    A second one, in that run or within two seconds, raises KeyboardInterrupt, so that a loop of
    runs can be left too. SIGTERM is caught only if there is a checkpoint to write, and is passed on
    afterwards.
    """

    def __init__(self, catch_sigterm: bool) -> None:
        self.caught = 0  # the signal's number
        self._wanted = [signal.SIGINT, signal.SIGTERM] if catch_sigterm else [signal.SIGINT]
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
                if is_pythons_own or ends_program:
                    self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        self._listeners.clear()
        if self.caught == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
