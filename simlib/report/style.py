"""The one style of all figures: colour-blind-safe colours, sizes and axis labels."""

import string
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from simlib.report.names import axis_label

# The Okabe-Ito colours.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#7F7F7F", "#222222"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY, BLACK)
SEQUENTIAL = "viridis"
DIVERGING = "coolwarm"

_TICKS = {
    "color": ".15",
    "major.size": 4.8,
    "major.width": 1.0,
    "minor.size": 3.2,
    "minor.width": 0.8,
}
# Seaborn's "ticks" style in its "paper" context, written out since importing seaborn takes seconds.
_RC: dict[Any, Any] = {
    **dict.fromkeys(("axes.edgecolor", "axes.labelcolor", "text.color"), ".15"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 10.56),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.68),
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()},
    "axes.axisbelow": True,
    "axes.linewidth": 1.0,
    "grid.color": ".8",
    "legend.title_fontsize": 10.56,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "w",
    "patch.force_edgecolor": True,
    "patch.linewidth": 0.8,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.sans-serif": ["DejaVu Sans"],
    "image.cmap": SEQUENTIAL,
    "legend.frameon": False,
    # Journals ask for 300 dpi and for TrueType fonts, where Matplotlib would embed Type 3.
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
_LOCK = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this block. Matplotlib's settings are global, so threads take turns."""
    with _LOCK, mpl.rc_context(_RC):
        yield


def panels(
    rows: int = 1, columns: int = 1, *, width: float = 3.4, height: float = 2.7, **subplots: Any
) -> tuple[Figure, Any]:
    """Return a figure and its 2-D array of axes, each `width` by `height` inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **subplots)


def letter_panels(figure: Figure, axes: Iterable[Axes] | None = None) -> Figure:
    """Write a, b, c, ... above the top left corner of each panel, and return the figure.

    By default the panels are the figure's visible axes, in the order in which they were made,
    without colour bars and twins. Give `axes` for another choice or order.
    """
    if axes is None:
        shown = [ax for ax in figure.axes if ax.get_visible() and ax.get_label() != "<colorbar>"]
        places: dict[object, Axes] = {}
        for ax in shown:
            places.setdefault(ax.get_subplotspec() or ax, ax)
        axes = places.values()
    for place, ax in enumerate(axes.flat if isinstance(axes, np.ndarray) else axes):
        ax.annotate(
            string.ascii_lowercase[place % 26] * (1 + place // 26),
            (0, 1),
            (-14, 7),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="right",
            fontsize=12,
            fontweight="bold",
        )
    return figure


def ordered_colours(n: int) -> list[Any]:
    """Return `n` colours for the values of an ordered parameter, from low to high."""
    return list(mpl.colormaps[SEQUENTIAL](np.linspace(0.0, 0.85, n)))


def label(variable: xr.DataArray) -> str:
    """Return "long name (unit)" for an axis. Without a long name, `rate_hz` gives "Rate (Hz)"."""
    name = variable.attrs.get("long_name") or str(variable.name)
    unit = variable.attrs.get("units", "")
    if name == str(variable.name):
        return axis_label(name, unit)
    return name if unit in ("", "1") else f"{name} ({unit})"


def confidence_band(values: ArrayLike) -> tuple[float, float]:
    """Return the claims' 95 % interval, for seaborn's `errorbar`, whose default is random."""
    from simlib.analysis.intervals import interval

    mean, half_width, _ = interval(values)
    return mean - half_width, mean + half_width
