"""The two random generators that numba keeps for each thread: for `np.random` and for `random`."""

import ctypes
import threading

from numba import _helperlib

_STATE_BYTES = 2516  # a position, 624 words, a spare normal number, and two flags
_SEEDED_POSITION = 624  # where seeding leaves a generator


def _addresses() -> tuple[int, int]:
    return _helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()


class NumbaStates:
    """The states of this thread's generators, as they were when it was made."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._states = [ctypes.string_at(address, _STATE_BYTES) for address in _addresses()]

    def restore(self) -> None:
        """Put the states back, unless this is another thread, which has its own."""
        if self._thread == threading.get_ident():
            for address, state in zip(_addresses(), self._states, strict=True):
                ctypes.memmove(address, state, _STATE_BYTES)

    @staticmethod
    def seed(seed: int) -> None:
        """Seed each generator from one half of a word."""
        for half, address in enumerate(_addresses()):
            _helperlib.rnd_seed(address, (seed >> 32 * half) & 0xFFFFFFFF)

    @staticmethod
    def have_moved() -> bool:
        """Say whether anything has drawn from them since they were seeded."""
        return any(ctypes.c_int.from_address(at).value != _SEEDED_POSITION for at in _addresses())
