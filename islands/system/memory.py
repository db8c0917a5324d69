"""Refusing a run that would not fit."""

from . import cores

_SURELY_FREE = 1 << 25  # bytes, for which it is not worth asking the system


def _size(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.0f} MB"


def require(nbytes: int, what: str, cure: str = "use fewer or smaller islands") -> None:
    """Raise `MemoryError` unless so many bytes are free. `what` names those that need them."""
    if nbytes > _SURELY_FREE and nbytes > (free := cores.free_memory()):
        raise MemoryError(
            f"{what} need {_size(nbytes)} of memory, but {_size(free)} is available: {cure}"
        )
