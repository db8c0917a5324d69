"""Ending all ranks that an MPI launcher has started, once one of them has failed by itself.

The others would otherwise wait for it for ever.
"""

import os
import signal
import sys
import time
from typing import Any

_SIZE_UNDER_MPICH = "PMI_SIZE"
_FORWARDING = 0.5  # seconds; at an abort, MPICH's launcher drops what it has not yet passed on

raised_on_all: BaseException | None = None  # the last exception that the ranks have shared
may_be_rank = False  # whether this process has yet to learn if it is to use MPI


def _world() -> Any:
    """Give `MPI.COMM_WORLD`, if MPI is running in this process."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def _is_shared(error: BaseException | None) -> bool:
    return error is not None and (error is raised_on_all or _is_shared(error.__context__))


def would_wait(error: BaseException) -> bool:
    """Say whether there are other ranks, which know nothing of this exception."""
    if (world := _world()) is not None:
        return world.size > 1 and not _is_shared(error)
    return may_be_rank and os.environ.get(_SIZE_UNDER_MPICH, "1") != "1"


def end_all(status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(_FORWARDING)
    if (world := _world()) is not None:
        world.Abort(status)
    # Before MPI has started, MPICH's launcher heeds no exit code, but it does heed a signal.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
