"""Sending the user's code to a worker that may have been started long before.

cloudpickle sends what is defined in a script or a notebook by value. What is defined in a module
goes by name, and a warm worker would keep that module as it first imported it. So a payload also
carries the globals that such code reads, the modules' time stamps, and the caller's surroundings.
A module that was edited after its import goes by value, and `@njit` functions as machine code.
"""

import contextlib
import dis
import functools
import importlib.util
import io
import marshal
import os
import pickle
import signal
import sys
import zlib
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import chain
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ...errors import InputError
from ...kernels.compiler import dispatchers
from ...space.space import Space
from ...space.typed_json import is_plain
from ...space.variables import Choice
from ...system import threads
from ...system.families import MARK
from ...system.sources import is_script, is_users
from . import messages, watchdog, worker
from .reads import Reads

Stamps = dict[str, tuple[str, int]]  # a module's file, and when that was changed

_STEADY_MARSHAL = 2  # the bytes of later versions depend on counts of references
_CACHED = type(functools.cache(int))
_SIGNALLING = {"alarm", "setitimer", "raise_signal", "pthread_kill", "getpid"}
_TIMERS = [getattr(signal, n) for n in ("SIGALRM", "SIGVTALRM", "SIGPROF") if hasattr(signal, n)]
_USERS_SIGNALS = [getattr(signal, n) for n in ("SIGUSR1", "SIGUSR2") if hasattr(signal, n)]


class Payload(NamedTuple):
    """The pickled code, and all of the caller's surroundings that it may depend on."""

    content: bytes
    stamps: Stamps
    argv: list[str]
    path: list[str]
    folder: str
    environment: dict[str, str]
    on_float_errors: Any
    messages: messages.Filters
    needs_handlers: bool  # whether the code relies on a signal handler of the script


def _is_users(thing: Any) -> bool:
    return is_users(getattr(thing, "__module__", None))


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _code(without_constants: bytes, constants: tuple[Any, ...]) -> CodeType:
    return marshal.loads(without_constants).replace(co_consts=constants)


def _reduced_code(code: CodeType) -> tuple[Any, ...]:
    """Pickle code with its file's name, which tracebacks need and cloudpickle drops.

    The constants go apart, since the steady version of marshal refuses the slices among them.
    """
    return _code, (marshal.dumps(code.replace(co_consts=()), _STEADY_MARSHAL), code.co_consts)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, reads: Reads, compiled: bool = False, **options: Any) -> None:
        super().__init__(file, **options)
        self._reads, self._compiled = reads, compiled
        self.has_met_choice = False

    def _note_choices(self, values: Iterable[object]) -> None:
        """Note the choices that only their identity tells apart, and that travel as copies."""
        for value in values:
            goes_by_name = isinstance(value, type | Enum | FunctionType)
            if type(value).__eq__ is object.__eq__ and not goes_by_name:
                self._reads.choices.add(id(value))

    def reducer_override(self, thing: Any) -> Any:
        self._reads.note(thing)
        self.has_met_choice |= id(thing) in self._reads.choices
        if isinstance(thing, CodeType):
            return _reduced_code(thing)
        if isinstance(thing, Space):
            self._note_choices(chain.from_iterable(thing.choices.values()))
        elif isinstance(thing, Choice) and isinstance(thing.values, tuple):
            self._note_choices(thing.values)
        if isinstance(thing, ModuleType) and thing in self._reads.edited:
            return importlib.import_module, (thing.__name__,)  # what is read there gets replaced
        if isinstance(thing, _CACHED) and _is_users(thing):
            self._reads.note(thing.__wrapped__)
            if is_script(thing.__module__) or "<" in thing.__qualname__ or self._reads.edited:
                return _cached, (thing.__wrapped__, thing.cache_parameters())
        if dispatchers.is_jitted(thing) and _is_users(thing):
            if not self._compiled:
                return repr, (thing.py_func,)
            if codes := dispatchers.machine_code(thing):
                return dispatchers.with_code(thing, codes)
        return super().reducer_override(thing)


def _globals(reads: Reads) -> list[tuple[Any, str, Any, bool]]:
    """List the picklable globals that the code reads.

    Each comes with its owner and its name, and with whether it holds one of the choices.
    """
    found = []
    while reads.waiting:
        owner, name = reads.waiting.pop()
        with contextlib.suppress(Exception):  # a lock or a connection: the worker has its own
            value = vars(owner)[name]
            pickler = _Pickler(io.BytesIO(), reads, buffer_callback=lambda buffer: False)
            pickler.dump(value)
            found.append((owner, name, value, pickler.has_met_choice))
    return found


def _handlers(reads: Reads) -> dict[int, Any]:
    """Give the script's signal handlers, if the code may set off their signals."""
    found = {}
    for number in _TIMERS + _USERS_SIGNALS:
        handler = signal.getsignal(number)
        if _is_users(handler) and (number in _TIMERS or reads.names & _SIGNALLING):
            found[number] = handler
    return found


def _dump(thing: Any, reads: Reads, compiled: bool = True, **options: Any) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file, reads, compiled, **options)
    try:
        pickler.dump(thing)
        values = sorted(_globals(reads), key=lambda found: (found[0].__name__, found[1]))
        pickler.dump((values, list(reads.in_main), _handlers(reads)))
    except Exception as error:
        raise InputError(
            f"the objective cannot be sent to a worker process: {error}. Create that object "
            "inside the function, or pass workers=1 to run in this process"
        ) from None
    return file.getvalue()


def fingerprint(thing: Any) -> int:
    """Give a number that changes if any object that the code can read does."""
    sums: list[int] = []
    content = _dump(
        thing, Reads(), False, buffer_callback=lambda b: sums.append(zlib.crc32(b.raw()))
    )
    return hash((content, *sums))


@contextlib.contextmanager
def without_globals_of(initializer: object) -> Iterator[None]:
    """Set aside the globals that an initializer has assigned in this process.

    A worker loads a model of its own, and this one may be large, or not fit to be sent.
    """
    function = getattr(initializer, "func", initializer)
    own, loaded = getattr(function, "__globals__", {}), {}
    if isinstance(function, FunctionType):
        steps = dis.get_instructions(function)
        assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
        loaded = {name: own[name] for name in assigned & own.keys() if not is_plain(own[name])}
    own.update(dict.fromkeys(loaded))
    try:
        yield
    finally:
        own.update(loaded)


def pack(thing: Any) -> Payload:
    """Pickle the thing for a worker, with what it reads and with this process's surroundings."""
    reads = Reads()
    content = _dump(thing, reads)
    if by_value := (edited := reads.edited) | reads.scripts:
        reads = Reads()
        reads.edited = set(edited)
        with contextlib.ExitStack() as stack:
            for module in by_value:
                if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            content = _dump(thing, reads)
    stamps = {}
    for module in reads.modules:
        with contextlib.suppress(OSError):
            path = os.path.abspath(module.__file__ or "")
            stamps[module.__name__] = (path, -1 if module in edited else os.stat(path).st_mtime_ns)
    return Payload(
        content=content,
        stamps=stamps,
        argv=list(sys.argv),
        path=list(sys.path),
        folder=os.getcwd(),
        environment=threads.worker_environment(),
        on_float_errors=np.geterr(),
        messages=messages.filters_and_levels(),
        needs_handlers=bool(_handlers(reads)),
    )


_imported: Stamps = {}


def _import(stamps: Stamps) -> None:
    """Import the user's modules, and do so again if any has changed since an earlier run."""
    if any(_imported.get(name, stamp) != stamp for name, stamp in stamps.items()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()
    for name, (path, changed) in sorted(stamps.items()):
        if name in _imported:
            continue
        if changed < 0:  # edited: its code comes by value, so the file need not even be valid
            sys.modules[name], _imported[name] = ModuleType(name), (path, -2)
            with contextlib.suppress(Exception), open(path, "rb") as file:
                sys.modules[name].__file__ = path
                exec(compile(file.read(), path, "exec"), vars(sys.modules[name]))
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
    """Say whether a global is as it was.

    It then stays in place, since others may know it by identity.
    """
    with contextlib.suppress(Exception):
        return new is old or (
            not dispatchers.is_jitted(new)
            and (type(new) is not np.ndarray and pickle.dumps(new) == pickle.dumps(old))
        )
    return False


def unpack(payload: Payload) -> Any:
    """Make this worker's surroundings those of the payload, and give the thing in it."""
    watchdog.begin(worker.parent_id)
    sys.argv[:], sys.path[:] = payload.argv, payload.path
    os.chdir(payload.folder)
    own = {name: value for name, value in os.environ.items() if name == MARK}
    if os.environ != (environment := payload.environment | own):
        os.environ.clear()
        os.environ.update(environment)
    np.seterr(**payload.on_float_errors)
    _import(payload.stamps)
    unpickler = pickle.Unpickler(io.BytesIO(payload.content))
    thing = unpickler.load()
    values, in_main, handlers = unpickler.load()
    for number in _TIMERS + _USERS_SIGNALS:
        # A scheduler's warning is for the script, and must end neither a worker nor its programs.
        unhandled = signal.SIG_IGN if number in _USERS_SIGNALS else signal.SIG_DFL
        signal.signal(number, handlers.get(number, unhandled))
    for owner, name, value, holds_choice in values:
        if holds_choice or name not in vars(owner) or not _same(value, vars(owner)[name]):
            setattr(owner, name, value)
    for defined in in_main:  # so that an objective can pass them to processes of its own
        setattr(sys.modules["__main__"], defined.__name__, defined)
    messages.follow(payload.messages)
    return thing
