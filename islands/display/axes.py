"""What all charts share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any


class Chart(NamedTuple):
    """A figure, as a function for each panel that draws it on the given axes."""

    panels: Sequence[Callable[[Axes], None]]
    n_columns: int = 3  # at most
    panel_size: tuple[float, float] = (4.8, 4.4)  # inches
    legend_title: str | None = None  # if the panels leave their legend to the figure


def text(label: Any) -> str:
    """Escape a user's label, which must not be read as mathematics."""
    return str(label).replace("$", r"\$")


def scale(axes: Axes, values: Any, axis: str = "y") -> None:
    """Make an axis logarithmic if the values are not negative and span decades.

    Zero stays on it.
    """
    values = np.asarray(values)[np.isfinite(values)]
    above = values[values > 0]
    if len(above) and values.min() >= 0 and above.max() > 100 * above.min():
        set_scale = getattr(axes, f"set_{axis}scale")
        if values.min() > 0:
            set_scale("log")
            return
        least, most = np.floor(np.log10(max(above.min(), 1e-300))), np.ceil(np.log10(above.max()))
        set_scale("symlog", linthresh=10**least, linscale=max(1, (most - least) / 12))
        ticks = [0, *10 ** np.arange(least, most + 1, max(1, int((most - least) / 6)))]
        axes.set(**{f"{axis}ticks": ticks, f"{axis}lim": (-0.3 * 10**least, 10**most)})


def _short_count(value: float, _: object) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"


def count_evaluations(axes: Axes) -> None:
    """Set up the horizontal axis for evaluations."""
    axes.set_xlabel("evaluations")
    axes.xaxis.set_major_formatter(_short_count)
    axes.locator_params(axis="x", nbins=5)


def legend_below(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=2,
            frameon=False,
            fontsize="small",
        )
