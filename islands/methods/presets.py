"""Presets: an algorithm, an exchange and sizes, under a name. None depends on the machine."""

from ..exchange import Isolation, Migration, Panmixia
from .abc import ABC
from .base import Preset
from .cmaes import CMAES
from .de import DE
from .descents.polish import Polish
from .genetic.ga import GA
from .genetic.pbil import PBIL
from .niching.de import NichingDE
from .pso import PSO
from .shade import SHADE

_PAPER_DE = (DE("rand1exp"),)
_PAPER_DGA = GA("roulette", "one-point", 1.0, None, "early", 10, "half-open", reevaluate=True)
_GENESIS = GA("universal", "continuous-degree", 0.6, 0.001, "de-jong", 10, "closed", window=5)
_RANDOM_RING = Migration("random-ring", 25, 0.25, "random", "random")

PRESETS = {
    "ibde": Preset("island DE with panmixia", _PAPER_DE, Panmixia(), 16, 12),
    "cde": Preset("DE on one shared population", _PAPER_DE, Panmixia(interval=1), 16, 12),
    "sibde": Preset("DE on isolated islands", _PAPER_DE, Isolation(), 16, 12),
    "dga": Preset("distributed GA with early elite return", (_PAPER_DGA,), _RANDOM_RING, 16, 32),
    "elite-degree-ga": Preset("GA with crossover by elite degree", (_GENESIS,), Migration(), 1, 50),
    "pbil": Preset.of("population-based incremental learning", PBIL()),
    "abc": Preset.of("Karaboga's bee colony", ABC()),
    "aabc": Preset.of("advanced bee colony", ABC("aabc")),
    "de-abc": Preset.of("bee colony with DE's step", ABC("de")),
    "pso": Preset.of("particle swarm with constriction", PSO()),
    "shade": Preset.of("adaptive DE with a shrinking population (jSO)", SHADE()),
    "cmaes": Preset.of("active CMA-ES with restarts", CMAES()),
    "sqp": Preset.of("one descent from x0, which follows constraints", Polish()),
}

NICHING_PRESETS = {
    "de-isolated": Preset.of("DE/isolated/1", NichingDE()),
    "de-nrand1": Preset.of("DE/nrand/1", NichingDE("nrand1")),
    "de-nrand2": Preset.of("DE/nrand/2", NichingDE("nrand2")),
    "dels": Preset.of("DE with local selection", NichingDE("dels")),
    "crowding-de": Preset.of("CrowdingDE", NichingDE("crowding")),
}
