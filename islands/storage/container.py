"""The file format of results and checkpoints: a zip of `meta.json` and `.npy` arrays. No pickle."""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..files import PathLike, replacing
from ..settings import Described
from ..space.space import Array
from ..system import host
from ..version import __version__

_CHUNK = 1 << 22  # bytes
_MOST_META = 1 << 26


def label(kind: str, version: int) -> Described:
    """Give what every stored format says of itself."""
    return {"format": f"islands {kind}", "version": version, "written_by": __version__}


def check_label(found: Described, path: PathLike, versions: Mapping[str, int]) -> None:
    """Refuse a file unless its kind is in `versions`, and its version is no newer than that."""
    kind = found["format"].removeprefix("islands ")
    if kind not in versions:
        raise InputError(f"{path} is an {found['format']}, not a {next(iter(versions))}")
    if found["version"] > versions[kind]:
        raise InputError(
            f"{path} has {kind} format version {found['version']}, but this release reads up "
            f"to {versions[kind]}: upgrade islands"
        )


def chunks(array: Array) -> Iterator[Array]:
    """Give slices that are small enough to copy, so that a large run needs no second population."""
    step = max(1, _CHUNK // max(1, array[:1].nbytes))
    for first in range(0, len(array), step):
        yield array[first : first + step]


class Writer:
    """Adds members to a container that is being written."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names: list[str] = []
        self.meta: Described = {}  # more entries of `meta.json`

    def array(self, name: str, array: Array) -> None:
        self.stacked(name, [array], array.shape, array.dtype)

    def stacked(
        self, name: str, parts: Iterable[Array], shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        """Write the parts as one array of that shape and type, each below the one before."""
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        with self.archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, header)
            for part in parts:
                for chunk in chunks(part):
                    member.write(chunk.tobytes())
        self.names.append(name)


@contextmanager
def writing(
    path: PathLike, kind: str, version: int, meta: Described, behind: bytes = b""
) -> Iterator[Writer]:
    """Write a container, and any bytes `behind` it. It replaces the old file once it is whole."""
    with replacing(path, sole_writer=kind == "checkpoint") as file:
        with zipfile.ZipFile(file, "w") as archive:
            writer = Writer(archive)
            yield writer
            described = label(kind, version) | meta | writer.meta | {"arrays": writer.names}
            archive.writestr("meta.json", json.dumps(described))
        file.write(behind)


class Reader:
    """Reads the members of a container whose checksums are all right."""

    def __init__(self, archive: zipfile.ZipFile, file: BinaryIO) -> None:
        self.archive, self.file = archive, file
        if archive.getinfo("meta.json").file_size > _MOST_META:
            raise ValueError("meta.json is too large")
        if damaged := archive.testzip():  # a member's checksum is read only at its very end
            raise ValueError(f"{damaged} does not match its checksum")
        self.meta: Described = json.loads(archive.read("meta.json"))
        members = archive.namelist()
        self.names = [name.removesuffix(".npy") for name in members if name.endswith(".npy")]

    def array(self, name: str) -> Array:
        with self.archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    def shape(self, name: str) -> tuple[int, ...]:
        with self.archive.open(f"{name}.npy") as member:
            np.lib.format.read_magic(member)
            return np.lib.format.read_array_header_1_0(member)[0]


@contextmanager
def refusing_damage(path: PathLike, what: str) -> Iterator[None]:
    """Turn any exception into an `InputError`, since damage can surface as nearly any."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"{path} is truncated, damaged or not {what} ({error})") from None


@contextmanager
def reading(path: PathLike, versions: Mapping[str, int]) -> Iterator[Reader]:
    """Open a container of one of the kinds in `versions`."""
    what = f"an islands {next(iter(versions))}"
    with (
        refusing_damage(path, what),
        host.open_to_read(path) as file,
        zipfile.ZipFile(file) as archive,
    ):
        reader = Reader(archive, file)
        check_label(reader.meta, path, versions)
        # A damaged directory could hide a member. Version 1 has no list of its members.
        for name in reader.meta.get("arrays", ()):
            archive.getinfo(f"{name}.npy")
        yield reader
