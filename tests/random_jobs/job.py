"""A random job as plain data, and the arguments that it makes."""

from dataclasses import dataclass, field

import numpy as np

from random_jobs.compiled import CompiledModel, slopes_of_one_bowl
from random_jobs.models import Model
from random_jobs.operators import Repair
from random_jobs.recording import Objective


@dataclass(frozen=True)
class Job:
    entry: str  # the name of a function of `islands`, or "Search"
    model: Model
    options: dict  # those that are passed as they are
    constraints: tuple = ()
    n_starts: int = 0  # points of `x0`
    n_known: int = 0
    known_is_stale: bool = False  # whether its values are of other data, and look better
    jac: str = ""  # "apart", or "returned" with the value
    has_outputs: bool = False
    is_named: bool = (
        False  # whether it has `goal`, and `require` for the constraints that it returns
    )
    has_initializer: bool = False
    has_repair: bool = False
    has_log: bool = False
    ways: tuple = field(default=())  # in which it is run, besides the plain one

    @property
    def space(self):
        return self.model.space

    @property
    def is_compiled(self):
        return isinstance(self.model, CompiledModel)

    @property
    def is_front(self):
        return self.model.n_objectives > 1

    @property
    def is_noisy(self):
        return self.options.get("noisy", False)

    @property
    def closes(self):
        """Whether it evaluates further points for its answer, after the search."""
        return self.is_noisy or self.entry in ("least_squares", "find_optima")

    @property
    def method(self):
        return self.options.get("method", "pbil" if self.entry == "coevolve" else "auto")

    @property
    def repeats(self):
        """Whether the docs promise one answer for the seed."""
        return not self.options.get("asynchronous") and "max_time" not in self.options

    @property
    def signs(self):
        """-1 for each objective that is maximised, and 1 for each other."""
        is_maximised = self.entry == "maximize" or self.options.get("maximize", False)
        return np.where(np.broadcast_to(is_maximised, self.model.n_objectives), -1.0, 1.0)

    @property
    def budget(self):
        if self.options.keys() & {"max_evals", "max_generations", "max_time", "stall"}:
            return self.options.get("max_evals", np.inf)
        per_variable = 50_000 if self.entry == "find_optima" else 10_000
        return per_variable * max(self.space.n_free, 1)

    def _points(self, n, purpose):
        rng = np.random.default_rng([self.model.seed, purpose])
        return np.array([self.space.draw(rng) for _ in range(n)]).reshape(n, len(self.space))

    @property
    def starts(self):
        return self._points(self.n_starts, 1)

    @property
    def known(self):
        """Give earlier points and their true values. None lies in the model's hole."""
        points = self._points(self.n_known, 2)
        points = points[[not self.model.is_in_hole(x) for x in points]]
        values = np.array([self.model.values(x) for x in points])
        return points, values.reshape(len(points), self.model.n_objectives)

    def objective(self, folder, mishaps=()):
        return Objective(
            self.model,
            folder,
            returned_constraints=tuple(one for one in self.constraints if one.form == "returned"),
            with_derivatives=self.jac == "returned",
            with_outputs=self.has_outputs,
            takes_rows=self.options.get("batch", False),
            mishaps=mishaps,
            is_named=self.is_named,
        )

    def _known_argument(self, objective):
        (points, values), returned_constraints = self.known, objective.returned_constraints
        if self.known_is_stale:
            values = values - self.signs * (np.abs(values) + 1)
        if self.model.n_residuals:
            values = [self.model.residuals(x) * (0 if self.known_is_stale else 1) for x in points]
        elif not self.is_front:
            values = values[:, 0].tolist()
        if self.is_named:
            values = list(map(objective.by_name, points, values))
        elif returned_constraints:
            g = [[one.height(x) - one.limit for one in returned_constraints] for x in points]
            values = list(zip(values, g, strict=True))
        if self.jac == "returned":
            values = list(zip(values, map(self.model.derivatives, points), strict=True))
        return [self.space.point(x) for x in points], values

    def arguments(self, objective):
        """Give all arguments of the call, with the objective as `fun`."""
        arguments = {"fun": objective, **self.space.arguments(), **self.options}
        if self.is_compiled:
            arguments |= {"fun": self.model.function, "args": self.model.args}
        if self.is_front:
            arguments["n_objectives"] = self.model.n_objectives
        if apart := [one.argument() for one in self.constraints if one.form != "returned"]:
            arguments["constraints"] = apart
        if self.has_initializer:
            arguments["initializer"] = objective.load
        if self.is_named:
            arguments |= {"goal": objective.goal, "require": objective.requirements}
        elif objective.returned_constraints:
            arguments["n_constraints"] = len(objective.returned_constraints)
        if self.n_starts:
            arguments["x0"] = [self.space.point(x) for x in self.starts]
        if len(self.known[0]):
            arguments["known"] = self._known_argument(objective)
        if self.jac:
            apart = slopes_of_one_bowl if self.is_compiled else objective.derivatives
            arguments["jac"] = self.jac == "returned" or apart
        if self.has_repair:
            arguments["repair"] = Repair(self.space, objective.folder)
        if self.has_log:
            arguments["log"] = objective.folder / "log.csv"
        return arguments
