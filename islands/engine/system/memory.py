"""Memory that workers can map. It has no name, so nothing can be left behind."""

import contextlib
import mmap
import os
import tempfile

import numpy as np

from . import cores


def _size(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.0f} MB"


def require(nbytes: int, what: str) -> None:
    if nbytes > 1 << 25 and nbytes > (free := cores.free_memory()):
        raise MemoryError(
            f"{what} need {_size(nbytes)} of memory, but {_size(free)} is available: "
            "use fewer or smaller islands"
        )


def _anonymous_file(nbytes: int) -> int:
    with contextlib.suppress(AttributeError, OSError):
        descriptor = os.memfd_create("islands")  # not limited by the size of /dev/shm
        os.ftruncate(descriptor, nbytes)
        return descriptor
    with tempfile.TemporaryFile() as file:
        try:
            # Written out now, because a full disk would otherwise be a SIGBUS later.
            for start in range(0, nbytes, 1 << 20):
                file.write(bytes(min(1 << 20, nbytes - start)))
            file.flush()
        except OSError as error:
            raise MemoryError(
                f"the run needs {_size(nbytes)} in {tempfile.gettempdir()}: {error.strerror}"
            ) from None
        return os.dup(file.fileno())


class Memory:
    """Zeroed bytes. Pages that are never touched cost nothing."""

    def __init__(self, nbytes: int, shared: bool, descriptor: int | None = None) -> None:
        self.descriptor = _anonymous_file(nbytes) if shared and descriptor is None else descriptor
        if self.descriptor is not None:
            self.buffer = mmap.mmap(self.descriptor, nbytes)
        elif hasattr(mmap, "MAP_PRIVATE"):
            lazy = getattr(mmap, "MAP_NORESERVE", 0)
            self.buffer = mmap.mmap(-1, nbytes, flags=mmap.MAP_PRIVATE | lazy)
        else:
            self.buffer = mmap.mmap(-1, nbytes)
        self._advice = getattr(mmap, "MADV_REMOVE" if shared else "MADV_DONTNEED", None)
        self.address = np.frombuffer(self.buffer, np.uint8).ctypes.data

    def discard(self, start: int, end: int) -> None:
        """Give the whole pages in this range back to the system, where it can take them."""
        start += -start % mmap.PAGESIZE
        end -= end % mmap.PAGESIZE
        if end > start and self._advice is not None:
            with contextlib.suppress(OSError):
                self.buffer.madvise(self._advice, start, end - start)

    def close(self) -> None:
        """The mapping itself goes with its last view."""
        if self.descriptor is not None:
            os.close(self.descriptor)
            self.descriptor = None
