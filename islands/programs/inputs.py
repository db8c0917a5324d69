"""What a program is given: its command, its templates with their placeholders, and other files."""

import codecs
import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files import PathLike

_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\r\n]+?)[ \t]*\}\}")
_OF_A_SHELL = re.compile(r"\||\|\||&&?|;|<.*|[12&]?>.*")
_MOST_COPIED = 1 << 24  # bytes; a larger file is linked
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def placeholders(text: str) -> list[str]:
    return _PLACEHOLDER.findall(text)


def _in_full(value: Any) -> str:
    """Give the shortest text from which a number is read back exactly."""
    return str(value.item() if isinstance(value, np.generic) else value)


def filled(text: str, values: Mapping[str, Any]) -> str:
    """Replace each placeholder, in one pass, so that no value is taken for another."""
    return _PLACEHOLDER.sub(lambda found: _in_full(values[found[1]]), text)


class Input(NamedTuple):
    """A file or a folder of the user's, and its name in the folder of an evaluation."""

    path: Path
    name: Path

    @staticmethod
    def of(kind: str, given: object) -> "Input":
        """A relative path keeps its folders, unless it leads out of the working folder."""
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"each of the {kind}s must be a path, not {given!r}")
        named = Path(os.path.normpath(os.path.expanduser(given)))
        if not os.path.exists(named):
            raise InputError(f"there is no {kind} {os.path.abspath(named)}")
        path = Path(os.path.abspath(named))
        return Input(path, Path(path.name) if named.is_absolute() or ".." in named.parts else named)

    def target(self, folder: Path) -> Path:
        (folder / self.name).parent.mkdir(parents=True, exist_ok=True)
        return folder / self.name

    def copy_to(self, folder: Path) -> None:
        if self.path.is_dir():
            shutil.copytree(self.path, self.target(folder), copy_function=_copy, dirs_exist_ok=True)
        else:
            _copy(self.path, self.target(folder))


def _copy(source: PathLike, target: PathLike) -> None:
    if os.path.getsize(source) > _MOST_COPIED:
        try:
            return os.symlink(source, target)
        except OSError:  # as on Windows, without the right to
            pass
    shutil.copy(source, target)


class Template(NamedTuple):
    """A file with placeholders. It is read once, so a run does not see later changes."""

    file: Input
    text: str
    encoding: str
    mode: int

    @staticmethod
    def of(given: object) -> "Template":
        file = Input.of("template", given)
        try:
            content = file.path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the template {file.path}: {error.strerror}") from None
        # Bytes that are no UTF-8 pass through as they are, and so do line ends.
        encoding = _WIDE_ENCODINGS.get(content[:2], "utf-8")
        text = content.decode(encoding, "surrogateescape")
        return Template(file, text, encoding, file.path.stat().st_mode | 0o200)

    def write_to(self, folder: Path, values: Mapping[str, Any]) -> None:
        target = self.file.target(folder)
        target.unlink(missing_ok=True)  # which may be a link to the user's own file
        target.write_bytes(filled(self.text, values).encode(self.encoding, "surrogateescape"))
        target.chmod(self.mode)


def _split(text: str) -> list[str]:
    """Split a command at its spaces, but for those in quotes or in a placeholder."""
    names = placeholders(text)
    numbers = iter(range(len(names)))
    numbered = _PLACEHOLDER.sub(lambda found: f"{{{{{next(numbers)}}}}}", text)
    try:
        as_typed = shlex.split(numbered, posix=False) if re.search("[|&;<>]", text) else []
    except ValueError:
        as_typed = []
    if of_shell := next(filter(_OF_A_SHELL.fullmatch, as_typed), None):
        raise InputError(
            f"the command has {of_shell!r}, but no shell runs it. Put it into a script, and name "
            "that in the command and in files"
        )
    try:
        words = shlex.split(numbered.replace("\\", "\\\\") if os.name == "nt" else numbered)
    except ValueError as error:
        raise InputError(f"cannot split the command {text!r}: {error}") from None
    originals = {str(k): f"{{{{{name}}}}}" for k, name in enumerate(names)}
    return [filled(word, originals) for word in words]


def read_command(given: object, inputs: Sequence[Input]) -> list[str]:
    """Give the command's words. Its program is found now, unless it is among the inputs."""
    words = _split(given) if isinstance(given, str) else given
    is_list = isinstance(words, list | tuple) and len(words) > 0
    if not is_list or not all(isinstance(word, str | os.PathLike | int | float) for word in words):  # type: ignore[attr-defined]
        raise InputError(f"the command must be a text or a list of words, not {given!r}")
    program, *arguments = map(str, words)  # type: ignore[call-overload]
    own = {one.name: one.path for one in inputs}.get(Path(program))
    found = shutil.which(own or os.path.expanduser(program))
    if found is None and os.path.isfile(program):
        raise InputError(
            f"cannot run the program {program!r}: make it executable and write it as "
            f"./{os.path.basename(program)}, or put its interpreter before it"
        )
    if found is None:
        raise InputError(f"there is no program {program!r}: install it, or give its path")
    return [os.path.normpath(program) if own else os.path.abspath(found), *arguments]
