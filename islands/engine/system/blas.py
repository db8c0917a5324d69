"""One BLAS thread while a Python objective runs. More could round differently than in a worker."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limits = ExitStack()


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Looking for libraries takes milliseconds, and only an import brings new ones."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    global _users
    with _lock:
        _limits.enter_context(_controller(len(sys.modules)).limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
