"""The generator that the user's operators get, which compiled code can seed too."""

import ctypes

import numpy as np

from ..kernels.compiler.bundle import Ints
from ..kernels.users.call_buffer import RNG_CELLS


def generator() -> tuple[np.random.Generator, Ints]:
    """Make a generator, and give it with a view of its state."""
    bits = np.random.SFC64(0)
    state = (ctypes.c_int64 * RNG_CELLS).from_address(bits.ctypes.state_address)
    return np.random.Generator(bits), np.ctypeslib.as_array(state)
