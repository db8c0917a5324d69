"""Ending a worker whose parent has gone, even while the objective holds the GIL.

Python's own watcher, in `host.join_parent`, cannot run then. This one is compiled code.
"""

import threading
from functools import cache

from ...compilation.functions import entry
from ...kernels.compiler.layout import allocate
from ...kernels.runtime.waiting import Watchdog, watch_parent
from ...objectives.base import c_address
from ...system import host


@cache
def begin(parent: int) -> None:
    """Start the watcher, unless the system ends workers with their parent anyway."""
    calls = host.last_resort()
    if calls is None:
        return
    parent_of, sleep, run_command, command = calls
    contents = {
        "parent": parent,
        "parent_of": c_address(parent_of),
        "sleep": c_address(sleep),
        "run_command": c_address(run_command),
        "command": c_address(command),
    }
    watchdog, address = allocate(Watchdog, contents)
    watch = entry(watch_parent).call

    def keep(*alive: object) -> None:
        watch(address, 0, 0)

    threading.Thread(target=keep, args=(watchdog, command), daemon=True).start()
