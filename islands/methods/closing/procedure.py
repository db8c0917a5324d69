"""What a closing procedure is: a generator that yields points and is sent their values."""

from collections.abc import Generator
from typing import TypeVar

from ...records.core import Evaluated
from ...space.space import Array

T = TypeVar("T")

# It is sent the first of the rows that it yielded, evaluated. That is all of them, unless the
# budget or the time is up. It must be deterministic, since a resumed run plays it again.
Procedure = Generator[Array, Evaluated, T]
