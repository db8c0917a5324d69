"""Optics, signals, layouts and a space mission."""

from typing import Any

import numba
import numpy as np

from .model import Model

GLASS = 1.52


@numba.njit
def reflectances(thicknesses: Any, indices: Any, wavelengths: Any) -> Any:
    """At normal incidence from air, by the layers' characteristic matrices."""
    found = np.empty(len(wavelengths))
    for k, wavelength in enumerate(wavelengths):
        electric, magnetic = 1.0 + 0j, GLASS + 0j
        for layer in range(len(indices) - 1, -1, -1):
            n = indices[layer]
            phase = 2 * np.pi * n * thicknesses[layer] / wavelength
            cos, sin = np.cos(phase), 1j * np.sin(phase)
            electric, magnetic = (
                cos * electric + sin / n * magnetic,
                sin * n * electric + cos * magnetic,
            )
        found[k] = abs((electric - magnetic) / (electric + magnetic)) ** 2
    return found


def coating() -> Model:
    """The mean reflectance in %. It agrees with the package tmm, which is far slower."""
    indices, wavelengths = np.tile([1.38, 2.35], 4), np.linspace(400, 800, 9)
    return Model(lambda p: 100 * reflectances(p, indices, wavelengths).mean(), [(0, 200)] * 8, 2000)


def edge_filter() -> Model:
    indices, wavelengths = np.tile([2.1, 1.46], 7), np.linspace(420, 700, 24)
    wanted = wavelengths < 540

    def fun(p: Any) -> float:
        return float(np.mean((reflectances(p, indices, wavelengths) - wanted) ** 2))

    return Model(fun, [(10, 180)] * 14, 10_000)


def cassini() -> Model:
    from fcmaes.astro import Cassini1

    mission = Cassini1()
    return Model(mission.fun, list(zip(mission.bounds.lb, mission.bounds.ub, strict=True)), 50_000)


def antenna() -> Model:
    """The highest side lobe in dB of a symmetric line of 20 elements, by the gaps between them."""
    sines = np.linspace(0.11, 1, 120)

    def fun(gaps: Any) -> float:
        places = np.cumsum(gaps) - gaps[0] / 2
        return float(
            20 * np.log10(np.abs(np.cos(2 * np.pi * np.outer(sines, places)).mean(1)).max())
        )

    return Model(fun, [(0.3, 1.0)] * 10, 5000)


def low_pass() -> Model:
    """A recursive filter of two sections, by the radii and angles of its poles and zeros."""
    frequencies = np.concatenate([np.linspace(0, 0.3, 20), np.linspace(0.4, 1, 30)])
    z, wanted = np.exp(1j * np.pi * frequencies), (frequencies < 0.35) * 1.0

    @numba.njit
    def fun(p: Any) -> float:
        response = np.full(len(z), p[8])
        for k in range(4):
            root = p[k] * np.exp(1j * np.pi * p[4 + k])
            response *= np.abs((z - root) * (z - np.conj(root))) ** (1 if k < 2 else -1)
        return np.mean((response - wanted) ** 2)

    return Model(lambda p: fun(p), [(0, 1)] * 2 + [(0, 0.98)] * 2 + [(0, 1)] * 5, 2000)


def wind_farm() -> Model:
    """The share of power that nine turbines lose to Gaussian wakes, in a square of 10 diameters."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    chances = (1.3 + np.cos(angles - 1)) / (1.3 * 12)

    @numba.njit
    def fun(p: Any) -> float:
        power = 0.0
        for k in range(12):
            cos, sin = np.cos(angles[k]), np.sin(angles[k])
            along, across = cos * p[:9] + sin * p[9:], cos * p[9:] - sin * p[:9]
            for i in range(9):
                squares = 0.0
                for j in range(9):
                    if along[i] > along[j]:
                        spread = 0.0325 * (along[i] - along[j]) + 8**-0.5
                        depth = 1 - np.sqrt(1 - 1 / (9 * spread**2))
                        squares += (
                            depth * np.exp(-0.5 * ((across[i] - across[j]) / spread) ** 2)
                        ) ** 2
                power += chances[k] * (1 - np.sqrt(squares)) ** 3 / 9
        return 1 - power

    return Model(lambda p: fun(p), [(0, 10)] * 18, 8000)
