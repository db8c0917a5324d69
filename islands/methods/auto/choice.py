"""`auto`: which methods share a run, and on what terms."""

from dataclasses import dataclass

from ...exchange import Exchange, Panmixia
from ...space.space import Space
from ..base import Algorithm
from ..cmaes import CMAES
from ..ga import GA
from ..pbil import PBIL
from ..presets import PRESETS, Preset
from ..shade import SHADE
from .flips import Flips
from .portfolio import Portfolio, Terms
from .quasi_newton import QuasiNewton
from .srtde import SRTDE
from .sweep import Sweep


@dataclass(frozen=True)
class SmallSHADE(SHADE):
    """Sized for half of a budget."""

    def default_size(self, space: Space) -> int:
        return max(24, 11 * space.dim)


def _methods(space: Space) -> dict[Algorithm, Terms]:
    """With fewer islands than methods, the first ones run."""
    if space.binary:
        return {
            GA(): Terms(0.3, patience=100),
            Flips(): Terms(0.15, opening=0.5, trial=10),
            PBIL(): Terms(0.25, patience=100),
            Flips(follows=False): Terms(0.3),
        }
    return {
        CMAES(restarts="growing", growth=4.0): Terms(0.38),
        SmallSHADE() if space.dim < 15 else SRTDE(): Terms(0.47, needs=4000),
        Sweep(): Terms(0.01, opening=0.5, trial=600),
        QuasiNewton(): Terms(0.04, opening=0.3, trial=120),
        CMAES(restarts="small"): Terms(0.1, needs=3000),
    }


def choose(space: Space, exchange: Exchange | None) -> Preset:
    if isinstance(exchange, Panmixia) and not space.binary:
        return PRESETS["ibde"]
    methods = _methods(space)
    return Preset("", tuple(methods), Portfolio(tuple(methods.values()), space.dim), len(methods))
