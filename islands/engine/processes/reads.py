"""Finding what the user's code can read in the user's own modules and classes."""

import sys
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ...system.sources import is_script, is_users, names_in, users_module


def _within(code: CodeType) -> set[CodeType]:
    return {code}.union(*(_within(c) for c in code.co_consts if isinstance(c, CodeType)))


@lru_cache(maxsize=256)
def _code_on_disk(source: bytes, path: str) -> set[CodeType]:
    try:
        return _within(compile(source, path, "exec", dont_inherit=True))
    except (SyntaxError, ValueError):
        return set()


def _is_edited(code: CodeType, path: str) -> bool:
    # Code that a tool has made, or that an import hook has rewritten, never was on disk.
    if code.co_filename != path or any(name.startswith("@") for name in code.co_names):
        return False
    try:
        return code not in _code_on_disk(Path(path).read_bytes(), path)
    except OSError:
        return True


class Reads:
    """What the pickled code can read in the user's own modules and classes."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self.waiting: list[tuple[Any, str]] = []
        self.in_main: list[Any] = []
        self.names: set[str] = set()  # all that the code uses
        self.choices: set[int] = set()  # the ids of objects that a variable chooses from
        self.edited: set[ModuleType] = set()  # whose file is no longer what was imported
        self.scripts: set[ModuleType] = set()  # beside __main__, which cloudpickle knows for one
        self._seen: set[Any] = set()

    def _first_time(self, key: object) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _scope(
        self, scope: dict[str, Any], owner: ModuleType | None, names: frozenset[str]
    ) -> None:
        for name in names & scope.keys():
            value = scope[name]
            if not isinstance(value, ModuleType):
                if owner and not name.startswith("__") and self._first_time((owner, name)):
                    self.waiting.append((owner, name))
            elif users_module(value.__name__) and self._first_time((value, frozenset(names))):
                self.modules.add(value)
                self._scope(vars(value), value, names)

    def note(self, thing: Any) -> None:
        """Note what a function or a class that is being pickled can read."""
        if not isinstance(thing, FunctionType | type) or not self._first_time(id(thing)):
            return
        if getattr(sys.modules["__main__"], thing.__name__, None) is thing:
            self.in_main.append(thing)
        if module := users_module(thing.__module__):
            self.modules.add(module)
        elif thing.__module__ != "__main__" and is_script(thing.__module__):
            self.scripts.add(sys.modules[thing.__module__])
        if isinstance(thing, FunctionType):
            home = thing.__globals__.get("__name__")
            if is_users(home):
                names = names_in(thing.__code__)
                self.names |= names
                self._scope(thing.__globals__, users_module(home), names)
            if (own := users_module(home)) and _is_edited(thing.__code__, own.__file__ or ""):
                self.edited.add(own)
        elif module:
            for base in thing.__bases__:
                self.note(base)
            for name, value in vars(thing).items():
                self.note(getattr(value, "__func__", getattr(value, "fget", value)))
                if not name.startswith("_") and not hasattr(value, "__get__"):
                    self.waiting.append((thing, name))
