"""Panels for outputs that are arrays, each drawn at a few points of the sweep."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simlib.report import style
from simlib.report.axes import (
    MOST_CELLS,
    cells,
    is_number,
    label,
    legend_beside,
    place,
    point_title,
    text,
    value_rows,
)
from simlib.report.spike_plots import raster
from simlib.report.variables import (
    axis_along,
    axis_of,
    examples,
    extremes,
    real,
    spread,
    telling_apart,
)

_MOST_SAMPLES = 10_000
_MOST_SPIKES = 200_000
_MOST_VALUES = 10_000_000


def traces(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw a 1-D output at four points, each against its own axis if it has one."""
    dim = str(dataset[name].dims[-1])
    axis, varied = axis_of(dataset, name, dim), telling_apart(dataset)
    points = examples(dataset, 4)
    whole = [real(dataset[name].isel(at), padded=True) for at in points]
    kept = [extremes(y.to_numpy(), _MOST_SAMPLES) for y in whole]
    lines = [y.to_numpy()[some] for y, some in zip(whole, kept, strict=True)]
    # All points' axes are placed together, so that they share one scale.
    along = [axis.isel(at, missing_dims="ignore").to_numpy() for at in points]
    joined = xr.DataArray(np.concatenate(list(map(np.take, along, kept))), name=axis.name)
    joined.attrs = axis.attrs if axis.name in dataset.variables else {"long_name": "Index"}
    places = np.split(place(ax, joined), np.cumsum([len(y) for y in lines[:-1]], dtype=int))
    line = "-" if is_number(joined) or joined.dtype.kind == "M" else ""
    tangled = line and len(lines) > 1 and any(map(_swings, lines))
    offsets = _stack(ax, lines) if tangled else np.zeros(len(lines))
    legends = value_rows(dataset, varied, points)
    for x, y, up, legend, colour in zip(places, lines, offsets, legends, style.PALETTE):  # noqa: B905
        marker = "o" if np.isfinite(y).sum() < 30 or not line else ""
        ax.plot(x, y + up, color=colour, lw=0.9, ls=line, marker=marker, ms=3, label=legend)
    ax.set(ylabel=label(whole[0]), title=point_title(dataset, points[0], varied))
    legend_beside(ax, ",\n".join(label(dataset[key]) for key in varied))


def table(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw a 2-D output at one point: as a raster if its rows are spike trains, else as cells."""
    some = examples(dataset, 3)
    values, title = dataset[name].isel(at := some[len(some) // 2]), point_title(dataset, at)
    rows, columns = map(str, values.dims)
    bare = {
        dim: (dim, np.arange(values.sizes[dim]), {"long_name": word} if "_dim_" in dim else {})
        for dim, word in ((rows, "Row"), (columns, "Column"))
        if dim not in values.coords
    }
    timed = {
        dim: axis.isel(at, missing_dims="ignore").variable
        for dim in bare
        if (axis := axis_along(dataset, dim)).name not in (dim, name)
    }
    values = values.assign_coords(bare | timed)
    for dim in timed:  # The point's own times may end before those of others.
        values[dim].attrs = {"long_name": style.label(axis_along(dataset, dim))}
        values = values.isel({dim: values[dim].notnull().to_numpy()})
    most_rows = int(np.clip(_MOST_VALUES / max(1, values.sizes[columns]), 2, MOST_CELLS))
    values = values.isel({rows: spread(values.sizes[rows], most_rows)})
    values = real(values, padded=True)
    numbers = values.to_numpy()
    if not numbers.size:
        ax.set(xlabel=label(values), title=title)
        return
    if columns in bare.keys() - timed.keys() and values.size <= _MOST_SPIKES:
        ragged = np.isnan(numbers[:, -1]).any() and np.isfinite(numbers).any()
        if ragged and not (np.diff(numbers) < 0).any():
            row, column = np.nonzero(np.isfinite(numbers))
            raster(ax, numbers[row, column], place(ax, values[rows], "y")[row], len(numbers))
            ax.set(xlabel=label(values), title=title)
            return
    # Where a cell stands for several samples, it shows the most unusual, so that spikes stay.
    starts = np.arange(0, numbers.shape[1], max(1, math.ceil(numbers.shape[1] / MOST_CELLS)))
    low, high = (reduce.reduceat(numbers, starts, axis=1) for reduce in (np.fmin, np.fmax))
    usual = np.nanmedian(numbers[:, starts])
    shown = np.where(high - usual >= usual - low, high, low)
    cells(ax, values.isel({columns: starts}).copy(data=shown), title)


def _swings(values: np.ndarray) -> bool:
    """Say whether a trace goes up and down so often that it would hide others."""
    values = values[np.isfinite(values)]
    if len(values) < 100:
        return False
    return bool(np.diff(values > (values.min() + values.max()) / 2).sum() > 8)


def _stack(ax: Axes, lines: list[np.ndarray]) -> np.ndarray:
    """Give each trace a strip with the same scale, the first on top; return how far each moves."""
    values = np.concatenate(lines)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    offsets = 1.25 * (high - low) * np.arange(len(lines))[::-1]
    ticks = [t for t in MaxNLocator(4).tick_values(low, high) if low <= t <= high]
    ticks = [ticks[0], ticks[-1]]
    words = [text(float(tick)).replace("-", "−") for tick in ticks]
    ax.set_yticks(np.add.outer(offsets, ticks).ravel(), words * len(lines), fontsize="small")
    return np.asarray(offsets)
