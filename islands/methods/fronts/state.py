"""What an island keeps while it searches for a front."""

from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.operators.cmaes import Strategy
from ...kernels.operators.pareto import Table
from ...kernels.operators.stagnation import Watch
from ...kernels.state.rows import Rows

CROWDING, VOLUME, DIRECTIONS = range(3)  # how the last front that fits in part is cut
MOST_BY_VOLUME = 3  # objectives; with more, hypervolume costs too much to choose points by


class State(Bundle):
    survival: int
    offspring: int
    adaptive: int  # whether it learns which operator to use, or else takes SBX
    sbx_share: float  # of its children, whatever it learns
    opening: float  # the share of its budget for CMA-ES on weighted sums
    runs: int  # of that
    scalar: int  # whether the trials are its samples
    weights: Reals
    units: Reals
    ideal: Reals
    uses: Reals  # of each operator
    gains: Reals
    operators: Ints  # of each trial
    members: Ints  # of each reference direction
    nearest: Ints  # the direction of each point
    scratch: Reals
    archive: Rows  # it is thinned to half whenever it is full
    thinned: Rows  # the newest points that it has lost in that way, in a ring
    n_thinned: int
    table: Table
    watch: Watch
    es: Strategy
