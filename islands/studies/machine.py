"""What a measurement was made on."""

import contextlib
import platform
import re
from pathlib import Path
from typing import Any

import numba
import numpy as np
import psutil

from ..system import cores
from ..version import __version__


def _cpu() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    return platform.processor() or platform.machine()


def describe() -> dict[str, Any]:
    return {
        "cpu": _cpu(),
        "cores": cores.usable(),
        "physical_cores": psutil.cpu_count(logical=False),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {
            "islands": __version__,
            "Python": platform.python_version(),
            "NumPy": np.__version__,
            "numba": numba.__version__,
        },
    }
