"""The statistics of studies."""

from collections.abc import Sequence
from functools import cache

import numpy as np


def rank_sum(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """Make Wilcoxon's rank-sum test.

    Gives the two-sided p, and the chance that `first` is the lower.
    """
    from scipy.stats import mannwhitneyu

    if len({*first, *second}) == 1:
        return 1.0, 0.5
    test = mannwhitneyu(first, second)
    return float(test.pvalue), 1.0 - float(test.statistic) / (len(first) * len(second))


@cache
def least_p(n: int, m: int) -> float:
    """Give the p of two samples of these sizes that do not overlap at all."""
    return rank_sum(range(n), range(n, n + m))[0]


def holm(p_values: Sequence[float]) -> list[float]:
    """Apply Holm's step-down correction for this many tests."""
    order, n = np.argsort(p_values, kind="stable"), len(p_values)
    adjusted = np.empty(n)
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(n, 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def karp_flatt(speedup: float, workers: int) -> float | None:
    """Give the serial fraction that would explain this speedup under Amdahl's law."""
    return (1 / speedup - 1 / workers) / (1 - 1 / workers) if workers > 1 else None
