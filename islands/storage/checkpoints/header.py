"""The part of a checkpoint that is read before a run is set up."""

from dataclasses import dataclass

from ...records.life import Execution, LifeCycle
from ...records.request import Request
from ..log import LogMark


@dataclass(frozen=True)
class Header:
    """All of a checkpoint but the islands' core and the methods' state."""

    request: Request
    life: LifeCycle
    log: LogMark | None
    execution: Execution | None  # of the call that ended the run, if one has
    version: int
