"""A study's checkpoint: a line of JSON for each finished run, after one that names the format."""

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike, check_writable, replacing
from .container import check_label, label

VERSION = 1


def begin(path: PathLike, resume: bool) -> dict[str, dict[str, Any]]:
    """Make the file ready for `append`, and give the runs that it holds, by key."""
    check_writable("the checkpoint", path)
    if not os.path.exists(path):
        with replacing(path) as file:
            file.write(json.dumps(label("study", VERSION)).encode() + b"\n")
        return {}
    if not resume:
        raise InputError(
            f"the checkpoint {path} exists: pass resume=True (--resume) to continue it, "
            "or delete it to start afresh"
        )
    *lines, cut = Path(path).read_bytes().split(b"\n")
    try:
        check_label(json.loads(lines[0]), path, "study", VERSION)
        runs = dict(json.loads(line) for line in lines[1:])
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError):
        raise InputError(f"{path} is damaged or not the checkpoint of a study") from None
    os.truncate(path, os.path.getsize(path) - len(cut))  # a line that a kill cut short
    return runs


def append(path: PathLike, key: str, run: dict[str, Any]) -> None:
    with open(path, "a", encoding="ascii", newline="\n") as file:
        file.write(json.dumps([key, run]) + "\n")
