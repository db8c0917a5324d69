"""Progress with a time estimate: as a bar on a terminal or in a notebook, or as plain lines."""

import sys
from time import monotonic, strftime
from typing import Any, Self

from .. import notes

_DELAY = 0.25  # seconds: short work gets no bar, and does not pay for importing one
_FIRST_INTERVAL, _LONGEST_INTERVAL = 2.0, 60.0  # seconds between plain lines


def _in_notebook() -> bool:
    """Say whether a kernel is running. A script may have imported ipykernel and have none."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _watched() -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A bar that appears once the work has taken a moment, if someone is there to see it."""

    def __init__(self, wanted: bool | None) -> None:
        self.shown = (_watched() if wanted is None else wanted) and not notes.muted
        self._began = self._drawn = monotonic()
        self._bar: Any = None
        self.done_before = 0.0  # the share of the work that an earlier call has done

    def update(self, fraction: float | None, text: str) -> None:
        """Show how far the work is. `fraction` is None where the end cannot be foreseen."""
        moment = monotonic()
        if not self.shown or moment - self._drawn < (0.1 if self._bar else _DELAY):
            return
        self._drawn = moment
        if fraction and fraction > self.done_before:
            rate = (fraction - self.done_before) / (moment - self._began)
            text += f", {duration((1 - fraction) / rate)} left"
        if self._bar is None and not _watched():
            self._bar = _PlainLines()
        elif self._bar is None:
            self._bar = _NotebookBar() if _in_notebook() else _TerminalBar()
        self._bar.draw(fraction, text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.close()


def duration(seconds: float) -> str:
    minutes, seconds = divmod(max(0, round(seconds)), 60)
    return f"{int(minutes // 60)}:{int(minutes % 60):02}:{int(seconds):02}"


class _PlainLines:
    """For a file, as under nohup or in a batch job. The lines come ever further apart."""

    def __init__(self) -> None:
        self._due, self._interval, self._unwritten = 0.0, _FIRST_INTERVAL, ""

    def draw(self, fraction: float | None, text: str) -> None:
        share = "" if fraction is None else f"{fraction:.0%}, "
        self._unwritten = f"{strftime('%H:%M:%S')} {share}{text}"
        if monotonic() >= self._due:
            self.close()
            self._due = monotonic() + self._interval
            self._interval = min(2 * self._interval, _LONGEST_INTERVAL)

    def close(self) -> None:
        if self._unwritten:
            notes.say(self._unwritten)
        self._unwritten = ""


class _TerminalBar:
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._rich = progress.Progress(
            progress.BarColumn(bar_width=12),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, markup=False, emoji=False, highlight=False),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._rich.add_task("", total=None)
        self._rich.start()

    def draw(self, fraction: float | None, text: str) -> None:
        total = None if fraction is None else 1.0
        self._rich.update(self._task, completed=fraction, total=total, description=text)
        self._rich.refresh()

    def close(self) -> None:
        self._rich.stop()


class _NotebookBar:
    """rich would need ipywidgets here; a display handle needs nothing."""

    def __init__(self) -> None:
        self._handle = sys.modules["IPython.display"].display({}, raw=True, display_id=True)

    def draw(self, fraction: float | None, text: str) -> None:
        from html import escape

        value = "" if fraction is None else f' value="{fraction:.3f}"'
        html = f"<progress{value}></progress> {escape(text)}"
        self._handle.update({"text/html": html, "text/plain": text}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)
