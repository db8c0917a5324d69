"""What studies give back."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..display import tables
from ..files import PathLike
from ..storage.saving import save_report


@dataclass(repr=False)
class Report:
    rows: list[dict[str, Any]]  # the table
    runs: list[dict[str, Any]]  # the single runs behind it
    machine: dict[str, Any]
    complete: bool  # false if the study was interrupted

    stored_as: ClassVar[str] = "report"
    charts: ClassVar[tuple[str, ...]]

    def save(self, path: PathLike) -> None:
        """By the suffix: the table as CSV, a PNG or SVG chart, or JSON for `islands.load`."""
        save_report(self, path)

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure, which is also written to `path` (PNG or SVG) if that is given."""
        from ..display.plots import plot

        return plot(self, path)

    def _shown(self) -> list[dict[str, Any]]:
        return self.rows

    def _remarks(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        remarks = self._remarks() + ["Interrupted: some runs are missing."] * (not self.complete)
        return "\n".join([tables.as_text(self._shown()), "", *remarks])


@dataclass(repr=False)
class Speedup(Report):
    """A row for each method and worker count. Times are seconds, and phases are shares of them."""

    mode: str
    problem: str
    seed: int
    compilation: float  # seconds to compile the kernels, or to load them
    startup: float  # seconds to start the workers

    charts = ("speedup",)

    @property
    def same_answer(self) -> bool:
        """Whether all runs of the same job gave the same bits."""
        return all(row["same_answer"] for row in self.rows)

    def _shown(self) -> list[dict[str, Any]]:
        hidden = {"same_answer", "oversubscribed", "fun"}
        hidden |= {"islands", "island_size"} if self.mode == "fixed" else set()
        return [
            {name: round(v, 3) if isinstance(v, float) and name not in _TIMES else v
             for name, v in row.items() if name not in hidden}
            | {"workers": f"{row['workers']}{'*' * row['oversubscribed']}"}
            for row in self.rows
        ]  # fmt: skip

    def _remarks(self) -> list[str]:
        machine = self.machine
        versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
        same = "every worker count" if self.mode == "fixed" else "every repeat"
        return [
            *["* More workers than cores."] * any(row["oversubscribed"] for row in self.rows),
            f"The answer was {'the same' if self.same_answer else 'NOT the same'} on {same} "
            f"(seed {self.seed}).",
            f"Not in these times: {self.compilation:.2f} s to compile or load kernels, "
            f"{self.startup:.2f} s to start workers.",
            f"{machine['cpu']}, {machine['cores']} usable cores; {versions}",
        ]


_TIMES = ("seconds", "fastest", "slowest")


@dataclass(repr=False)
class Comparison(Report):
    """A row for each problem, setting and method, with statistics of `measure` over the runs."""

    measure: str
    sweep: list[str]  # the names of the settings that were varied

    charts = ("boxes",)

    def _remarks(self) -> list[str]:
        if all(row["p"] is None for row in self.rows):
            return [f"Statistics are of {self.measure}."]
        return [
            f"Statistics are of {self.measure}. The verdict is against the first row of each "
            "group: Wilcoxon's rank-sum test at 5%, with Holm's correction over the table."
        ]
