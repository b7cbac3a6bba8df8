"""The figure of a sweep that runs across the draws of a fit: each output with its band."""

import functools
import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.paper import NotRun
from simlib.report import spike_plots, style
from simlib.report.axes import (
    Panel,
    arrange,
    in_order,
    is_number,
    label,
    legend_beside,
    names_of,
    note_failures,
    place,
    texts,
    value_rows,
    varied_dims,
)
from simlib.report.default_plots import with_named_points
from simlib.report.variables import (
    axis_of,
    examples,
    extremes,
    numbers,
    outputs,
    real,
    spread,
    telling_apart,
)
from simlib.storage.store import DONE, FAILED
from simlib.storage.time_axis import along_time

_MOST_LINES = 5
_MOST_SAMPLES = 5000


def bands(dataset: xr.Dataset) -> Figure:
    """Draw each number against what the sweep varies, and each trace against its time."""
    dataset = along_time(dataset)
    if not (dataset["status"].load() == DONE).any():
        raise NotRun("every point failed")
    tail = 0.025 if dataset.attrs["draws"]["kind"] == "posterior" else 0.0
    panels: list[Panel] = [functools.partial(_number, values, tail) for values in numbers(dataset)]
    spikes = spike_plots.spike_outputs(dataset)
    traces = [name for name in outputs(dataset, 1) if name not in {*spikes, *spikes.values()}]
    panels += [functools.partial(_trace, dataset, name, tail) for name in traces]
    panels += [spike_plots.panels(dataset, *pair)[0] for pair in spikes.items()]
    columns = 2 if len(panels) in (2, 4) else 3
    figure = arrange(panels, "the model returns no number, and no array of one axis", columns)
    failed = dataset["status"] == FAILED
    return note_failures(figure, int(failed.sum()), failed.size)


def _band(values: xr.DataArray, x: np.ndarray, tail: float, ax: Axes, **line: object) -> None:
    """Draw values along "draw" and one more dimension, or as bars if that has no order."""
    low, median, high = np.nanquantile(values.transpose("draw", ...), [tail, 0.5, 1 - tail], axis=0)
    [drawn] = ax.plot(x, median, ms=3, lw=1.1, **line)  # type: ignore[arg-type]
    if line.get("ls") == "":
        ax.errorbar(x, median, [median - low, high - median], ls="", color=drawn.get_color())
    else:
        ax.fill_between(x, low, high, color=drawn.get_color(), alpha=0.3, lw=0)


def _number(values: xr.DataArray, tail: float, ax: Axes) -> None:
    varied = [dim for dim in varied_dims(values) if dim != "draw"]
    rest = [dim for dim in values.dims if dim not in (*varied[:2], "draw")]
    values = with_named_points(values.mean(rest, keep_attrs=True) if rest else values)
    notes = [f"mean over {', '.join(names_of(values, varied[2:]))}"] * bool(varied[2:])
    if missing := int(values.isnull().sum()):
        notes.append(f"{missing:,} of {values.size:,} have no value")
    ax.set_title("; ".join(notes), fontsize="small")
    if not varied:
        found = values.dropna("draw").to_numpy()
        margin = (
            0.0 if np.ptp(found) > 1e-9 * np.abs(found).max() else max(0.5, abs(found[0]) / 100)
        )
        ax.hist(found, 15, range=(found.min() - margin, found.max() + margin), color=style.SKY)
        for end, line in zip(np.quantile(found, [tail, 0.5, 1 - tail]), ":-:", strict=True):
            ax.axvline(end, color=style.BLACK, ls=line, lw=0.9)
        ax.set(xlabel=label(values), ylabel="Draws")
        return
    x, hue = varied[0], "".join(varied[1:2])
    values = in_order(values, [x])
    joined = is_number(values[x]) and values.sizes[x] > 2
    places = place(ax, values[x])
    lines = (
        [values.isel({hue: i}) for i in spread(values.sizes[hue], _MOST_LINES)] if hue else [values]
    )
    names = texts([one[hue].item() for one in lines]) if hue else [""]
    marker = "o" * (len(places) <= 40 or not joined)
    for one, name, colour in zip(lines, names, style.PALETTE, strict=False):
        _band(one, places, tail, ax, color=colour, label=name, marker=marker, ls="-" * joined)
    ax.set_ylabel(label(values))
    legend_beside(ax, label(values[hue]) if hue else "")


def _trace(dataset: xr.Dataset, name: str, tail: float, ax: Axes) -> None:
    """Draw a band at a few points; or the draws one by one, if each has times of its own."""
    dim = str(dataset[name].dims[-1])
    axis = axis_of(dataset, name, dim)
    first = dataset.isel(
        draw=int((dataset["status"] == DONE).groupby("draw").sum(...).argmax("draw")), drop=True
    )
    varied = [key for key in telling_apart(first) if key != "seed"]
    places = [{k: i for k, i in at.items() if k != "seed"} for at in examples(first, 4)]
    step = math.ceil(dataset.sizes[dim] / _MOST_SAMPLES)
    legends = value_rows(first, varied, places)
    shown = places if varied else places[:1]
    for at, legend, colour in zip(shown, legends, style.PALETTE, strict=False):
        _one_run(dataset.isel(at), name, axis.isel(at, missing_dims="ignore"), colour, ax)
        at |= {dim: slice(None, None, step)}
        y = real(dataset[name].isel(at), padded=True)
        y = y.where(dataset["status"].isel(at, missing_dims="ignore") == DONE)
        own = axis.isel(at, missing_dims="ignore")
        numeric = own.dtype.kind in "iuf"
        x = np.broadcast_to(own if numeric else np.arange(own.shape[-1]), y.shape)
        x, rows = x.reshape(-1, y.shape[-1]), y.to_numpy().reshape(-1, y.shape[-1])
        x, rows = (each[~np.isnan(rows).all(axis=1)] for each in (x, rows))
        if len(x) and np.array_equal(x, np.broadcast_to(x[0], x.shape), equal_nan=True):
            _band(
                y.mean("seed") if "seed" in y.dims else y,
                x[0],
                tail,
                ax,
                color=colour,
                label=legend,
            )
        elif len(x):
            ax.plot(x.T, rows.T, color=colour, lw=0.5, alpha=0.3)[0].set_label(legend)
        ax.set(xlabel=label(axis) if axis.name in dataset.variables else "Index", ylabel=label(y))
    legend_beside(ax, ",\n".join(label(dataset[key]) for key in varied))


def _one_run(runs: xr.Dataset, name: str, axis: xr.DataArray, colour: str, ax: Axes) -> None:
    """Draw a single trace thinly, since a median flattens spikes whose times differ."""
    for at in examples(runs, 1):
        y = real(runs[name].isel(at), padded=True).to_numpy()
        x = axis.isel(at, missing_dims="ignore").to_numpy()
        kept = extremes(y, _MOST_SAMPLES)
        ax.plot(x[kept] if x.dtype.kind in "iuf" else kept, y[kept], color=colour, lw=0.4)
