"""A study's checkpoint: a line that names the format, then one for each finished run.

In version 1 that is JSON. Version 2 puts a checksum before it. In version 3, a run also holds its
feasibility and its curve, unless it was taken over from an older file.
"""

import json
import os
from pathlib import Path
from typing import Any

from ..files import PathLike, replacing
from ..system import host
from .checkpoints.file import exists_error
from .container import check_label, label, refusing_damage
from .journal import checked_content, checked_line

VERSION = 3


def begin(path: PathLike, resume: bool) -> dict[str, dict[str, Any]]:
    """Make the file ready for `append`, and give the runs that it holds, by key."""
    runs = {}
    if os.path.exists(path):
        if not resume:
            raise exists_error(path)
        with refusing_damage(path, "the checkpoint of a study"):
            first, *lines, _cut_short = Path(path).read_bytes().split(b"\n")
            found = json.loads(first)
            check_label(found, path, {"study": VERSION})
            read_line = json.loads if found["version"] == 1 else checked_content
            runs = dict(map(read_line, lines))
    with replacing(path) as file:
        file.write(json.dumps(label("study", VERSION)).encode() + b"\n")
        file.writelines(map(checked_line, runs.items()))
    return runs


def append(path: PathLike, key: str, run: dict[str, Any]) -> None:
    with open(path, "ab") as file:
        file.write(checked_line([key, run]))
        file.flush()
        host.sync_file(file.fileno())
