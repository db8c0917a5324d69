"""Models of the kinds that people bring. `auto` is tuned on one part, and never on the other."""

from collections.abc import Callable
from functools import cache

from . import design, dynamics, learning
from .model import Model

TUNING = (
    design.cassini, design.coating, design.low_pass, design.antenna, dynamics.predators,
    dynamics.neuron, dynamics.pid, learning.svr,
)  # fmt: skip
REPORTED = (
    design.edge_filter, design.wind_farm, dynamics.influenza, dynamics.oscillator,
    dynamics.catchment, dynamics.feedback, learning.kernel_ridge, learning.mixture,
)  # fmt: skip


@cache
def built(make: Callable[[], Model]) -> Model:
    """Build a model once in each process, since that compiles it."""
    return make()
