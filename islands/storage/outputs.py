"""Extra outputs in files. In a zip an array is a member of its own, and all else is typed JSON."""

from collections.abc import Sequence

import numpy as np

from ..objectives.outputs import Outputs
from ..settings import Described
from ..space import typed_json
from .container import Reader, Writer


def as_json(outputs: Outputs) -> Described:
    return {name: typed_json.encode(value) for name, value in outputs.items()}


def from_json(stored: Described) -> Outputs:
    return {name: typed_json.decode(value) for name, value in stored.items()}


def write(writer: Writer, prefix: str, tables: Sequence[Outputs]) -> list[Described]:
    """Write the arrays among several points' outputs, and give what goes into `meta.json`."""
    described = []
    for row, outputs in enumerate(tables):
        own = {}
        for place, (name, value) in enumerate(outputs.items()):
            if isinstance(value, np.ndarray):
                own[name] = {"member": f"{prefix}.{row}.{place}"}
                writer.array(own[name]["member"], value)
            else:
                own[name] = typed_json.encode(value)
        described.append(own)
    return described


def read(reader: Reader, described: Sequence[Described]) -> list[Outputs]:
    def value_of(stored: object) -> object:
        if isinstance(stored, dict) and "member" in stored:
            return reader.array(stored["member"])
        return typed_json.decode(stored)

    return [{name: value_of(stored) for name, stored in own.items()} for own in described]
