"""Setting up a desk with the user's functions behind it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, allocate, round_up
from ..kernels.state.batch import points
from ..kernels.users.desk import COMPILED, DATA, IN_PYTHON, RNG_CELLS, ROLES, Desk
from ..methods.base import Member
from ..objectives.base import Workspace, python_adapter
from ..space.space import BOX, ORDERING, Space
from .functions import Function
from .interpreted import Caller
from .jitted import open_compiled
from .replaying import Players


class OpenDesk(NamedTuple):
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
) -> OpenDesk:
    """Make this process's desk for the islands of one algorithm."""
    space, by_role = member.space, {function.role: function for function in functions}
    n_rows = member.capacity + 1  # an odd last trial needs a mate
    if "strategy" in by_role:  # which may see all islands
        n_rows *= n_islands
    desk, address = allocate(Desk, _contents(space, n_rows))

    def complain(k: int) -> int:
        raise by_role[ROLES[desk.role]].invalid(space, desk.returned[k].copy())

    complaint = python_adapter(workspace, complain)
    desk.complain = complaint.function
    owned: list[object] = [desk, complaint]
    for function in functions:
        work: Callable[[int], int]
        if function.role == "make":
            work = Players(function, desk, member, workspace.generators)
        else:
            work = Caller(function, desk, space, workspace)
        row = desk.functions[ROLES.index(function.role)]
        in_python = python_adapter(workspace, work)
        compiled = open_compiled(function, space, workspace)
        row[IN_PYTHON] = in_python.function
        if compiled:
            row[COMPILED], row[DATA] = compiled.function, compiled.data
        owned += [in_python, compiled]
    return OpenDesk(address, owned)
