"""The judge's part for the log, which it holds against the objective's real calls."""

from collections import Counter

import numpy as np

from random_jobs.judge import Fault, keys, require
from random_jobs.recording import Calls


def logged_calls(job, log):
    """Read the log's rows as calls. A failed one has NaN for its values."""
    space, n_objectives = job.space, job.model.n_objectives
    columns = [f"fun{k}" for k in range(n_objectives)] if job.is_front else ["fun"]
    x = np.array([space.vector({name: row[name] for name in space.names}) for row in log])
    values = np.array([[row[name] or "nan" for name in columns] for row in log], float)
    endings = np.array([bool(row["error"]) for row in log], float)
    return Calls(x.reshape(-1, len(space)), values.reshape(-1, n_objectives), endings)


def seen_by_objective(evidence, logged):
    """Leave out the rows that a constraint with `keep_feasible` has kept from the objective."""
    if not any(one.keep_feasible for one in evidence.job.constraints):
        return np.ones(len(logged), bool)
    return ~np.isnan(logged.values).all(axis=1)


def _beside_calls(evidence, key):
    """Say how a logged point differs from the most similar call."""
    x, calls = np.frombuffer(key), evidence.calls
    row = (calls.x != x).sum(axis=1).argmin()
    names = np.array(evidence.job.space.names)[calls.x[row] != x].tolist()
    return f"the most similar call gave {calls.values[row]}, and differs in {names or 'its value'}"


def judge_log(evidence, result, log):
    job = evidence.job
    numbers = [int(row["evaluation"]) for row in log]
    require(len(set(numbers)) == len(log) == result.nfev, "the log has each evaluation", len(log))
    if result.stop_reason != "max_time":  # after which a checkpoint needs the numbers as they are
        require(numbers == list(range(1, result.nfev + 1)), "the log is numbered from 1")
    logged = logged_calls(job, log)
    require(logged.endings.sum() == result.n_failed, "the log has each failure")
    digits = np.float32 if job.model.n_residuals else float  # a sum of squares may round otherwise

    def rows_of(calls):
        with np.errstate(over="ignore"):
            values = np.nan_to_num(calls.values.astype(digits), nan=-1.25)
        return Counter(zip(keys(calls.x), keys(values), strict=True))

    made = rows_of(logged.only(seen_by_objective(evidence, logged))) - rows_of(evidence.calls)
    for x, _ in made:
        raise Fault("the log holds the calls and their values", _beside_calls(evidence, x))
    has_value = np.flatnonzero(np.isfinite(logged.values).all(axis=1))
    least, most = evidence.violations(logged.x[has_value])
    violations = np.array([log[k]["violation"] for k in has_value], float)
    require(((least <= violations) & (violations <= most)).all(), "the log has each violation")
    if job.has_outputs:
        for k in has_value[:: 1 + len(log) // 100]:
            true = job.model.outputs(logged.x[k])
            is_true = float(log[k]["first"]) == true["first"] and log[k]["side"] == true["side"]
            require(is_true, "the log has the outputs", log[k])
