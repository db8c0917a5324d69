"""The judge's part for what a result says of its islands."""

import numpy as np

import islands
from random_jobs.judge import require

NO_EXCHANGE = "the islands will never exchange"


def judge_warnings(texts, result):
    if any(NO_EXCHANGE in text for text in texts) and not result.settings.get("asynchronous"):
        history = result.history
        has_mixed = len(history.exchanges) and "topology" not in result.settings["exchange"]
        has_exchanged = history.migrants_taken.any() or (has_mixed and len(result.island_x) > 1)
        require(not has_exchanged, "a warning of no exchange is true")


def _judge_best_points(evidence, result):
    job, values = evidence.job, result.island_fun.reshape(len(result.island_x), -1)
    some = np.flatnonzero(np.isfinite(values).all(axis=1))[:: 1 + len(values) // 30]
    if len(some):
        evidence.require_true_values(result.island_x[some], values[some], "an island's best point")
        least, most = evidence.violations(result.island_x[some].astype(float))
        violations = result.island_violation[some]
        require(((least <= violations) & (violations <= most)).all(), "an island has its violation")
    has_value = np.isfinite(values).all(axis=1)
    if has_value.any() and not (job.is_front or job.closes):
        fun, violation = result.island_fun[has_value], result.island_violation[has_value]
        best = np.lexsort([job.signs[0] * fun, violation])[0]
        require(fun[best] == result.fun, "the answer is some island's best point")


def _judge_migrants(job, result):
    taken, gains = result.history.migrants_taken, result.history.migrant_gains
    require(taken.shape == gains.shape == result.history.island_fun.shape, "migrants are counted")
    is_counted = (np.diff(taken, axis=0) >= 0).all() and (np.diff(gains, axis=0) >= 0).all()
    require(is_counted and (gains <= taken).all(), "migrants that gain are among those taken")
    exchange = job.options.get("exchange")
    if "topology" not in result.settings["exchange"]:
        require(not taken.any(), "only migration has migrants")
    elif isinstance(exchange, islands.Migration):
        require(result.exchange_interval == exchange.interval, "the interval is the given one")
        if exchange.count and isinstance(exchange.topology, str) and "ring" in exchange.topology:
            most = exchange.count * (result.nit // exchange.interval)
            require(taken.max() <= most, "an edge carries count migrants", taken.max(), most)


def _judge_diversity(job, result):
    """In a plain box, the last row can be worked out from the population."""
    history, (low, high) = result.history, job.space.limits
    is_exact = len(result.island_x) * len(job.space) * len(history) < 100_000
    if len(result.population) and is_exact and (high - low > 1e-300).all():  # or it counts as fixed
        scaled = (result.population - low) / (high - low)
        true, told = np.sqrt(scaled.var(axis=0).mean()), history.population_diversity[-1]
        rounding = 1e-12 * (np.maximum(abs(low), abs(high)) / (high - low)).max()
        require(abs(told - true) <= 1e-6 * true + rounding, "the diversity is true", told, true)


def judge_islands(evidence, result):
    job, n_islands, owners = evidence.job, result.settings["n_islands"], result.population_island
    require(len(result.island_x) == n_islands, "each island has a best point")
    is_dealt = len(owners) == len(result.population) and (np.diff(owners) >= 0).all()
    require(is_dealt and np.isin(owners, range(n_islands)).all(), "each individual has an island")
    most_rows = job.options.get("history_rows", 129)
    require(len(result.history) <= most_rows, "the history keeps to its rows", len(result.history))
    if total := job.options.get("population_size"):
        size = result.settings["island_size"]
        require(size == total // n_islands, "the islands share population_size", size)
    _judge_best_points(evidence, result)
    _judge_migrants(job, result)
    if job.space.is_plain:
        _judge_diversity(job, result)


def judge_islands_of_log(result, log):
    owners = [int(row["island"]) for row in log if row["island"]]
    counts = np.bincount(np.array(owners, int), minlength=result.settings["n_islands"])
    is_true = np.array_equal(counts, result.history.island_nfev[-1])
    require(is_true, "the log has the island of each evaluation", counts)
