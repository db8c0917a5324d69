"""What each command does. Each gives the exit code."""

import contextlib
import json
import math
import os
import re
import sys
import textwrap
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import notes, problems, topologies
from ..api import arguments, loading
from ..display import plots, study_tables, summaries
from ..engine.group import Group
from ..errors import InputError, one_of
from ..files import PathLike, check_writable, is_locked
from ..methods.fronts.algorithms import PRESETS as FRONT_PRESETS
from ..methods.presets import NICHING_PRESETS, PRESETS
from ..results.reports import Report
from ..results.status import Status
from ..storage import results, tables
from ..studies import labels
from ..system import interrupts
from . import compiling, values, watching
from .parser import DONE, FAILED, INTERRUPTED
from .request import Request

Typed = dict[str, Any]

# What `--json` leaves to saved files.
_BULK = (
    "population", "population_fun", "population_island", "island_x", "island_fun",
    "island_violation", "history", "trajectory", "curves",
)  # fmt: skip


def _check_output(path: Path, suffixes: tuple[str, ...] | None) -> None:
    if check_writable("the output", path, suffixes) in plots.SUFFIXES:
        if suffixes is None:
            raise InputError(f"{path} is a name for a chart: use --plot")
        plots.require(path)
    if path.suffix in (".py", ".toml"):
        raise InputError(f"the output {path} would overwrite a program or a job file")


def _require_distinct(paths: list[PathLike | None]) -> None:
    names = [os.path.realpath(path) for path in paths if path]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is named for two purposes; give each its own file")


def _group_of(settings: dict[str, Any]) -> Group:
    return arguments.read_group(settings.get("backend", "processes"))


class _Outputs:
    """Where the answer goes. It is all checked before the work."""

    def __init__(
        self, request: Request, kinds: Sequence[str], suffixes: tuple[str, ...] | None = None
    ) -> None:
        self._group = _group_of(request.settings)
        wanted = request.take("json", "wide", "output", "plot", "kind", "csv")
        self._json, self._wide = wanted.get("json"), wanted.get("wide")
        # Absolute, because an objective may change the working directory.
        self._saved = [Path(path).absolute() for path in wanted.get("output", [])]
        self._plot = Path(wanted["plot"]).absolute() if wanted.get("plot") else None
        self._csv = Path(wanted["csv"]).absolute() if wanted.get("csv") else None
        for path in self._saved:
            _check_output(path, suffixes)
        self._kind = wanted.get("kind")
        if self._plot:
            plots.require(self._plot)
        if self._kind:
            if not self._plot:
                raise InputError("--kind chooses a chart: name its file with --plot")
            one_of("kind of chart", self._kind, kinds)
        if self._csv:
            check_writable("the table", self._csv)
        of_run = [request.settings.get("checkpoint"), request.settings.get("log")]
        _require_distinct([*self._saved, self._plot, self._csv, *of_run, *request.inputs])

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep stdout for the JSON: whatever the user's code prints meanwhile goes to stderr."""
        if not self._json:
            yield
            return
        kept = os.dup(1)
        os.dup2(2, 1)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        finally:
            sys.stdout.flush()
            os.dup2(kept, 1)
            os.close(kept)

    def printed(self, answer: Any, status: Status | None = None) -> str:
        if self._json:
            more = {name: getattr(answer, name, None) for name in ("params", "margins")}
            more = {name: value for name, value in more.items() if value}
            return results.as_json(answer, _BULK, more | (status._asdict() if status else {}))
        if status:
            return f"{summaries.as_text(status.lines())}\n{answer}"
        if self._wide and isinstance(answer, Report):
            return study_tables.study_text(answer, wide=True)
        return str(answer)

    def deliver(self, answer: Any, status: Status | None = None) -> None:
        def write() -> None:
            try:
                for path in self._saved:
                    answer.save(path)
                if self._csv:
                    results.write_bytes(self._csv, tables.as_csv(answer.rows))
            finally:  # a full disk must not cost the answer
                print(self.printed(answer, status), flush=True)
            if self._plot:
                answer.plot(self._plot, kind=self._kind)

        self._group.first(write)


def run(typed: Typed) -> int:
    request = _group_of(typed).each(lambda: Request(typed))
    group = _group_of(request.settings)
    outputs = group.each(lambda: _Outputs(request, plots.RUN_KINDS))
    with interrupts.ending_with_a_result():
        with outputs.reserved(), request.blaming():
            call = group.each(request.call)
            call = replace(call, options={}).but(**call.options)  # moves `interval` to the exchange
            result = call.run(progress=call.options.get("progress"))
        outputs.deliver(result)
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    has_no_value = getattr(result, "violation", 0.0) == math.inf
    return FAILED if result.stop_reason == "failed" or has_no_value else DONE


def show(typed: Typed) -> int:
    file, watches = typed.pop("file"), typed.pop("watch", False)
    request = Request(typed | {"fun": ""})
    request.inputs.append(Path(file))
    outputs = _Outputs(request, plots.RUN_KINDS)

    def look() -> tuple[str, Status | None]:
        answer, status = loading.load_with_status(file)
        return outputs.printed(answer, status), status

    while not os.path.exists(file) and is_locked(file):  # its run is still starting
        time.sleep(0.1)
    if watches:
        watching.watch(look)
    outputs.deliver(*loading.load_with_status(file))
    return DONE


def _methods(request: Request) -> dict[str, Any] | None:
    """Read a study's methods, each under the words that named it. --method may list them too."""
    text = request.take("methods").get("methods")
    single = request.settings.get("method")
    if text is None and isinstance(single, str) and len(values.split(single)) > 1:
        text = request.take("method")["method"]
    if text is None:
        return None
    return {name: values.method(name) for name in values.split(text)}


def speedup(typed: Typed) -> int:
    from ..studies.scaling import speedup as measure

    workers = typed.pop("workers", None)
    request = Request(typed)
    request.take("workers")
    _forget_files_of_runs(request, typed)
    outputs, methods = (
        _Outputs(request, plots.SPEEDUP_KINDS, results.REPORT_SUFFIXES),
        _methods(request),
    )
    with outputs.reserved(), request.blaming():
        call = request.call(*(methods or {}).values())
        counts = None if workers is None else values.numbers("workers", workers)
        report = measure(
            call.fun, call.bounds, workers=counts, methods=methods, entry=call.entry, **call.options
        )
    outputs.deliver(report)
    return DONE if report.complete else INTERRUPTED


def _forget_files_of_runs(request: Request, typed: Typed) -> None:
    """Drop a job file's outputs and checkpoint, which are those of its single run."""
    names = ("output", "plot", "checkpoint", "resume", "checkpoint_every", "log")
    request.take(*(name for name in names if name not in typed))


def _setting_name(word: str) -> str:
    return "n_islands" if word == "islands" else word.replace("-", "_")


def _sweep(given: list[str]) -> dict[str, list[Any]]:
    sweep = {}
    for text in given:
        name, equals, listed = text.partition("=")
        if not equals:
            raise InputError(f"write a sweep as NAME=A,B, not {text!r}")
        name = _setting_name(name)
        read = {"topology": values.topology, "exchange": values.exchange}.get(name)
        sweep[name] = [(read or values.setting)(word, Path()) for word in values.split(listed)]
    return sweep


def _baseline(text: str) -> Any:
    """Read a label, or several as in topology=ring,interval=5."""
    parts = [re.fullmatch(r"([\w-]+)=(.+)", part) for part in values.split(text)]
    return {_setting_name(part[1]): part[2] for part in parts if part} if all(parts) else text


def compare(typed: Typed) -> int:
    from ..studies.comparison import compare as study

    shared = ["runs", "seed", "measure", "baseline"]
    shared += ["workers", "pin", "checkpoint", "resume", "progress", "backend"]
    sweep = _sweep(typed.pop("sweep", []))
    if "baseline" in typed:
        typed["baseline"] = _baseline(typed["baseline"])
    listed, entries = {}, set()
    for name in [part for word in typed["fun"] for part in values.split(word)]:
        request = Request(typed | {"fun": name})
        _forget_files_of_runs(request, typed)
        outputs, methods = (
            _Outputs(request, plots.COMPARISON_KINDS, results.REPORT_SUFFIXES),
            _methods(request),
        )
        options = request.take(*shared)
        with outputs.reserved():
            call = request.call(*(methods or {}).values())
        listed[name] = {"fun": call.fun, "bounds": call.bounds, **call.options}
        entries.add(call.entry)
    if len(entries) > 1:
        raise InputError("the problems of one comparison must all be of one kind")
    with outputs.reserved(), request.blaming():
        chosen = methods or {labels.of(call.options.get("method", "default")): {}}
        report = study(listed, chosen, sweep=sweep, entry=call.entry, **options)
    outputs.deliver(report)
    return DONE if report.complete else INTERRUPTED


def plot(typed: Typed) -> int:
    path = typed.get("output", Path(typed["file"]).with_suffix(".png"))
    plots.require(path)
    if os.path.realpath(path) == os.path.realpath(typed["file"]):
        raise InputError(f"the chart would overwrite {path}: name another with --output")
    fun = values.code(typed["objective"], Path()) if "objective" in typed else None
    plots.plot(loading.load(typed["file"]), path, typed.get("kind"), fun)
    notes.say(f"wrote {path}")
    return DONE


def compile_all(typed: Typed) -> int:
    folder, n_new, n_kernels = compiling.fill_cache()
    print(f"all {n_kernels} kernels are in {folder}; {n_new} had to be compiled")
    return DONE


def names(typed: Typed) -> int:
    groups = {
        "methods": {"auto": "a portfolio; the default"}
        | {name: preset.about for name, preset in PRESETS.items()},
        "methods for --optima": {"auto": "hill-valley clustering with CMA-ES; the default"}
        | {name: preset.about for name, preset in NICHING_PRESETS.items()},
        "methods for --objectives": {"auto": "islands that learn their operators; the default"}
        | {name: preset.about for name, preset in FRONT_PRESETS.items()},
        "problems": {name: problems.about(name) for name in problems.names()},
        "topologies": {name: make.__doc__ or "" for name, make in topologies.NAMED.items()},
    }
    if typed.get("json"):
        print(json.dumps(groups))
        return DONE
    for title, entries in groups.items():
        print(f"{title}:")
        for name, about in entries.items():
            print(
                textwrap.fill(about, 80, initial_indent=f"  {name:27}", subsequent_indent=" " * 29)
            )
    return DONE
