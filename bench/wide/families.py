"""The wide set by family. `auto` is tuned on one part, and never on the other."""

from collections.abc import Callable
from functools import cache, partial

from .. import models
from . import arrangements, sources
from .problem import Problem, rounded

Family = dict[str, Callable[[], Problem]]

_process = partial(partial, sources.enoppy, "rwco_2020")
_part = partial(partial, sources.enoppy, "pdo_2022")
_ioh = partial(partial, sources.ioh)
_nevergrad = partial(partial, sources.nevergrad)


def _cutest(names: str, evaluations_a_variable: int) -> Family:
    return {name: partial(sources.cutest, name, evaluations_a_variable) for name in names.split()}


def _rounded(family: Family, *names: str) -> Family:
    return {f"{name}, rounded": partial(rounded, family[name]) for name in names}


_PROCESSES: Family = {
    "heat exchangers 1": _process("HeatExchangerNetworkDesignCase1", 2000),
    "heat exchangers 2": _process("HeatExchangerNetworkDesignCase2", 2000),
    "pooling": _process("HaverlyPooling", 1500),
    "blending": _process("BlendingPoolingSeparation", 4000),
    "propane": _process("PropaneIsobutaneNButaneNonsharpSeparation", 5000),
    "alkylation": _process("OptimalOperationAlkylationUnit", 1000),
    "reactor network": _process("ReactorNetworkDesign", 2000),
    "refrigeration": _process("OptimalDesignIndustrialRefrigerationSystem", 3000),
    "pulley": _process("StepConePulley", 1500),
}
_PLANTS: Family = {
    "synthesis 1": _process("ProcessSynthesis01", 100, [1]),
    "synthesis 2": _process("ProcessSynthesis02", 1500, [3, 4, 5, 6]),
    "synthesis and design": _process("ProcessSynthesisAndDesign", 200, [2]),
    "synthesis 2, short": _process("ProcessSynthesis02", 350, [3, 4, 5, 6]),
    "batch plant, short": _process("MultiProductBatchPlant", 600, [0, 1, 2]),
    "batch plant": _process("MultiProductBatchPlant", 3000, [0, 1, 2]),
}
_MACHINE_PARTS: Family = {
    "welded beam": _part("WeldedBeam", 1000),
    "spring": _part("CompressionSpring", 600),
    "truss": _part("ThreeBarTruss", 100),
    "cantilever": _part("CantileverBeam", 500),
    "I-beam": _part("IBeam", 400),
    "column": _part("TubularColumn", 60),
    "piston lever": _part("PistonLever", 2000),
    "bulkhead": _part("CorrugatedBulkhead", 400),
    "clutch brake": _process("MultipleDiskClutchBrakeDesign", 500),
    "bearing": partial(sources.enoppy, "ihaoavoa_2022", "RollingElementBearing", 2000),
}

TUNING: dict[str, Family] = {
    "processes": _PROCESSES,
    "plants with integers": _PLANTS,
    "rounded processes": _rounded(
        _PROCESSES | _PLANTS, "pooling", "alkylation", "reactor network", "synthesis 2"
    ),
    "designs from a start": _cutest("HS74 HS83 HS84 HS99 HS101 HS104 HS106 HS118 SYNTHES1", 40),
    "bit puzzles": {
        "autocorrelation 32": _ioh("PBO", 18, 32, 10_000),
        "autocorrelation 64": _ioh("PBO", 18, 64, 20_000),
        "Ising ring": _ioh("PBO", 19, 100, 10_000),
        "Ising torus": _ioh("PBO", 20, 225, 10_000),
        "Ising triangles": _ioh("PBO", 21, 100, 10_000),
        "independent set": _ioh("PBO", 22, 100, 10_000),
        "queens": _ioh("PBO", 23, 100, 10_000),
        "traps": _ioh("PBO", 24, 100, 10_000),
    },
    "graphs": {f"graph {k}": _ioh("GRAPH", k, 1, 10_000) for k in (2000, 2100, 2113, 2300, 2301)},
    "discrepancy": {
        "discrepancy 33": _ioh("STAR_REAL", 33, 30, 10_000),
        "discrepancy 44": _ioh("STAR_REAL", 44, 8, 4000),
        "discrepancy 55": _ioh("STAR_REAL", 55, 5, 20_000),
        "discrepancy on a grid": _ioh("STAR_INTEGER", 33, 10, 3000),
    },
    "data": {
        "clustering 5": partial(sources.clustering, 5, 13, 6000),
        "clustering 6": partial(sources.clustering, 6, 2, 3000),
        "Sammon mapping": partial(sources.sammon, 6, 6000),
        "perceptron": partial(sources.perceptron, 5000),
        "tour": _nevergrad("stsp", "STSP", (40,), 6000),
    },
    "models for tuning": {
        make.__name__: partial(sources.own, make)
        for make in models.TUNING
        if make is not models.learning.svr  # it takes too long
    },
    "long runs": {
        "Cassini1": partial(sources.trajectory, "Cassini1", 120_000),
        "13 atoms": partial(arrangements.cluster, 13, 200_000),
    },
}

REPORTED: dict[str, Family] = {
    "machine parts": _MACHINE_PARTS,
    "parts with integers": {
        "pressure vessel": _process("PressureVesselDesign", 1000, [0, 1]),
        "speed reducer": _process("WeightMinimizationSpeedReducer", 1000, [2]),
        "gear train": _part("GearTrain", 2000, [0, 1, 2, 3]),
        "bearing with whole balls": partial(
            sources.enoppy, "ihaoavoa_2022", "RollingElementBearing", 2000, [2]
        ),
    },
    "rounded parts": _rounded(
        _MACHINE_PARTS, "welded beam", "spring", "cantilever", "bulkhead", "bearing"
    ),
    "control from a start": _cutest(
        "READING5 ROBOT SVANBERG SCW1 HONG AVGASA HS68 HS69 HS72 LIN", 40
    ),
    "energies from a start": _cutest("DEVGLA2B TORSION3 EXPLIN HART6", 20),
    "landscapes of bits": {
        "NK 60": _ioh("PBO", 25, 60, 10_000),
        "NK 200": _ioh("PBO", 25, 200, 5000),
        "NK 500": _ioh("PBO", 25, 500, 5000),
        "epistasis": _ioh("PBO", 7, 300, 10_000),
    },
    "optics and management": {
        "Bragg mirror": _nevergrad("photonics", "Photonics", ("bragg", 16), 1600),
        "chirped mirror": _nevergrad("photonics", "Photonics", ("chirped", 8), 400),
        "fishery": _nevergrad("fishing", "OptimizeFish", (30,), 3000),
        "topology": _nevergrad("topology_optimization", "TO", (5,), 2500),
    },
    "reported models": {
        make.__name__: partial(sources.own, make)
        for make in models.REPORTED
        if make is not models.learning.kernel_ridge
    },
    "reported long runs": {
        "GTOC1": partial(sources.trajectory, "Gtoc1", 160_000),
        "6 points in a square": partial(arrangements.points_in_a_square, 6, 120_000),
        "Eggholder 3": partial(arrangements.eggholder, 3, 300_000),
    },
}

# Problems on which `auto` was first compared with other packages' best.
STUDIED = (
    "reactor network", "propane", "refrigeration", "pulley", "batch plant", "synthesis 2",
    "autocorrelation 64", "Ising triangles", "independent set", "queens", "traps", "graph 2000",
    "graph 2100", "graph 2300", "discrepancy 33", "clustering 5", "Sammon mapping", "tour",
)  # fmt: skip

_MAKERS = {name: make for family in (TUNING | REPORTED).values() for name, make in family.items()}


@cache
def built(name: str) -> Problem:
    """Build a problem once in each process."""
    return _MAKERS[name]()
