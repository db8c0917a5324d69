"""Reports as text for 80 columns, and as HTML."""

import textwrap
from typing import Any

from ..records.studies import ComparisonRecord, SpeedupRecord, StudyRecord
from . import tables

_COLUMNS = 80
# The columns that give way, in this order, where a table is too wide.
_SPARE = (("q1", "q3"), ("efficiency",), ("success",), ("nfev",))


def _speedup_table(report: SpeedupRecord) -> tuple[list[dict[str, Any]], list[str]]:
    several = len({row["method"] for row in report.rows}) > 1
    rows = [
        {
            "method": row["method"] if several else None,
            "workers": f"{row['workers']}*" if row["oversubscribed"] else str(row["workers"]),
            "Nc": row.get("interval"),
            "width": row.get("width"),
            "nfev": row["nfev"],
            "seconds": row["seconds"],
            **{
                name: row[name] and round(row[name], 2)
                for name in ("speedup", "efficiency", "of_ceiling")
            },
        }
        for row in report.rows
    ]
    machine = report.machine
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    same = "every worker count" if report.mode == "fixed" else "every repeat"
    remarks = [
        f"The answer was {'the same' if report.same_answer else 'NOT the same'} "
        f"on {same} (seed {report.seed}).",
        f"Not in these times: {report.compilation:.2f} s to compile or load kernels, "
        f"{report.startup:.2f} s to start workers.",
        f"{machine['cpu']}, {machine['cores']} usable cores; {versions}",
    ]
    if any(row["Nc"] for row in rows):
        remarks.insert(0, "Nc is the interval of panmixia or migration, in generations.")
    if any(row["oversubscribed"] for row in report.rows):
        remarks.insert(0, "* More workers than cores.")
    return rows, remarks


def _comparison_table(report: ComparisonRecord) -> tuple[list[dict[str, Any]], list[str]]:
    several = len({row["problem"] for row in report.rows}) > 1
    names = ["problem"] * several + report.sweep
    if len({row["method"] for row in report.rows}) > 1 or not report.sweep:
        names.append("method")
    has_infeasible = any(row.get("feasible", 1) < 1 for row in report.rows)
    has_successes = any(row["success_rate"] for row in report.rows)
    rows = [
        {name: row[name] for name in names}
        | {name: row.get(name) for name in ("q1", "median", "q3")}
        | {
            "feasible": row["feasible"] if has_infeasible else None,
            "success": row["success_rate"] if has_successes else None,
            "verdict": row["verdict"],
        }
        for row in report.rows
    ]
    of = "" if several or not rows else f" on {report.rows[0]['problem']}"
    runs = max((row["runs"] for row in report.rows), default=0)
    remark = f"Statistics are of {report.measure}{of}, over {runs} runs."
    if has_infeasible:
        remark += " Infeasible runs rank last."
    if any(row["p"] is not None for row in report.rows):
        marks = ", ".join(f"{name} {label}" for name, label in report.baseline.items())
        remark += (
            f" The verdict is against {marks or 'the first row of each group'}: Wilcoxon's "
            "rank-sum test at 5%, with Holm's correction over the table."
        )
    elif any(None in map(row.get, report.sweep) for row in report.rows):
        remark += " To test the rows against the control, name that as the baseline."
    return rows, [remark]


def _study(report: StudyRecord) -> tuple[list[dict[str, Any]], list[str]]:
    """Give the short table of a report, and the remarks below it."""
    if isinstance(report, SpeedupRecord):
        rows, remarks = _speedup_table(report)
    else:
        assert isinstance(report, ComparisonRecord)
        rows, remarks = _comparison_table(report)
    if not report.complete:
        remarks.append("Interrupted: some runs are missing.")
    return rows, remarks


def _narrowed(rows: list[dict[str, Any]]) -> str:
    for names in _SPARE:
        if tables.as_text(rows).find("\n") <= _COLUMNS:
            break
        rows = [row | dict.fromkeys(names) for row in rows]
    return tables.as_text(rows, _COLUMNS)


def study_text(report: StudyRecord, wide: bool = False) -> str:
    rows, remarks = _study(report)
    if wide:
        return "\n".join([tables.as_text(report.rows), "", *remarks])
    remarks.append("More columns: report.rows, or pass --wide or --csv FILE.")
    return "\n".join(
        [
            _narrowed(rows),
            "",
            *(textwrap.fill(remark, _COLUMNS) for remark in remarks),
        ]
    )


def study_html(report: StudyRecord) -> str:
    return tables.as_html(report.rows) + "".join(
        f"<p>{tables.html_text(remark)}</p>" for remark in _study(report)[1]
    )
