"""`load`: a saved result or report, or the result that a checkpoint holds."""

import math
import os
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike
from ..kernels.state.run import PHASES
from ..records.life import Execution, Phase
from ..results import building
from ..results.held import apply_turns
from ..results.reports import Comparison, Speedup
from ..results.runs import CoevolutionResult, FitResult, FrontResult, OptimaResult, Outcome, Result
from ..storage import container, results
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


def _from_checkpoint(reader: container.Reader) -> Outcome:
    header, core = checkpoint.read_header(reader), checkpoint.read_core(reader)
    life = header.life
    apply_turns(life, header.request.space)
    stop_reason = life.stop_reason if life.phase is Phase.DONE else "checkpoint"
    execution = header.execution or Execution(math.nan, 0, dict.fromkeys(("startup", *PHASES), 0.0))
    return building.build_result(building.Run(header.request, core, life, execution, stop_reason))


def load(path: PathLike) -> Any:
    """Read what `save` wrote, or a checkpoint.

    The checkpoint of a run that has ended gives that run's result, and any other gives the result
    so far. That needs no objective, and leaves the file as it is, so its run may be going on.

    Parameters
    ----------
    path : path
        A result, a report or a checkpoint, of this release or an earlier one.

    Returns
    -------
    A result or a report.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load needs a path, not {path!r}")
    if Path(path).suffix.lower() == ".json" and not zipfile.is_zipfile(path):
        with container.refusing_damage(path, "from islands"):
            kind, values = results.read_json(path)
            return _TYPES[kind](**values)
    versions = {"result": results.VERSIONS["result"], "checkpoint": checkpoint.VERSION}
    with container.reading(path, versions) as reader:
        if reader.meta["format"] == "islands checkpoint":
            return _from_checkpoint(reader)
        kind, values = results.read_zip(reader)
        return _TYPES[kind](**values)
