"""The kinds of panel that the cerebellum's figures share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from simlib.models.cerebellum.published import STRONG_PA, WEAK_PA
from simlib.models.cerebellum.readings import has_sequence, require
from simlib.report import style

COLOURS = {WEAK_PA: style.BLUE, STRONG_PA: style.VERMILION}
TIME = "Time from stimulus onset (ms)"
# The range of the paper's figures 3 and 5, here used for every matrix.
SI_RANGE = (0.5, 1.0)
CONTROLS = {False: "Conductance left free", True: "Conductance matched"}
LAG_RANGE_MS = 160


def curve(axes: Axes, values: xr.DataArray, x: str, color: str, **line: Any) -> None:
    """Draw the mean over seeds against the dimension `x`, with its 95 % interval."""
    values = values.sortby(x).transpose(x, ...)
    rows = values.values.reshape(values.sizes[x], -1)
    low, high = np.transpose([style.confidence_band(row) for row in rows])
    axes.fill_between(values[x], low, high, color=color, alpha=0.2, linewidth=0)
    axes.plot(values[x], values.mean(values.dims[1:]), color=color, **line)
    axes.set(xlabel=style.label(values[x]), ylabel=style.label(values))


def seeds(axes: Axes, values: xr.DataArray, x: str, colour: str, label: str | None = None) -> None:
    """Draw `curve` with markers, over a dot for each seed."""
    axes.plot(values[x], values.transpose(x, "seed"), ".", color=colour, alpha=0.35, markersize=3)
    curve(axes, values, x, colour, marker="o", label=label)


def strips(
    axes: Axes,
    groups: Mapping[str, xr.DataArray],
    colours: Sequence[str],
    shift: float = 0.0,
    middle: Literal["mean", "median"] = "mean",
) -> None:
    """Draw a dot for each seed of each named group, and a bar at the group's `middle`."""
    for place, (values, colour) in enumerate(zip(groups.values(), colours, strict=True)):
        x = place + shift + np.linspace(-0.12, 0.12, values.size)
        axes.plot(x, values, ".", color=colour, alpha=0.6, markersize=4)
        axes.plot(x[[0, -1]] + [-0.05, 0.05], [float(getattr(values, middle)())] * 2, color=colour)
    axes.set_xticks(range(len(groups)), list(groups))
    axes.set_xlim(-0.5, len(groups) - 0.5)


def paper_value(axes: Axes, x: Any, y: Any) -> None:
    """Mark what the paper reports."""
    axes.plot(x, y, "*", color=style.BLACK, markersize=10, label="Paper", zorder=5)


def matrix(axes: Axes, si: xr.DataArray, title: str, across: bool, **colours: Any) -> AxesImage:
    """Draw an SI matrix, with the reference run's time upwards."""
    weak, strong = (f" at {cs_pa:g} pA" * across for cs_pa in COLOURS)
    end = float(si["time_ms"][-1])
    if across:
        axes.plot([0, end], [0, end], ":", color=style.VERMILION, linewidth=1)
    axes.set(title=title, xlabel=f"Time{strong} (ms)", ylabel=f"Time{weak} (ms)")
    values = si.transpose("reference_time_ms", "time_ms")
    return axes.imshow(values, origin="lower", extent=(0, end, 0, end), **colours)


def matrices(row: Sequence[Axes], shown: Mapping[str, xr.DataArray], across: bool = False) -> None:
    """Draw titled SI matrices under one colour bar."""
    for axes, (title, si) in zip(row, shown.items(), strict=True):
        image = matrix(axes, si, title, across, clim=SI_RANGE)
    axes.figure.colorbar(image, ax=axes, label="Similarity (SI)", shrink=0.85, extend="min")


def similarity_axis(axes: Axes) -> None:
    """Give a panel of ASI curves the range of the matrices, or more if a curve leaves it."""
    axes.set_ylim(min(SI_RANGE[0], axes.dataLim.y0), SI_RANGE[1] + 0.02)


def lag_maps(row: Sequence[Axes], runs: xr.Dataset, heading: str = "") -> None:
    """Draw the mean lag by magnesium and stimulus in two panels: without the control, and with."""
    require(runs, reference_cs_pa=WEAK_PA)
    runs = runs.sortby(["cs_pa", "magnesium_mm"]).transpose("cs_pa", "magnesium_mm", ...)
    for axes, (matched, title) in zip(row, CONTROLS.items(), strict=True):
        chosen = runs.sel(matched=matched)
        lag, valid = chosen["lag_ms"].mean("seed").values, has_sequence(chosen).values
        image = axes.imshow(
            np.where(valid, lag, np.nan),
            cmap=style.DIVERGING,
            clim=(-LAG_RANGE_MS, LAG_RANGE_MS),
            origin="lower",
            aspect="auto",
        )
        for (y, x), value in np.ndenumerate(lag):
            text = "none" if np.isnan(value) else str(round(value)).replace("-", "−")
            dark = valid[y, x] and abs(value) > 0.65 * LAG_RANGE_MS
            ink = "white" if dark else style.BLACK if valid[y, x] else style.GREY
            axes.text(x, y, text if valid[y, x] else f"({text})", ha="center", va="center", c=ink)
        for axis, name in ((axes.xaxis, "magnesium_mm"), (axes.yaxis, "cs_pa")):
            axis.set_ticks(range(runs.sizes[name]), [f"{value:g}" for value in runs[name].values])
        axes.set(
            title=f"{heading}: {title.lower()}" if heading else title,
            xlabel="Magnesium (mM)",
            ylabel="Stimulus (pA)",
        )
    axes.figure.colorbar(image, ax=axes, label="Lag (ms)", extend="both")
