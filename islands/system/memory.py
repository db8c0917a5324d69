"""Refusing a run that would not fit."""

from . import cores


def _size(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.0f} MB"


def require(nbytes: int, what: str) -> None:
    if nbytes > 1 << 25 and nbytes > (free := cores.free_memory()):
        raise MemoryError(
            f"{what} need {_size(nbytes)} of memory, but {_size(free)} is available: "
            "use fewer or smaller islands"
        )
