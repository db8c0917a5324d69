"""`load`: a saved result or report, or the result that a checkpoint holds."""

import math
import os
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike, beside, is_locked
from ..kernels.state.run import PHASES
from ..records.life import Execution, Phase
from ..results import building
from ..results.held import apply_turns
from ..results.reports import Comparison, Speedup
from ..results.runs import CoevolutionResult, FitResult, FrontResult, OptimaResult, Outcome, Result
from ..results.status import Status, add_journal, status_of
from ..storage import container, journal, results
from ..storage.checkpoints import file as checkpoint

_TYPES = {
    kind.__name__: kind
    for kind in (
        Result,
        FitResult,
        OptimaResult,
        FrontResult,
        CoevolutionResult,
        Speedup,
        Comparison,
    )
}


def _from_checkpoint(
    reader: container.Reader, path: PathLike, is_running: bool
) -> tuple[Outcome, Status]:
    header, core = checkpoint.read_header(reader), checkpoint.read_core(reader)
    life, request = header.life, header.request
    apply_turns(life, request.space)
    add_journal(life, core, request.space, journal.read(beside(path, "journal")))
    stop_reason = life.stop_reason if life.phase is Phase.DONE else "checkpoint"
    execution = header.execution or Execution(math.nan, 0, dict.fromkeys(("startup", *PHASES), 0.0))
    run = building.Run(request, core, life, execution, "failed" if life.outage else stop_reason)
    result = building.build_result(run)
    return result, status_of(request, life, result.nfev, result.n_failed, is_running)


def load_with_status(path: PathLike) -> tuple[Any, Status | None]:
    """Read a file as `load` does, and if it is a checkpoint, say how its run stands."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load needs a path, not {path!r}")
    if Path(path).suffix.lower() == ".json" and not zipfile.is_zipfile(path):
        with container.refusing_damage(path, "from islands"):
            kind, values = results.read_json(path)
            return _TYPES[kind](**values), None
    versions = {"result": results.VERSIONS["result"], "checkpoint": checkpoint.VERSION}
    is_running = is_locked(path)  # first, or a run that ends just now would seem to have stopped
    with container.reading(path, versions) as reader:
        if reader.meta["format"] == "islands checkpoint":
            return _from_checkpoint(reader, path, is_running)
        kind, values = results.read_zip(reader)
        return _TYPES[kind](**values), None


def load(path: PathLike) -> Any:
    """Read what `save` wrote, or a checkpoint.

    The checkpoint of a run that has ended gives that run's result, and any other gives the result
    so far, with all that its journal holds. That needs no objective, and leaves the file as it is,
    so its run may be going on.

    Parameters
    ----------
    path : path
        A result, a report or a checkpoint, of this release or an earlier one.

    Returns
    -------
    A result or a report.
    """
    return load_with_status(path)[0]
