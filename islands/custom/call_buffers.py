"""Setting up a call buffer with the user's functions behind it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, allocate, round_up
from ..kernels.state.batch import points
from ..kernels.users.call_buffer import COMPILED, DATA, IN_PYTHON, RNG_CELLS, ROLES, CallBuffer
from ..methods.base import Member
from ..objectives.base import Workspace, python_adapter
from ..space.space import BOX, ORDERING, Space
from .functions import Function
from .interpreted import Caller
from .jitted import open_compiled
from .replaying import Players


class OpenBuffer(NamedTuple):
    address: int
    owned: list[object]  # whatever must stay alive


def _contents(space: Space, n_rows: int) -> Contents:
    n = space.n_variables
    given = points(n_rows, round_up(n, LANES)) if space.kind == BOX else points(n_rows, 0, n)
    return {
        "functions": (len(ROLES), 3),
        "rng_state": (RNG_CELLS,),
        "given": {"dim": n, **given},
        "values": (n_rows, space.n_objectives),
        "returned": (n_rows, n),
        "rows": (n_rows,),
        "bounds": np.array(space.bounds, float),
        "is_placed": (n if space.kind == ORDERING else 0,),
    }


def set_up(
    functions: list[Function], member: Member, n_islands: int, workspace: Workspace
) -> OpenBuffer:
    """Make this process's call buffer for the islands of one algorithm."""
    space, by_role = member.space, {function.role: function for function in functions}
    n_rows = member.capacity + 1  # an odd last trial needs a mate
    if "strategy" in by_role:  # which may see all islands
        n_rows *= n_islands
    buffer, address = allocate(CallBuffer, _contents(space, n_rows))

    def complain(k: int) -> int:
        raise by_role[ROLES[buffer.role]].invalid(space, buffer.returned[k].copy())

    complaint = python_adapter(workspace, complain)
    buffer.complain = complaint.function
    owned: list[object] = [buffer, complaint]
    for function in functions:
        work: Callable[[int], int]
        if function.role == "make":
            work = Players(function, buffer, member, workspace.generators)
        else:
            work = Caller(function, buffer, space, workspace)
        row = buffer.functions[ROLES.index(function.role)]
        in_python = python_adapter(workspace, work)
        compiled = open_compiled(function, space, workspace)
        row[IN_PYTHON] = in_python.function
        if compiled:
            row[COMPILED], row[DATA] = compiled.function, compiled.data
        owned += [in_python, compiled]
    return OpenBuffer(address, owned)
