"""Reading and writing a checkpoint as a whole, in any version of its format."""

from contextlib import AbstractContextManager

from ...errors import InputError
from ...files import PathLike
from ...records.core import Core, Traces
from .. import container
from . import method_state, old_formats, parts, turns
from .header import Header
from .method_state import MethodState

VERSION = 6


def exists_error(path: PathLike) -> InputError:
    return InputError(
        f"the checkpoint {path} exists: pass resume=True (--resume) to continue it, "
        "or delete it to start afresh"
    )


def write(path: PathLike, header: Header, core: Core, methods: MethodState) -> None:
    meta = parts.describe(header, core) | {"fingerprint": methods.fingerprint()}
    last_turns = b"".join(map(turns.line, header.life.turns))
    with container.writing(path, "checkpoint", VERSION, meta, last_turns) as writer:
        parts.write_arrays(writer, header.life, core)
        method_state.write(writer, methods)


def reading(path: PathLike) -> AbstractContextManager[container.Reader]:
    return container.reading(path, {"checkpoint": VERSION})


def _is_old(reader: container.Reader) -> bool:
    return reader.meta["version"] <= old_formats.LAST_VERSION


def read_header(reader: container.Reader) -> Header:
    return old_formats.read_header(reader) if _is_old(reader) else parts.read_header(reader)


def read_core(reader: container.Reader) -> Core:
    return old_formats.read_core(reader) if _is_old(reader) else parts.read_core(reader)


def read_traces(reader: container.Reader) -> Traces:
    return old_formats.read_core(reader).traces if _is_old(reader) else parts.read_traces(reader)


def read_methods(reader: container.Reader, methods: MethodState) -> bool:
    """Fill the methods' arrays from the file, or give False if its layout is another."""
    if _is_old(reader):
        return old_formats.read_methods(reader, methods)
    if reader.meta["fingerprint"] != methods.fingerprint():
        return False
    method_state.read(reader, methods)
    return True
