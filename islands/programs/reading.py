"""Finding a program's outputs in what it has printed or written."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files import marked_encoding

STDOUT, STDERR = "program.stdout", "program.stderr"  # in the folder of an evaluation

# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dq]([-+]?\d+)|([-+]\d{3}))", re.I)
_NOT_A_NUMBER = re.compile(r"[-+]?(nan\(\w*\)|1\.#(ind|qnan)\d*)", re.I)  # as Windows prints it


class Unreadable(Exception):
    """An output is not where it should be. The text says so, after the program's name."""


def as_number(text: str) -> float | str:
    """Give the number that a text stands for, without any punctuation behind it, or the text."""
    word = text.strip().rstrip(",;")
    if found := _FORTRAN.fullmatch(word):
        word = f"{found[1]}e{found[2] or found[3]}"
    with contextlib.suppress(ValueError):
        return float("nan" if _NOT_A_NUMBER.fullmatch(word) else word)
    return text


def text_of(path: Path) -> str:
    content = path.read_bytes()
    encoding = marked_encoding(content) if content[:1] in (b"\xff", b"\xfe") else "utf-8-sig"
    return content.decode(encoding, "replace").replace("\r\n", "\n")


class Place(NamedTuple):
    """Where an output stands: in a file, or with none in what the program prints."""

    file: str | None
    pattern: re.Pattern[str]

    @staticmethod
    def of(name: str, given: object) -> "Place":
        file, pattern = (
            given if isinstance(given, list | tuple) and len(given) == 2 else (None, given)
        )
        if not isinstance(pattern, str | re.Pattern) or not isinstance(
            file, str | os.PathLike | None
        ):
            raise InputError(
                f"the output {name!r} needs a pattern or (file, pattern), not {given!r}"
            )
        if file is not None and (os.path.isabs(file) or ".." in Path(file).parts):
            raise InputError(
                f"the file {file} of the output {name!r} must lie in the folder of its evaluation, "
                "or evaluations would share it"
            )
        try:
            compiled = re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
        except re.error as error:
            raise InputError(f"the pattern of the output {name!r} is not valid: {error}") from None
        if compiled.groups != 1:
            raise InputError(
                f"the pattern of the output {name!r} needs one group around the value, as in "
                rf"'{name} = (\S+)', but it has {compiled.groups}"
            )
        return Place(None if file is None else os.fspath(file), compiled)


def read_outputs(places: Mapping[str, Place], folder: Path) -> dict[str, float | str]:
    """Read each output at the last match of its pattern, since a solver's last value counts."""
    texts: dict[str, str] = {}
    outputs = {}
    for name, (file, pattern) in places.items():
        matches: list[str] = []
        for own in [file] if file else [STDOUT, STDERR]:
            if not (folder / own).is_file():
                raise Unreadable(f"wrote no file {own} for the output {name!r}")
            if own not in texts:
                texts[own] = text_of(folder / own)
            if matches := pattern.findall(texts[own]):
                break
        if not matches:
            where = f"in {file}" if file else "that it printed"
            raise Unreadable(
                f"gave no output {name!r}: nothing {where} matches '{pattern.pattern}'"
            )
        outputs[name] = as_number(matches[-1])
    return outputs
