"""Telling the user's own code from what is installed."""

import os
import site
import sys
import sysconfig
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


@cache
def _installed() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(folder, "") for folder in folders)


@cache
def _is_installed_elsewhere(package: str, file: str) -> bool:
    """Say whether pip has put a package where it lies, as a cluster's modules on PYTHONPATH do."""
    folder = next((one.parent for one in Path(file).parents if one.name == package), None)
    if folder is None:
        return False
    is_for_packages = folder.name in ("site-packages", "dist-packages")
    return is_for_packages or any(folder.glob(f"{package}-*.dist-info"))


def is_script(name: Any) -> bool:
    """Say whether the module of that name is a script, which a worker must never run again."""
    # That is the name under which `runpy.run_path` runs one.
    return name == "__main__" or (name == "<run_path>" and name in sys.modules)


def is_users(name: Any) -> bool:
    """Say whether the module of that name is the user's script or one of the user's own."""
    return is_script(name) or users_module(name) is not None


def users_module(name: Any) -> ModuleType | None:
    """Give the module of that name if it is the user's own, and not installed or the script."""
    if not isinstance(name, str) or is_script(name) or name.partition(".")[0] == "islands":
        return None
    file = getattr(sys.modules.get(name), "__file__", None)
    if not file or file.startswith(_installed()):
        return None
    return None if _is_installed_elsewhere(name.partition(".")[0], file) else sys.modules[name]


@lru_cache(maxsize=256)
def names_in(code: CodeType) -> frozenset[str]:
    """Give the globals and attributes that some code names, also in its inner functions."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)
