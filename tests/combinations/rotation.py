"""Which jobs run in all ways. The whole table would take minutes, so its parts take turns."""

import os
import zlib

from combinations.jobs import JOBS
from support import ROOT

N_PARTS = 16


def _part_of_this_source():
    """Each change of the source chooses anew, and the same source always runs the same part."""
    paths = sorted(path for top in ("islands", "kernels") for path in (ROOT / top).rglob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in paths)) % N_PARTS


def names():
    """`COMBINATIONS` may hold the number of a part, or "all"."""
    part = os.environ.get("COMBINATIONS") or _part_of_this_source()
    return list(JOBS) if part == "all" else list(JOBS)[int(part) :: N_PARTS]
