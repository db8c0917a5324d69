"""The file format of results and checkpoints: a zip of `meta.json` and `.npy` arrays. No pickle."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike, replacing
from ..space.space import Array
from ..system import host
from ..version import __version__

_CHUNK = 1 << 22  # bytes
_MOST_META = 1 << 26


def label(kind: str, version: int) -> dict[str, Any]:
    """What every stored format says of itself."""
    return {"format": f"islands {kind}", "version": version, "written_by": __version__}


def check_label(found: Mapping[str, Any], path: PathLike, versions: Mapping[str, int]) -> None:
    """`versions` has the newest of each kind that will do."""
    kind = found["format"].removeprefix("islands ")
    if kind not in versions:
        raise InputError(f"{path} is an {found['format']}, not a {next(iter(versions))}")
    if found["version"] > (version := versions[kind]):
        raise InputError(
            f"{path} has {kind} format version {found['version']}, but this release reads up "
            f"to {version}: upgrade islands"
        )


def write(
    path: PathLike, kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    with replacing(path, kind == "checkpoint") as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(
            "meta.json", json.dumps(label(kind, version) | dict(meta) | {"arrays": [*arrays]})
        )
        for name, array in arrays.items():
            header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for part in _parts(array):
                    member.write(part.tobytes())


def _parts(array: Array) -> Iterator[Array]:
    """Slices small enough to copy, so that a large run needs no second population."""
    step = max(1, _CHUNK // max(1, array[:1].nbytes))
    return (array[first : first + step] for first in range(0, len(array), step))


class Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        if archive.getinfo("meta.json").file_size > _MOST_META:
            raise ValueError("meta.json is too large")
        if damaged := archive.testzip():  # a member's checksum is read only at its very end
            raise ValueError(f"{damaged} does not match its checksum")
        self.meta = json.loads(archive.read("meta.json"))
        self.names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

    def array(self, name: str) -> Array:
        with self._archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    def fill(self, name: str, target: Array, which: slice = slice(None)) -> None:
        """Read rows `which` of an array into the same rows of `target`."""
        with self._archive.open(f"{name}.npy") as member:
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if shape != target.shape:
                raise ValueError(f"{name} has shape {shape}, not {target.shape}")
            member.seek(target[: which.start or 0].nbytes, 1)
            for part in _parts(target[which]):
                part[...] = np.frombuffer(member.read(part.nbytes), dtype).reshape(part.shape)


@contextmanager
def refusing_damage(path: PathLike, what: str) -> Iterator[None]:
    """Damage can surface as nearly any exception of the libraries that parse a file."""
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
    what = f"an islands {next(iter(versions))}"
    with (
        refusing_damage(path, what),
        host.open_to_read(path) as file,
        zipfile.ZipFile(file) as archive,
    ):
        reader = Reader(archive)
        check_label(reader.meta, path, versions)
        # A damaged directory could hide a member. Version 1 has no list of its members.
        for name in reader.meta.get("arrays", ()):
            archive.getinfo(f"{name}.npy")
        yield reader
