"""What each command does. Each gives False if it was interrupted."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import notes, problems, topologies
from ..api import arguments
from ..display import plots, tables
from ..errors import InputError
from ..files import check_writable, replacing
from ..methods.presets import NICHING_PRESETS, PRESETS
from ..results import loading
from ..storage import saving
from ..studies import labels
from . import values
from .request import Request

Typed = dict[str, Any]


class _Outputs:
    """Where the answer goes. It is all checked before the work."""

    def __init__(self, request: Request, suffixes: tuple[str, ...] | None = None) -> None:
        self._group = arguments.read_group(request.settings.get("backend", "processes"))
        wanted = request.take("json", "output", "plot", "csv")
        self._json, self._saved = wanted.get("json"), wanted.get("output", [])
        self._plot, self._csv = wanted.get("plot"), wanted.get("csv")
        for path in self._saved:
            if check_writable("the output", path, suffixes) in plots.SUFFIXES:
                if suffixes is None:
                    raise InputError(f"{path} is a name for a chart: use --plot")
                plots.require(path)
            if Path(path).suffix in (".py", ".toml"):
                raise InputError(f"the output {path} would overwrite a program or a job file")
        if self._plot:
            plots.require(self._plot)
        if self._csv:
            check_writable("the table", self._csv)
        paths = [*self._saved, self._plot, self._csv, request.settings.get("checkpoint")]
        paths = [os.path.realpath(path) for path in [*paths, *request.inputs] if path]
        for path in paths:
            if paths.count(path) > 1:
                raise InputError(f"{path} is named for two purposes; give each its own file")

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """With --json, whatever the user's code prints goes to stderr."""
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

    def deliver(self, answer: Any) -> None:
        def write() -> None:
            try:
                for path in self._saved:
                    answer.save(path)
                if self._csv:
                    with replacing(self._csv) as file:
                        file.write(tables.as_csv(answer.rows))
            finally:  # a full disk must not cost the answer
                bulk = ("population", "population_fun", "history", "trajectory")
                print(saving.as_json(answer, bulk) if self._json else answer, flush=True)
            if self._plot:
                answer.plot(self._plot)

        self._group.first(write)


def run(typed: Typed) -> bool:
    request = Request(typed)
    outputs = _Outputs(request)
    group = arguments.read_group(request.settings.get("backend", "processes"))
    with outputs.reserved():
        call = group.each(request.call)
        call = replace(call, options={}).but(**call.options)
        result = call.run(progress=call.options.get("progress"))
    outputs.deliver(result)
    return result.stop_reason != "interrupted"


def _methods(request: Request) -> dict[str, Any] | None:
    """Each under the words that named it. In a study, --method with commas means --methods."""
    text = request.take("methods").get("methods")
    if text is None and len(values.split(str(one := request.settings.get("method")))) > 1:
        text = request.take("method")["method"] if isinstance(one, str) else None
    return None if text is None else {name: values.method(name) for name in values.split(text)}


def speedup(typed: Typed) -> bool:
    from ..studies.scaling import speedup as measure

    workers = typed.pop("workers", None)
    request = Request(typed)
    request.take("workers")
    _forget_files_of_runs(request, typed)
    outputs, methods = _Outputs(request, saving.REPORT_SUFFIXES), _methods(request)
    with outputs.reserved():
        call = request.call(*(methods or {}).values())
        counts = None if workers is None else values.numbers("workers", workers)
        report = measure(
            call.fun, call.bounds, workers=counts, methods=methods, entry=call.entry, **call.options
        )
    outputs.deliver(report)
    return report.complete


def _forget_files_of_runs(request: Request, typed: Typed) -> None:
    """A job file's outputs and checkpoint are those of its single run, and must stay so."""
    names = ("output", "plot", "checkpoint", "resume", "checkpoint_every")
    request.take(*(name for name in names if name not in typed))


def _sweep(given: list[str]) -> dict[str, list[Any]]:
    sweep = {}
    for text in given:
        name, equals, listed = text.partition("=")
        if not equals:
            raise InputError(f"write a sweep as NAME=A,B, not {text!r}")
        name = "n_islands" if name == "islands" else name.replace("-", "_")
        read = {"topology": values.topology, "exchange": values.exchange}.get(name)
        words = values.split(listed)
        sweep[name] = [
            read(word, Path()) if read else values.number_or_name(word) for word in words
        ]
    return sweep


def compare(typed: Typed) -> bool:
    from ..studies.comparison import compare as study

    shared = ("runs", "seed", "measure", "workers", "checkpoint", "resume", "progress", "backend")
    sweep, listed, entries = _sweep(typed.pop("sweep", [])), {}, set()
    for name in [part for word in typed["fun"] for part in values.split(word)]:
        request = Request(typed | {"fun": name})
        _forget_files_of_runs(request, typed)
        outputs, methods = _Outputs(request, saving.REPORT_SUFFIXES), _methods(request)
        options = request.take(*shared)
        with outputs.reserved():
            call = request.call(*(methods or {}).values())
        listed[name] = {"fun": call.fun, "bounds": call.bounds, **call.options}
        entries.add(call.entry)
    if len(entries) > 1:
        raise InputError("the problems of one comparison must all be of one kind")
    with outputs.reserved():
        chosen = methods or {labels.of(call.options.get("method", "default")): {}}
        report = study(listed, chosen, sweep=sweep, entry=call.entry, **options)
    outputs.deliver(report)
    return report.complete


def plot(typed: Typed) -> bool:
    path = typed.get("output", Path(typed["file"]).with_suffix(".png"))
    plots.require(path)
    if os.path.realpath(path) == os.path.realpath(typed["file"]):
        raise InputError(f"the chart would overwrite {path}: name another with --output")
    fun = values.code(typed["objective"], Path()) if "objective" in typed else None
    plots.plot(loading.load(typed["file"]), path, typed.get("kind"), fun)
    notes.say(f"wrote {path}")
    return True


def names(typed: Typed) -> bool:
    groups = {
        "methods": {"auto": "a portfolio; the default"}
        | {name: preset.about for name, preset in PRESETS.items()},
        "methods for --optima": {"auto": "hill-valley clustering with CMA-ES; the default"}
        | {name: preset.about for name, preset in NICHING_PRESETS.items()},
        "problems": {name: problems.about(name) for name in problems.names()},
        "topologies": {name: make.__doc__ or "" for name, make in topologies.NAMED.items()},
    }
    if typed.get("json"):
        print(json.dumps(groups))
        return True
    for title, entries in groups.items():
        print(f"{title}:", *(f"  {name:27}{about}" for name, about in entries.items()), sep="\n")
    return True
