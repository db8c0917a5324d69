"""Waiting before an evaluation is tried again, so that its tries outlast a short outage."""

from time import monotonic, sleep

from ...objectives.base import Workspace

# All in seconds.
_FIRST_WAIT, _LONGEST_WAIT = 0.02, 60.0
_FREE_WAITING = 5.0  # beyond this, a process waits no longer in all than it has evaluated
_TURN = 0.02  # between looks for a signal

_GROWTH = 4.0
_MOST_GROWTHS = 10


class Waiter:
    """Waits longer before each try. A model that always fails somewhere costs only so much."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._waited = workspace, 0.0

    def wait(self) -> None:
        """Wait before the batch's next try, unless a signal comes."""
        began, batch = monotonic(), self._workspace.batch
        wanted = _FIRST_WAIT * _GROWTH ** min(batch.tries, _MOST_GROWTHS)
        # Idle time earns nothing, or two processes would pay for each other's waits for ever.
        allowed = _FREE_WAITING + batch.worked - self._waited
        end = began + min(wanted, _LONGEST_WAIT, allowed)
        while not self._workspace.signalled and (left := end - monotonic()) > 0:
            sleep(min(left, _TURN))
        self._waited += monotonic() - began
