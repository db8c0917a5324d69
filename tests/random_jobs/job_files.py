"""Running a job from the command line: as a job file, with its functions in a Python file."""

import json
import pickle

import numpy as np

import islands
from islands.cli import main
from random_jobs.judge import require

_KEYS_OF_ENTRIES = {
    "maximize": "maximize",
    "least_squares": "least_squares",
    "find_optima": "optima",
}
_MODEL = """\
import pathlib, pickle
globals().update(pickle.loads(pathlib.Path(__file__).with_name("parts").read_bytes()))
"""


def can_hold(job):
    """Say whether the job needs only what is simple to write in a job file."""
    has_entry = job.entry in ("minimize", "find_front", *_KEYS_OF_ENTRIES)
    has_plain_options = all(isinstance(v, int | float | str) for v in job.options.values())
    has_plain_constraints = all(one.form in ("function", "returned") for one in job.constraints)
    has_points = job.n_known or job.n_starts
    is_simple = has_plain_options and has_plain_constraints and not has_points
    is_integrality_free = "integrality" not in job.space.arguments()
    fits_toml = all(abs(v) < 2**63 for v in job.options.values() if isinstance(v, int))
    return has_entry and is_simple and is_integrality_free and fits_toml and not job.is_compiled


def _as_toml(value):
    if isinstance(value, tuple):  # a requirement
        return _as_toml(
            {key: v for key, v in zip(("low", "high"), value, strict=True) if v is not None}
        )
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_toml(part)}" for key, part in value.items()) + "}"
    return json.dumps(value, default=str)


def run(entry, folder, fun, bounds, constraints=(), **options):
    parts, keys = {"fun": fun, "bounds": bounds}, {"fun": "model.py:fun", "output": "out.zip"}
    if entry in _KEYS_OF_ENTRIES:
        keys[_KEYS_OF_ENTRIES[entry]] = True
    if constraints:
        parts |= {f"g{k}": one for k, one in enumerate(constraints)}
        keys["constraints"] = [f"model.py:g{k}" for k in range(len(constraints))]
    for name, value in options.items():
        if callable(value):
            parts[name], value = value, f"model.py:{name}"
        keys[name] = value
    (folder / "parts").write_bytes(pickle.dumps(parts))
    (folder / "model.py").write_text(_MODEL)
    lines = [f"{name} = {_as_toml(value)}\n" for name, value in keys.items()]
    (folder / "job.toml").write_text("".join(lines))
    exit_code = main(["run", str(folder / "job.toml")])
    require((folder / "out.zip").exists(), "a job file runs", exit_code)
    result = islands.load(folder / "out.zip")
    has_value = np.isfinite(result.history.fun[-1]) and result.stop_reason != "failed"
    require(exit_code == 0 or not has_value, "the exit code is right", exit_code)
    return result
