"""A `Program` as the objective of one run."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, cast

from ..errors import InputError, one_of, warn
from ..objectives.interpreted import PointFunction
from ..objectives.returns import Form
from ..space.space import Space
from .folders import Folders
from .program import Program


@dataclass(frozen=True)
class _Evaluation:
    """The function that runs a program for a point, in the folders of a run."""

    program: Program
    space: Space
    folders: Folders
    needed: list[str]

    def __call__(self, point: Any) -> dict[str, Any]:
        if not isinstance(point, Mapping):
            point = dict(zip(self.space.column_names, self.space.values(point), strict=True))
        return self.program.evaluate(point, self.folders, self.needed)


@dataclass(frozen=True)
class ProgramFunction(PointFunction):
    @property
    def _evaluation(self) -> _Evaluation:
        return cast(_Evaluation, self.function)

    def in_use(self) -> AbstractContextManager[None]:
        return self._evaluation.folders.in_use()

    def tidy_up_after_loss(self) -> None:
        self._evaluation.folders.remove_abandoned()

    def describe(self) -> Any:
        return self._evaluation.program.__name__


def read_program(
    program: Program, space: Space, form: Form, options: Mapping[str, Any]
) -> ProgramFunction:
    """Check that a program fits the variables and the options of a call."""
    for name in ("args", "batch", "jit", "jac", "n_constraints"):
        if options[name]:
            instead = ": use require" if name == "n_constraints" else ""
            raise InputError(f"a Program takes no {name}{instead}")
    program.check_variables(space.column_names)
    if unused := [name for name in space.column_names if name not in program.placeholders()]:
        shown = ", ".join(f"{{{{{name}}}}}" for name in unused[:5])
        if len(unused) == len(space.column_names):
            raise InputError(f"no template of the program has a placeholder, such as {shown}")
        if not options["constraints"]:
            warn(f"the program never sees some variables, since no template has {shown}")
    criteria, names = form.criteria, program.output_names
    has_goal = criteria is not None and bool(criteria.goal)
    if names and not has_goal and "fun" not in names:
        raise InputError(f"name the output to optimise with goal: one of {', '.join(names)}")
    if names and not has_goal and space.n_objectives > 1:
        raise InputError(f"a front needs several outputs as its goal, from {', '.join(names)}")
    needed = [*([] if has_goal else ["fun"]), *(criteria.names if criteria else ())]
    for name in needed if names else ():
        one_of("output", name, names or ())
    return ProgramFunction(_Evaluation(program, space, program.new_folders(), needed), form=form)
