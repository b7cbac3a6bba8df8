"""Panels for outputs that are arrays, each drawn at a few points of the sweep."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlib.report import style
from simlib.report.axes import cells, is_number, label, legend_beside, place, text
from simlib.report.variables import axis_along, real, spread
from simlib.storage.store import DONE

_MOST_SAMPLES = 200_000
_MOST_CELLS = 400


def traces(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw a 1-D output at four points, each against its own axis if it has one."""
    dim = str(dataset[name].dims[-1])
    step = math.ceil(dataset.sizes[dim] / _MOST_SAMPLES)
    axis, varied = axis_along(dataset, dim), telling_apart(dataset)
    axis = dataset[dim] if axis.name == name else axis
    points = [at | {dim: slice(None, None, step)} for at in examples(dataset, 4)]
    # All points' axes are placed together, so that they share one scale.
    along = [axis.isel(at, missing_dims="ignore").variable for at in points]
    joined = xr.DataArray(np.concatenate(along), name=axis.name, attrs=axis.attrs)
    places = np.split(place(ax, joined), len(points))
    for at, x, colour in zip(points, places, style.PALETTE, strict=False):
        y = real(dataset[name].isel(at), padded=True)
        few, line = int(y.count()) < 30, "-" if is_number(joined) or x.dtype.kind == "M" else ""
        legend = ", ".join(text(y[n].item()) for n in varied)
        marker = "o" if few or not line else ""
        ax.plot(x, y, color=colour, lw=1, ls=line, marker=marker, ms=3, label=legend)
        ax.set_ylabel(label(y))
    ax.set_title(f"one sample in {step:,}" if step > 1 else "")
    legend_beside(ax, ",\n".join(varied), "x-small")


def table(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw a 2-D output at one point: as a raster if its rows are spike trains, else as cells."""
    some = examples(dataset, 3)
    values = dataset[name].isel(some[len(some) // 2])
    title = ", ".join(f"{n} = {text(values[n].item())}" for n in telling_apart(dataset)[:2])
    rows, columns = map(str, values.dims)
    values = values.isel({rows: spread(values.sizes[rows], _MOST_CELLS)})
    if columns not in values.coords and values.size <= _MOST_SAMPLES:
        times = real(values, padded=True).to_numpy()
        ragged = np.isnan(times[:, -1]).any() and np.isfinite(times).any()
        if ragged and not (np.diff(times) < 0).any():
            row, column = np.nonzero(np.isfinite(times))
            heights = place(ax, _numbered(values, dataset, rows)[rows], "y")[row]
            ax.plot(times[row, column], heights, "|", color=style.BLUE, ms=3, rasterized=True)
            ax.set(xlabel=label(values), title=title)
            return
    values = real(values.isel({columns: spread(values.sizes[columns], _MOST_CELLS)}), padded=True)
    cells(ax, _numbered(values, dataset, rows, columns), title)


def _numbered(values: xr.DataArray, dataset: xr.Dataset, *dims: str) -> xr.DataArray:
    """Give thinned dimensions without a coordinate the positions that they had in the store."""
    bare = [dim for dim in dims if dim not in values.coords]
    return values.assign_coords({dim: spread(dataset.sizes[dim], _MOST_CELLS) for dim in bare})


def examples(dataset: xr.Dataset, most: int) -> list[dict[str, object]]:
    """Return the places of some finished points, of one seed if other things vary."""
    status = dataset["status"]
    done = status.to_numpy() == DONE
    if status.dims[-1:] == ("seed",) and status.size > status.sizes["seed"]:
        best = done.reshape(-1, done.shape[-1]).sum(axis=0).argmax()
        done = done & (np.arange(done.shape[-1]) == best)
    places = np.argwhere(done)
    dims = [str(dim) for dim in status.dims]
    return [dict(zip(dims, at, strict=True)) for at in places[spread(len(places), most)].tolist()]


def telling_apart(dataset: xr.Dataset) -> list[str]:
    """Return up to three coordinates that tell the examples apart."""
    status = dataset["status"]
    names = [str(n) for n, c in status.coords.items() if c.ndim == 1 and len(np.unique(c)) > 1]
    if len(names) > 1 and "seed" in status.dims:
        names = [name for name in names if name != "seed"]
    parameters = [name for name in names if name != "point"]
    return (parameters if len(parameters) <= 3 else [n for n in names if n in status.dims])[:3]
