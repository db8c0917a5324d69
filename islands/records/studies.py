"""What studies find."""

from dataclasses import dataclass
from typing import Any


@dataclass(repr=False)
class StudyRecord:
    rows: list[dict[str, Any]]  # the table
    runs: list[dict[str, Any]]  # the single runs behind it
    machine: dict[str, Any]
    complete: bool  # false if the study was interrupted


@dataclass(repr=False)
class SpeedupRecord(StudyRecord):
    mode: str
    problem: str
    seed: int
    compilation: float  # seconds to compile the kernels, or to load them
    startup: float  # seconds to start the workers

    @property
    def same_answer(self) -> bool:
        """Whether all runs of the same job gave the same bits."""
        return all(row["same_answer"] for row in self.rows)


@dataclass(repr=False)
class ComparisonRecord(StudyRecord):
    measure: str
    sweep: list[str]  # the names of the settings that were varied
