"""Telling a stored value that was only rounded from one that is of other data."""

import math
from decimal import Decimal
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from ..space.space import Array

_FEWEST_DIGITS, _SAVED_DIGITS = 3, 6  # to which a person rounds a value, and a spreadsheet saves it
_SAVED_ROUNDING = 10.0 ** (1 - _SAVED_DIGITS)  # relatively; it may come from a rounded point too
_OWN_ROUNDING = 1e-6  # relatively, of a model in single precision or with an iteration
_NOTABLE = 1e-4  # of the values' spread: so much is no rounding, however large the values are
_NEAR_ZERO = 1e-6  # of the values' spread: there, a value's own size is no measure of rounding


class Rounding(NamedTuple):
    """How far the stored values of one objective may be from the true ones."""

    near_zero: float
    digits: int = _FEWEST_DIGITS  # that most of them show
    last_place: int = 0  # the power of ten of the last digit that most of them show
    spread: float = math.inf

    @staticmethod
    def of(values: Array) -> "Rounding":
        """One round value says nothing, so most of the distinct values must be short."""
        written = [Decimal(repr(one)).normalize().as_tuple() for one in np.unique(values).tolist()]
        least, most_of_them, nearly_all = np.quantile(values, [0.0, 0.75, 0.9]).tolist()
        return Rounding(
            near_zero=_NEAR_ZERO * (most_of_them - least),
            digits=median_low(len(one.digits) for one in written),
            last_place=median_high(int(one.exponent) for one in written),
            spread=nearly_all - least or math.inf,
        )

    def explains(self, stored: float, found: float) -> bool:
        """Say whether rounding explains the difference between the two."""
        at_fixed_decimals = Decimal(stored).adjusted() + 1 - self.last_place
        fewest = max(min(self.digits, at_fixed_decimals), _FEWEST_DIGITS)
        if any(float(f"{found:.{n}g}") == stored for n in range(fewest, _SAVED_DIGITS)):
            return True
        of_digits = max(10.0 ** (1 - max(self.digits, _SAVED_DIGITS)), _OWN_ROUNDING)
        of_point = min(_SAVED_ROUNDING * abs(stored), _NOTABLE * self.spread)
        return math.isclose(stored, found, rel_tol=of_digits, abs_tol=max(self.near_zero, of_point))
