"""`Program`: a command that reads input files and gives named outputs."""

import contextlib
import os
import signal
import subprocess
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from ..errors import InputError, ProgramError, end_of, one_of, takes
from ..files import PathLike
from ..system import families, host
from . import folders, inputs, reading
from .folders import Folders
from .inputs import Input, Template
from .reading import STDERR, STDOUT, Place, Unreadable

Reader = Callable[[Path], Mapping[str, Any]]

# The exit codes of a program that was ended from outside, whose folder is not worth keeping.
_STOPPED = [-getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGKILL") if hasattr(signal, n)]


def _listed(name: str, given: object) -> Sequence[object]:
    if isinstance(given, str | os.PathLike):
        return [given]
    if not isinstance(given, Collection):
        raise InputError(f"{name} must be a list of paths, not {given!r}")
    return list(given)


def _read_places(read: object) -> dict[str, Place]:
    if callable(read):
        takes("read", read, "folder")
        return {}
    if not isinstance(read, Mapping) or not read:
        raise InputError(
            f"read must be a dict with a pattern for each output, or a function, not {read!r}"
        )
    return {str(name): Place.of(name, given) for name, given in read.items()}


def _read_root(folder: object, copied: list[Input]) -> Path | None:
    if folder is None:
        return None
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a path, not {folder!r}")
    root = Path(os.path.abspath(os.path.expanduser(folder)))
    nearest = next(filter(os.path.exists, [root, *root.parents]))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot make folders in {root}: {nearest} is a file, or is read-only")
    for one in copied:
        if root.is_relative_to(one.path):
            raise InputError(f"the folder {root} lies in {one.path}, which is copied into it")
    return root


def _end_with_descendants(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(psutil.Error):
        for descendant in psutil.Process(process.pid).children(recursive=True):
            descendant.kill()
    process.kill()
    process.wait()


class Program:
    """An external program as an objective. It returns a dict of the outputs that `read` finds.

    Each evaluation runs in a new folder. Call it with a dict of values to try it by hand.

    Parameters
    ----------
    command : str or list
        The program and its arguments, which may hold placeholders. No shell sees it.
    templates : list of paths
        Files that are copied, with each `{{name}}` replaced by that variable's value.
    files : list of paths
        Files and folders that are copied as they are. Files of over 16 MB are linked.
    read : dict or callable
        For each output, a regular expression with one group, for what the program prints, or
        (file, expression). The last match counts. Or a function `read(folder) -> dict`.
    folder : path, optional
        Holds the folders of the evaluations. By default it is a temporary one.
    keep : {"failed", "all", "none"}, default "failed"
        Which of those stay. Of failed ones, a call keeps the first 20.
    """

    def __init__(
        self,
        command: str | Sequence[Any],
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        read: Mapping[str, Any] | Reader | None = None,
        folder: PathLike | None = None,
        keep: str = "failed",
    ) -> None:
        self._templates = [Template.of(given) for given in _listed("templates", templates)]
        self._files = [Input.of("file", given) for given in _listed("files", files)]
        copied = [*self._files, *(template.file for template in self._templates)]
        for name, n in Counter(one.name for one in copied).items():
            if n > 1:
                raise InputError(f"two of the templates and files have the name {name}")
        self._command = inputs.read_command(command, copied)
        self._places, self._reader = _read_places(read), read if callable(read) else None
        self._root, self._origin = _read_root(folder, copied), Path.cwd()
        self._keep = one_of("keep", keep, ("failed", "all", "none"))
        self.__name__ = self.__qualname__ = os.path.basename(self._command[0])  # for labels

    def __repr__(self) -> str:
        return f"Program({' '.join([self.__name__, *self._command[1:]])!r})"

    @property
    def output_names(self) -> list[str] | None:
        """The names of its outputs, or None if only its function `read` knows them."""
        return list(self._places) or None

    def placeholders(self) -> dict[str, str]:
        """Give the name in each placeholder, with the place where it stands."""
        texts = {"the command": "\n".join(self._command)}
        texts |= {str(template.file.name): template.text for template in self._templates}
        return {name: place for place, text in texts.items() for name in inputs.placeholders(text)}

    def check_variables(self, names: Collection[str]) -> None:
        for name, place in self.placeholders().items():
            one_of(f"variable in a placeholder of {place}:", name, names)

    def new_folders(self) -> Folders:
        return Folders.of(self._root, self._keep)

    def _fill(self, folder: Path, values: Mapping[str, Any]) -> None:
        for file in self._files:
            file.copy_to(folder)
        for place in self._places.values():  # or an old result among the files would be read
            if place.file:
                (folder / place.file).unlink(missing_ok=True)
        for template in self._templates:
            template.write_to(folder, values)

    def _run(self, folder: Path, values: Mapping[str, Any], mark: int) -> int:
        program, *arguments = self._command
        command = [str(folder / program), *(inputs.filled(word, values) for word in arguments)]
        environment = {families.MARK: str(mark), **os.environ, "PWD": str(folder)}
        with open(folder / STDOUT, "wb") as out, open(folder / STDERR, "wb") as err:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=environment,
            )
        try:
            return process.wait()
        except BaseException:
            _end_with_descendants(process)
            raise

    def _read(self, folder: Path, needed: Collection[str]) -> dict[str, Any]:
        if self._reader is None:
            outputs: Any = reading.read_outputs(self._places, folder)
        else:
            try:
                outputs = self._reader(folder)
            except Exception as error:
                text = f"{type(error).__name__}: {error}".replace(f"{folder}{os.sep}", "")
                raise Unreadable(f"ended, but read raised {text}") from error
            if not isinstance(outputs, Mapping):
                raise Unreadable(f"ended, but read gave {outputs!r} in place of a dict")
        for name in needed:
            if name not in outputs:
                raise Unreadable(
                    f"gave no output {name!r}, but only {', '.join(map(str, outputs))}"
                )
            if isinstance(outputs[name], str):
                raise Unreadable(
                    f"gave {outputs[name]!r} for the output {name!r}, which is no number"
                )
        return dict(outputs)

    def _explanation(self, fault: str, folder: Path) -> str:
        """Add to a fault the end of what the program has said, and a likely cause."""
        parts = [f"{self.__name__} {fault}"]
        for name, stream in ((STDERR, "stderr"), (STDOUT, "stdout")):
            printed = reading.text_of(folder / name) if (folder / name).is_file() else ""
            if said := end_of(printed.replace(f"{folder}{os.sep}", "")):
                parts.append(f"Its {stream} ends: {said.rstrip('.')}")
                break
        for word in self._command[1:]:
            if os.path.isfile(self._origin / word) and not os.path.exists(folder / word):
                parts.append(
                    f"It runs in a folder of its own, so add {word} to files if it needs that"
                )
        return ". ".join(parts)

    def evaluate(
        self, values: Mapping[str, Any], own: Folders, needed: Collection[str] = ()
    ) -> dict[str, Any]:
        """Run it once in one of these folders. The `needed` outputs must be numbers."""
        folder, point, code = own.new(), repr(dict(values)), 0
        try:
            self._fill(folder, values)
            if code := self._run(folder, values, own.mark):
                raise Unreadable(host.ending(code))
            outputs = self._read(folder, needed)
            kept = own.put_away(folder, point, has_failed=False)
            return ({"folder": str(kept)} if kept else {}) | outputs
        except Unreadable as fault:
            text = self._explanation(str(fault), folder)
            kept = None if code in _STOPPED else own.put_away(folder, point, has_failed=True)
            error = ProgramError(f"{text}. Its folder is {kept}" if kept else text)
            error.returncode = code
            raise error from fault.__cause__
        finally:
            folders.remove(folder)

    def __call__(self, values: Any) -> dict[str, Any]:
        """Run it once for a dict of values, or for a list, whose names are x0, x1 and so on."""
        if not isinstance(values, Mapping):
            values = {f"x{k}": value for k, value in enumerate(values)}
        self.check_variables(values)
        own = self.new_folders()
        try:
            return self.evaluate(values, own)
        finally:
            own.close()
