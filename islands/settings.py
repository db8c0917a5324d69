"""Base of the objects that only hold settings: algorithms, exchanges and planners."""

import dataclasses
import hashlib
import math
from typing import Any, Self

import numpy as np

from .errors import one_of

# Settings by name, as the JSON data that `plain` makes of them.
Described = dict[str, Any]

_MOST_LISTED = 4096  # cells of an array


@dataclasses.dataclass(frozen=True)
class Settings:
    """Frozen settings, which refuse an unknown option by name."""

    def __new__(cls, *args: Any, **given: Any) -> Self:
        for name in given:
            one_of(f"{cls.__name__} option", name, [f.name for f in dataclasses.fields(cls)])
        return super().__new__(cls)

    def describe(self) -> Described:
        """Give plain data that is equal for equal settings, in any process."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"name": type(self).__name__} | plain(values)


def plain(value: Any) -> Any:
    """Give JSON data that stands for `value`. Code is named, and a large array is hashed."""
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is float and math.isfinite(value):  # the commonest, and so tested early
        return value
    if isinstance(value, Settings):
        return value.describe()
    if isinstance(value, np.ndarray) and value.size > _MOST_LISTED and value.dtype != object:
        digest = hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data).hexdigest()
        return f"array of shape {value.shape}, sha256 {digest[:16]}"
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, str | int):
        return value
    value = getattr(value, "func", value)  # functools.partial
    return getattr(value, "__qualname__", type(value).__qualname__)
