"""What studies give back."""

from dataclasses import dataclass
from typing import Any

from ..display import study_tables, summaries
from ..files import PathLike, check_writable
from ..records.studies import ComparisonRecord, SpeedupRecord, StudyRecord
from ..storage import results, tables


@dataclass(repr=False)
class Report(StudyRecord):
    def save(self, path: PathLike) -> None:
        """Save the report. By its suffix, the file is a CSV table, a PNG, SVG or PDF chart, or JSON
        for `islands.load`.
        """
        suffix = check_writable("the report", path, results.REPORT_SUFFIXES)
        if suffix == ".csv":
            results.write_bytes(path, tables.as_csv(self.rows))
        elif suffix == ".json":
            results.write_bytes(path, results.as_json(self).encode())
        else:
            self.plot(path)

    def plot(self, path: PathLike | None = None, ax: Any = None, *, kind: str | None = None) -> Any:
        """Give a matplotlib figure, and write it to `path` (PNG, SVG or PDF) if that is given.

        `kind` is "sweep", "convergence" or "box" for a comparison, and "speedup" or "seconds" for
        a speedup study. `ax` is the axes to draw on, or a list with one for each panel.
        """
        from ..display.plots import plot

        return plot(self, path, kind, ax=ax)

    def to_pandas(self) -> Any:
        """Give the whole table as a DataFrame."""
        return summaries.data_frame(self.rows)

    def __repr__(self) -> str:
        return study_tables.study_text(self)

    def _repr_html_(self) -> str:
        return study_tables.study_html(self)


@dataclass(repr=False)
class Speedup(Report, SpeedupRecord):
    """A row for each method and worker count. Times are seconds, and phases are shares of them."""


@dataclass(repr=False)
class Comparison(Report, ComparisonRecord):
    """A row for each problem, setting and method, with statistics of `measure` over the runs."""
