"""A progress bar with a time estimate, on stderr or in a notebook."""

import sys
from time import monotonic
from typing import Any, Self

from .. import notes

_DELAY = 0.25  # seconds: short work gets no bar, and does not pay for importing one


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

    def update(self, fraction: float | None, text: str) -> None:
        """Show how far the work is. `fraction` is None where the end cannot be foreseen."""
        moment = monotonic()
        if not self.shown or moment - self._drawn < (0.1 if self._bar else _DELAY):
            return
        self._drawn = moment
        if fraction:
            text += f", {duration((moment - self._began) * (1 - fraction) / fraction)} left"
        if self._bar is None:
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
            transient=sys.stderr.isatty(),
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
