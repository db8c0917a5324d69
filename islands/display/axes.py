"""What all charts share."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any


def text(label: Any) -> str:
    """Escape a user's label, which must not be read as mathematics."""
    return str(label).replace("$", r"\$")


def scale(axes: Axes, values: Any) -> None:
    """Make the axis logarithmic if the values are not negative and span decades.

    Zero stays on it.
    """
    values = np.asarray(values)[np.isfinite(values)]
    above = values[values > 0]
    if len(above) and values.min() >= 0 and above.max() > 100 * above.min():
        if values.min() > 0:
            axes.set_yscale("log")
            return
        least, most = np.floor(np.log10(max(above.min(), 1e-300))), np.ceil(np.log10(above.max()))
        axes.set_yscale("symlog", linthresh=10**least, linscale=max(1, (most - least) / 12))
        step = max(1, int((most - least) / 6))
        axes.set_yticks([0, *10 ** np.arange(least, most + 1, step)])
        axes.set_ylim(-0.3 * 10**least, 10**most)


def legend_below(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=2,
            frameon=False,
            fontsize="small",
        )
