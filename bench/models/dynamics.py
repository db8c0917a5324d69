"""Calibration of differential equations, and the tuning of controllers."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .model import Model

# Thousands of pelts traded by the Hudson's Bay Company, 1900 to 1920.
HARES = [30, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22, 25.4, 27.1]
HARES += [40.3, 57, 76.6, 52.3, 19.5, 11.2, 7.6, 14.6, 16.2, 24.7]
LYNXES = [4, 6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4]
LYNXES += [8, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6]
# Boys in bed on each day of an outbreak of influenza (British Medical Journal, 4 March 1978).
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def solver(slopes: Callable[..., Any], n_times: int, interval: float, substeps: int) -> Any:
    """Give a compiled function `(start, p) -> states`, by the classic Runge-Kutta method."""
    f, h = numba.njit(slopes), interval / substeps

    @numba.njit
    def solve(y: Any, p: Any) -> Any:
        states = np.empty((n_times, len(y)))
        for k in range(n_times):
            states[k] = y
            for _ in range(substeps):
                a = f(y, p)
                b = f(y + h / 2 * a, p)
                c = f(y + h / 2 * b, p)
                y = y + h / 6 * (a + 2 * b + 2 * c + f(y + h * c, p))
        return states

    return solve


def misfit(found: Any, data: Any) -> float:
    """The mean square, which is large where the solver has blown up."""
    with np.errstate(all="ignore"):
        error = float(np.mean((found - data) ** 2))
    return error if error < 1e12 else 1e12


def with_noise(values: Any, size: float) -> Any:
    return values + np.random.default_rng(0).normal(0, size, values.shape)


def predators() -> Model:
    def slopes(y: Any, p: Any) -> Any:
        return np.array([y[0] * (p[0] - p[1] * y[1]), y[1] * (p[3] * y[0] - p[2])])

    solve, data = solver(slopes, 21, 1.0, 5), np.column_stack([HARES, LYNXES])
    box = [(0.05, 3), (0.001, 0.2)] * 2 + [(10, 60), (1, 15)]
    return Model(lambda p: misfit(solve(p[4:].copy(), p), data), box, 3000)


def neuron() -> Model:
    """FitzHugh and Nagumo's equations, with made-up measurements."""

    def slopes(y: Any, p: Any) -> Any:
        voltage = p[2] * (y[0] - y[0] ** 3 / 3 + y[1])
        return np.array([voltage, -(y[0] - p[0] + p[1] * y[1]) / p[2]])

    solve, start = solver(slopes, 41, 0.5, 5), np.array([-1.0, 1.0])
    data = with_noise(solve(start, np.array([0.2, 0.2, 3.0])), 0.2)
    return Model(lambda p: misfit(solve(start, p), data), [(-1, 2), (-1, 2), (0.5, 8)], 100)


def influenza() -> Model:
    def slopes(y: Any, p: Any) -> Any:
        infected = p[0] * y[0] * y[1] / 763
        return np.array([-infected, infected - p[1] * y[1], p[1] * y[1] - p[2] * y[2]])

    solve, data = solver(slopes, 14, 1.0, 5), np.array(IN_BED)

    def fun(p: Any) -> float:
        return misfit(solve(np.array([760 - p[3], p[3], 3.0]), p)[:, 2], data)

    return Model(fun, [(0.5, 6), (0.1, 3), (0.1, 2), (0.1, 10)], 120)


def oscillator() -> Model:
    """Goodwin's genetic oscillator, with made-up measurements of its first two species."""

    def slopes(y: Any, p: Any) -> Any:
        made = p[0] / (1 + np.abs(y[2]) ** p[6])
        return np.array([made - p[1] * y[0], p[2] * y[0] - p[3] * y[1], p[4] * y[1] - p[5] * y[2]])

    solve, start = solver(slopes, 30, 2.0, 4), np.array([0.1, 0.2, 2.5])
    data = with_noise(solve(start, np.array([1.0, 0.2, 0.8, 0.25, 0.6, 0.15, 10.0]))[:, :2], 0.02)
    box = [(0.05, 3), (0.01, 1)] * 3 + [(2, 14)]
    return Model(lambda p: misfit(solve(start, p)[:, :2], data), box, 3000)


def catchment() -> Model:
    """The HYMOD model of runoff, with made-up rain and measurements."""
    rng = np.random.default_rng(1)
    rain = rng.exponential(9, 365) * (rng.random(365) < 0.35)

    @numba.njit
    def runoff(p: Any) -> Any:
        capacity, shape, split, slow_rate, quick_rate = p
        most, soil, slow, quick, flow = capacity / (1 + shape), 0.0, 0.0, np.zeros(3), np.empty(365)
        for day in range(365):
            level = capacity * (1 - max(1 - soil / most, 0.0) ** (1 / (1 + shape))) + rain[day]
            wetter = most * (1 - max(1 - level / capacity, 0.0) ** (1 + shape))
            excess, soil = rain[day] - wetter + soil, wetter * max(1 - 2.5 / most, 0.0)
            slow, passed = slow + (1 - split) * excess, split * excess
            for k in range(3):
                quick[k] += passed
                passed = quick_rate * quick[k]
                quick[k] -= passed
            flow[day], slow = passed + slow_rate * slow, (1 - slow_rate) * slow
        return flow

    data = with_noise(runoff(np.array([210, 0.45, 0.7, 0.03, 0.52])), 0.2)
    box = [(10, 500), (0.1, 2), (0.1, 0.99), (0.001, 0.1), (0.1, 0.99)]
    return Model(lambda p: misfit(runoff(p), data), box, 500)


def pid() -> Model:
    """The time-weighted error of a step, on a third-order plant with a delay and a limit."""

    @numba.njit
    def fun(p: Any) -> float:
        h, delay, plant, valve = 0.05, 12, np.zeros(3), np.zeros(800)
        integral = filtered = cost = 0.0
        for k in range(800):
            error, slope = 1 - plant[2], (plant[2] - filtered) / p[3]
            integral, filtered = integral + h * error, filtered + h * slope
            valve[k] = min(max(p[0] * error + p[1] * integral - p[2] * slope, -3), 3)
            plant[2] += h * (plant[1] - plant[2])
            plant[1] += h * (plant[0] - plant[1])
            plant[0] += h * ((valve[k - delay] if k >= delay else 0.0) - plant[0]) / 2
            cost += h * h * k * abs(error)
        return cost

    return Model(lambda p: fun(p), [(0, 10), (0, 3), (0, 10), (0.05, 1)], 120)


def feedback() -> Model:
    """The rightmost pole of a chain of masses under static output feedback. It has kinks."""
    springs = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
    plant = np.block([[np.zeros((4, 4)), np.eye(4)], [-springs, np.zeros((4, 4))]])
    inputs, outputs = np.eye(8)[:, [4, 6]], np.eye(8)[[0, 3, 4, 7]]

    def fun(p: Any) -> float:
        return float(np.linalg.eigvals(plant + inputs @ p.reshape(2, 4) @ outputs).real.max())

    return Model(fun, [(-6, 3)] * 8, 4000)
