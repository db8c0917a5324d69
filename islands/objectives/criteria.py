"""`goal` and `require`: the objectives and the constraints, as named outputs."""

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, number, one_of
from ..settings import Described
from ..space.space import Array
from .values import BadValue, as_reals, shown


class Requirement(NamedTuple):
    """The limits of one output. Equal ones make an equality."""

    name: str
    low: float
    high: float


def _named(outputs: Mapping[str, Any], name: str) -> Any:
    try:
        return outputs[one_of("output", name, outputs)]
    except InputError as error:
        raise BadValue(str(error)) from None


def _as_float(name: str, output: Any) -> float:
    array = as_reals(math.nan if output is None else output)
    if array is None or array.size != 1:
        raise BadValue(f"the output {name!r} must be one number, not {shown(output)}")
    return float(array.item())


class Criteria(NamedTuple):
    """What a run asks of the outputs. With no `goal`, the value is the output "fun"."""

    goal: tuple[str, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    tolerance: float = 0.0  # of an equality

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.goal, *(one.name for one in self.requirements)]))

    @property
    def has_equality(self) -> bool:
        return any(one.low == one.high for one in self.requirements)

    def _sides(self) -> Iterator[tuple[str, float, float]]:
        """Give each limit with its output and its sign, in the order that constraints have."""
        for name, low, high in self.requirements:
            slack = self.tolerance if low == high else 0.0
            if high < math.inf:
                yield name, high + slack, 1.0
            if low > -math.inf:
                yield name, low - slack, -1.0

    @property
    def n_g(self) -> int:
        return len(list(self._sides()))

    def take_value(self, entries: dict[str, Any], is_batch: bool) -> object:
        """Give the value, or the several objectives. They stay among the outputs."""
        if not self.goal:
            if "fun" not in entries:
                raise BadValue(
                    f"name the output to optimise with goal: one of {', '.join(entries)}"
                )
            value = entries["fun"]
            for name in self.names:
                _named(entries, name)
            return value if "fun" in self.names else entries.pop("fun")
        values = [_named(entries, name) for name in self.goal]
        if len(values) == 1:
            return math.nan if values[0] is None else values[0]
        return np.column_stack(values) if is_batch else list(map(_as_float, self.goal, values))

    def g(self, outputs: Mapping[str, Any]) -> list[float]:
        """Give the values g <= 0 of a point. One that has no outputs has failed."""
        if not outputs:
            return [math.nan] * self.n_g
        return [
            sign * (_as_float(name, _named(outputs, name)) - limit)
            for name, limit, sign in self._sides()
        ]

    def violations(self, columns: Mapping[str, Array]) -> Array | float:
        """Give the violation in each row of a table of outputs."""
        total = sum(
            np.maximum(sign * (columns[name] - limit), 0) for name, limit, sign in self._sides()
        )
        return np.nan_to_num(total, nan=math.inf, posinf=math.inf)

    def margins(self, outputs: Mapping[str, Any]) -> dict[str, float]:
        """Give how far each output lies inside its requirement: negative if outside, or NaN."""
        margins: dict[str, float] = {}
        for name, limit, sign in self._sides():
            margin = sign * (limit - _as_float(name, outputs.get(name))) + 0.0
            margins[name] = min(margin, margins.get(name, math.inf))
        return margins

    def breaches(self, outputs: Mapping[str, Any]) -> Iterator[str]:
        """Say in words which requirements are broken, and by how much."""
        margins = self.margins(outputs)
        for name, low, high in self.requirements:
            if name in outputs and not margins[name] >= 0:
                value = _as_float(name, outputs[name])
                side, limit = ("below", low) if value < low else ("above", high)
                distance = f", which is {abs(value - limit):.3g} {side} {limit:g}"
                yield f"{name} is {value:.6g}{distance if math.isfinite(value) else ''}"

    def describe(self) -> Described:
        limits = {
            name: [limit if math.isfinite(limit) else None for limit in (low, high)]
            for name, low, high in sorted(self.requirements)
        }
        described = {
            "goal": self.goal[0] if len(self.goal) == 1 else list(self.goal),
            "require": limits,
            "equality_tolerance": self.has_equality and self.tolerance,
        }
        return {name: value for name, value in described.items() if value}


def read_goal(given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"goal must be the name of an output, or a list of names, not {given!r}")
    if len(set(names)) < len(names):
        raise InputError(f"goal names an output twice: {given!r}")
    return () if list(names) == ["fun"] else tuple(names)


def _read_requirement(name: object, given: Any) -> Requirement:
    is_pair = isinstance(given, list | tuple | np.ndarray) and len(given) == 2
    if not isinstance(name, str) or not is_pair:
        least = given if isinstance(given, numbers.Real) else 75
        raise InputError(
            f"the requirement {name!r} needs (low, high), such as ({least}, None) for at least "
            f"{least}, and not {given!r}"
        )
    low, high = (
        open_end if limit is None else number(f"a limit of the requirement {name!r}", limit)
        for limit, open_end in zip(given, (-math.inf, math.inf), strict=True)
    )
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"nothing can meet the requirement {name!r}, from {low:g} to {high:g}")
    if (low, high) == (-math.inf, math.inf):
        raise InputError(f"the requirement {name!r} has no limit")
    return Requirement(name, low, high)


def read_criteria(settings: Mapping[str, Any]) -> Criteria | None:
    """Read `goal` and `require`, from the options of a call or the settings of a result."""
    goal, required = read_goal(settings.get("goal")), settings.get("require") or {}
    if not isinstance(required, Mapping):
        raise InputError(f"require must be a dict such as {{'gain': (75, None)}}, not {required!r}")
    requirements = tuple(sorted(_read_requirement(*item) for item in required.items()))
    if not (goal or requirements):
        return None
    return Criteria(goal, requirements, settings.get("equality_tolerance", 0.0))
