"""The objective of a `Search`: values that the caller has found, and tells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.state.batch import FAILED
from ..space import labels
from ..space.space import Space
from .base import Adapter, Source, Workspace, python_adapter
from .returns import Form, Returned, read_returned
from .storing import Storer
from .values import BadValue

_TOLD_NAN = "ArithmeticError: the value that was told is NaN"


def _listed(given: Any, n: int, value_name: str) -> list[Any]:
    """Give what was told for each of n points, in their order."""
    if columns := labels.as_columns(given):
        is_plain = value_name not in columns.labels and len(columns.labels) == 1
        rows = list(columns.items[0]) if is_plain else labels.as_rows(columns)
        index = given.index.tolist() if hasattr(given, "iloc") else list(range(len(rows)))
        return labels.by_position("what was told", labels.Labelled(index, rows, True), n)
    if record := labels.as_record(given):
        if n == 1 and value_name in record.labels:
            return [given]
        return labels.by_position("what was told", record, n)
    if isinstance(given, set | frozenset):
        raise InputError("tell needs the values in the order of their points, which a set has not")
    return list(given) if np.iterable(given) else [given]


@dataclass(frozen=True)
class Told(Source):
    """Its adapter copies `workspace.told` into the batch."""

    form: Form = Form()  # noqa: RUF009

    whole_batches = runs_python = is_told = True

    @property
    def n_g(self) -> int:
        return self.form.n_g

    @property
    def has_jac(self) -> bool:  # type: ignore[override]
        return self.form.with_jac

    def read(self, given: object, n: int, space: Space) -> list[Returned]:
        """Check what the caller tells for n points."""
        values = _listed(given, n, self.form.value_name)
        if len(values) != n:
            raise InputError(f"tell needs a value for each of its {n} points, not {len(values)}")
        points = []
        for row, value in enumerate(values):
            try:
                points.append(read_returned(value, None, space, self.form))
            except BadValue as error:
                raise InputError(f"value {row} of tell cannot be used: {error}") from None
        return points

    def open(self, workspace: Workspace) -> Adapter:
        batch, storer = workspace.batch, Storer(workspace, self.form, self.has_jac)

        def take_in(n: int) -> int:
            for row, returned in enumerate(workspace.told):
                storer.store(returned, [row])
                if np.isnan(returned.values).any():
                    batch.violation[row] = FAILED
                    workspace.failure_texts[row] = _TOLD_NAN
            return n

        return python_adapter(workspace, take_in)

    def describe(self) -> str:
        return "told"
