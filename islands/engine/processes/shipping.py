"""Sending the user's code to a worker that may have been started long before.

cloudpickle sends what is defined in a script or a notebook by value. What is defined in a module
goes by name, and a warm worker would keep that module as it first imported it. So a payload also
carries the globals that such code reads, the modules' time stamps, and the caller's surroundings.
"""

import contextlib
import importlib.util
import io
import os
import pickle
import site
import sys
import sysconfig
import traceback
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ...errors import InputError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Stamps = dict[str, tuple[str, int]]  # a module's file, and when that was changed


class Payload(NamedTuple):
    content: bytes
    stamps: Stamps
    path: list[str]
    folder: str
    environment: dict[str, str]
    on_float_errors: Any


@cache
def _installed() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(folder, "") for folder in folders)


def _users_module(name: Any) -> ModuleType | None:
    if not isinstance(name, str) or name == "__main__" or name.partition(".")[0] == "islands":
        return None
    file = getattr(sys.modules.get(name), "__file__", None)
    return sys.modules[name] if file and not file.startswith(_installed()) else None


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


class _Reads:
    """What the pickled code can read in the user's own modules and classes."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self.waiting: list[tuple[Any, str]] = []
        self.in_main: list[Any] = []
        self._seen: set[Any] = set()

    def _first_time(self, key: Any) -> bool:
        return key not in self._seen and not self._seen.add(key)  # type: ignore[func-returns-value]

    def _scope(self, scope: dict[str, Any], owner: ModuleType | None, names: set[str]) -> None:
        for name in names & scope.keys():
            value = scope[name]
            if not isinstance(value, ModuleType):
                if owner and not name.startswith("__") and self._first_time((owner, name)):
                    self.waiting.append((owner, name))
            elif _users_module(value.__name__) and self._first_time((value, frozenset(names))):
                self.modules.add(value)
                self._scope(vars(value), value, names)

    def note(self, thing: Any) -> None:
        if not isinstance(thing, FunctionType | type) or not self._first_time(id(thing)):
            return
        if getattr(sys.modules["__main__"], thing.__name__, None) is thing:
            self.in_main.append(thing)
        if module := _users_module(thing.__module__):
            self.modules.add(module)
        if isinstance(thing, FunctionType):
            home = thing.__globals__.get("__name__")
            if _users_module(home) or home == "__main__":
                self._scope(thing.__globals__, _users_module(home), _names(thing.__code__))
        elif module:
            for base in thing.__bases__:
                self.note(base)
            for name, value in vars(thing).items():
                self.note(getattr(value, "__func__", getattr(value, "fget", value)))
                if not name.startswith("_") and not hasattr(value, "__get__"):
                    self.waiting.append((thing, name))


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, reads: _Reads, **options: Any) -> None:
        super().__init__(file, **options)
        self._reads = reads

    def reducer_override(self, thing: Any) -> Any:
        self._reads.note(thing)
        return super().reducer_override(thing)


def _globals(reads: _Reads) -> list[tuple[Any, str, Any]]:
    found = []
    while reads.waiting:
        owner, name = reads.waiting.pop()
        value = vars(owner)[name]
        if hasattr(value, "py_func"):  # numba froze its globals, and may have it cached on disk
            continue
        with contextlib.suppress(Exception):  # a lock or a connection: the worker has its own
            _Pickler(io.BytesIO(), reads, buffer_callback=lambda buffer: False).dump(value)
            found.append((owner, name, value))
    return found


def pack(thing: Any) -> Payload:
    file, reads = io.BytesIO(), _Reads()
    pickler = _Pickler(file, reads)
    try:
        pickler.dump(thing)
        pickler.dump((_globals(reads), list(reads.in_main)))
    except Exception as error:
        raise InputError(
            f"the objective cannot be sent to a worker process: {error}. Create that object "
            "inside the function, or pass workers=1 to run in this process"
        ) from None
    stamps = {}
    for module in reads.modules:
        with contextlib.suppress(OSError):
            path = os.path.abspath(module.__file__ or "")
            stamps[module.__name__] = (path, os.stat(path).st_mtime_ns)
    return Payload(
        file.getvalue(), stamps, list(sys.path), os.getcwd(), dict(os.environ), np.geterr()
    )


_imported: Stamps = {}


def _import(stamps: Stamps) -> None:
    if any(_imported.get(name, stamp) != stamp for name, stamp in stamps.items()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()
    for name, (path, _) in sorted(stamps.items()):
        if name in _imported:
            continue
        importlib.invalidate_caches()
        with contextlib.suppress(ModuleNotFoundError):
            importlib.import_module(name)
        if getattr(sys.modules.get(name), "__file__", None) != path:  # it was loaded by its path
            spec = importlib.util.spec_from_file_location(name, path)
            if spec and spec.loader:
                sys.modules[name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(sys.modules[name])
        _imported[name] = stamps[name]


def _same(new: Any, old: Any) -> bool:
    """An equal object is left in place, since other objects may know it by identity."""
    with contextlib.suppress(Exception):
        return new is old or (
            type(new) is not np.ndarray and pickle.dumps(new) == pickle.dumps(old)
        )
    return False


def unpack(payload: Payload) -> Any:
    sys.path[:] = payload.path
    os.chdir(payload.folder)
    if os.environ != (environment := payload.environment | ONE_THREAD):
        os.environ.clear()
        os.environ.update(environment)
    np.seterr(**payload.on_float_errors)
    _import(payload.stamps)
    unpickler = pickle.Unpickler(io.BytesIO(payload.content))
    thing, (values, in_main) = unpickler.load(), unpickler.load()
    for owner, name, value in values:
        if name not in vars(owner) or not _same(value, vars(owner)[name]):
            setattr(owner, name, value)
    for defined in in_main:  # so that an objective can pass them to processes of its own
        setattr(sys.modules["__main__"], defined.__name__, defined)
    return thing


class RemoteTraceback(Exception):
    """The cause of an exception that was raised in another process."""


def _with_state(error: BaseException, state: Any) -> BaseException:
    error.__dict__.update(state)
    return error


def _rebuild(kind: type[BaseException], args: tuple[Any, ...], state: Any) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    return _with_state(error, state)


class Raised:
    """An exception that survives pickling, whatever its constructor or its attributes."""

    def __init__(self, error: BaseException) -> None:
        self.text = "\n" + "".join(traceback.format_exception(error)).rstrip()
        kept = {name: value for name, value in vars(error).items() if name in ("__notes__", "x")}
        for recipe in (
            (_with_state, error, kept),
            (_rebuild, type(error), error.args, vars(error)),
            (_rebuild, type(error), (str(error),), kept),
            (_rebuild, RuntimeError, (f"{type(error).__name__}: {error}",), {}),
        ):
            with contextlib.suppress(Exception):
                self._recipe = cloudpickle.dumps(recipe)
                if self.error().args == error.args or recipe[0] is _rebuild:
                    break

    def error(self) -> BaseException:
        make, *parts = pickle.loads(self._recipe)
        error = make(*parts)
        error.__cause__ = RemoteTraceback(self.text)
        return error
