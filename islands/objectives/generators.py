"""The global generators of NumPy, Python, numba and PyTorch, seeded for each evaluation.

Seeding takes about 10 microseconds, which is more than many objectives do. So a process seeds its
first few evaluations, and goes on doing so only if a generator has moved, if the code names one, or
if evaluations are slow. If a generator moves in spite of all that, those points are evaluated
again, seeded. The caller gets its generators back as it left them.
"""

import contextlib
import ctypes
import random
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..kernels.state.batch import Batch
from ..system.numba_states import NumbaStates

GOLDEN_STEP = 0x9E3779B97F4A7C15  # between successive seeds, which it spreads over all words
_TRIES_APART = 1 << 48  # serials, so that no try has the seed of another evaluation
_PROBATION = 16  # evaluations
_SLOW = 1e-4  # seconds of a call, beside which seeding costs little
_TWISTER_END = 623 * 4  # bytes to the last word of NumPy's state, which its position follows

# Guards the generators. Threads whose code draws from them hold it meanwhile, and so take turns.
turn = threading.RLock()
_holders = 0
_saved: Any = None
_changes: Counter[int] = Counter()  # to the generators by this module, by thread


def _word_at(address: int) -> Any:
    return memoryview((ctypes.c_char * 8).from_address(address)).cast("B").cast("q")


def _by_other_threads() -> int:
    return _changes.total() - _changes[threading.get_ident()]


def _torchs() -> Any:
    """Give PyTorch's generator for the CPU, if the program has imported that."""
    return getattr(sys.modules.get("torch"), "default_generator", None)


class _Hold:
    """While anyone has a hold on the global generators, the caller's states are kept aside."""

    _is_held = False
    _numbas: NumbaStates  # which belong to a thread, and so are not shared among the holders
    _torchs_seeded: Any = None  # the state that seeding gave it

    def seed_with(self, seed: int) -> None:
        """Seed all the generators from a word."""
        global _holders, _saved
        torchs = _torchs()
        with turn:
            if not self._is_held:
                if not _holders:
                    _saved = (
                        np.random.get_state(False),
                        random.getstate(),
                        torchs and torchs.get_state(),
                    )
                _holders += 1
                self._is_held, self._numbas = True, NumbaStates()
            _changes[threading.get_ident()] += 1
        np.random.seed(seed % 2**64 >> 32)
        random.seed(seed % 2**64)
        NumbaStates.seed(seed)
        if torchs:
            self._torchs_seeded = torchs.manual_seed(seed % 2**64).get_state()

    def restore(self) -> None:
        """Give the generators back to the caller, once no run in this process needs them."""
        global _holders
        if self._is_held:
            with turn:
                _holders, self._is_held = _holders - 1, False
                self._numbas.restore()
                if not _holders:
                    np.random.set_state(_saved[0])
                    random.setstate(_saved[1])
                    if _saved[2] is not None:
                        _torchs().set_state(_saved[2])
                    _changes[threading.get_ident()] += 1


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Give a context in which the global generators start from a seed."""
    hold = _Hold()
    hold.seed_with(seed)
    try:
        yield
    finally:
        hold.restore()


class Generators(_Hold):
    """Watches and seeds the global generators, for the evaluations of one batch after another."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._keys, self._serials = batch, batch.keys, batch.serials
        self._twister = np.random.get_bit_generator()  # type: ignore[attr-defined]
        # Asking either generator for its state takes tens of microseconds, so we read one word of
        # it that every draw changes. Python's position follows the object's header.
        self.python = _word_at(id(random.random.__self__) + object.__basicsize__)  # type: ignore[attr-defined]
        self.used = not isinstance(self._twister, np.random.MT19937)
        self.numpy = self.python
        if not self.used:
            self.numpy = _word_at(self._twister.ctypes.state_address + _TWISTER_END)
        self.seeding, self._left = True, _PROBATION
        self._foreign = _by_other_threads()

    def _note_other_draws(self) -> None:
        """Watch numba and PyTorch only while they are seeded, so that quick code stays quick."""
        if self._is_held and not self.used:
            seeded = self._torchs_seeded
            is_alone = self._foreign == _by_other_threads()  # or another thread has seeded it
            torch_drew = is_alone and seeded is not None and not seeded.equal(_torchs().get_state())
            self.used = torch_drew or NumbaStates.have_moved()

    def restore(self) -> None:
        self._note_other_draws()
        super().restore()

    def seed(self, row: int) -> None:
        """Seed the generators for the evaluation in this row of the batch.

        Its first further try gets the same seed, and each later one another.
        """
        self._note_other_draws()
        serial = self._serials.item(row) + _TRIES_APART * max(self._batch.tries - 1, 0)
        self.seed_with(self._keys.item(row) + GOLDEN_STEP * serial)
        self._left -= 1

    def note_time(self, seconds: float) -> None:
        """Seed the next evaluations if this call was slow, so that none has to be made again."""
        if seconds > _SLOW:
            self.seeding, self._left = True, _PROBATION

    def note(self, moved: bool) -> bool:
        """Note whether a call has moved a generator.

        Gives True if it was not seeded, and should have been.
        """
        if moved and not self.used:
            before, self._foreign = self._foreign, _by_other_threads()
            self.used = before == self._foreign
        late = self.used and not self.seeding
        self.seeding = self.used or self._left > 0
        return late
