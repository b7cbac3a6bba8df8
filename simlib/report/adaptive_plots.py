"""Figures of a `search` and of a `refine`."""

import functools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.paper import NotRun
from simlib.report import style
from simlib.report.axes import arrange, label, legend_beside, logarithmic, place, text
from simlib.report.variables import TEXT, real
from simlib.storage.store import DONE
from simlib.study.findings import is_met

_MOST_PARAMETERS = 48
_BEST: dict[str, Any] = {
    "marker": "*",
    "ms": 12,
    "ls": "",
    "color": style.VERMILION,
    "mec": "white",
}


def progress(dataset: xr.Dataset) -> Figure:
    """Draw the best value against evaluations, and the best point's miss of each target."""
    search, _ = _search(dataset)
    panels = [functools.partial(_best_so_far, dataset)]
    panels += [functools.partial(_misses, dataset)] * bool(search["targets"])
    return arrange([*panels], "", 2, max(3.2, 1 + 0.25 * len(search["targets"])))


def objective_by_parameter(dataset: xr.Dataset) -> Figure:
    """Draw every candidate's objective against each parameter."""
    search, _ = _search(dataset)
    panels = [functools.partial(_against, dataset, name) for name in search["parameters"]]
    columns = 2 if len(panels) in (2, 4) else 3
    return arrange([*panels], "", columns, 2.5, most=_MOST_PARAMETERS)


def boundary(dataset: xr.Dataset) -> Figure:
    """Draw the points of a refinement, and where its output changes."""
    if dataset.attrs["refine"]["output"] not in dataset:
        raise NotRun("every point failed")
    draw = _steps if len(dataset.attrs["refine"]["parameters"]) == 1 else _regions
    figure = arrange([functools.partial(draw, dataset)], "", 1)
    figure.set_size_inches(7.5, 3.6 if draw is _steps else 5.2)
    return figure


def _search(dataset: xr.Dataset) -> tuple[dict[str, Any], xr.DataArray]:
    search = dataset.attrs["search"]
    if search["best"] is None:
        raise NotRun("every candidate failed or gave NaN")
    return search, dataset[search["coordinates"]["objective"]]


def _objective_axis(ax: Axes, dataset: xr.Dataset) -> np.ndarray:
    """Label the y axis, on a logarithmic scale if the best values would otherwise merge."""
    search, objective = _search(dataset)
    values = objective.to_numpy()
    low, high = np.nanmin(np.where(values > 0, values, np.nan)), np.nanmax(values)
    if search["goal"] != "maximize" and np.nanmin(values) >= 0 and high > 100 * low:
        if np.nanmin(values) == 0:
            ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(low)))
            ax.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
            ax.yaxis.set_major_formatter("{x:g}")
        else:
            logarithmic(ax, "y")
    named = search["targets"] or search["outputs"][0] not in dataset
    ax.set_ylabel(label(objective if named else dataset[search["outputs"][0]]))
    return values


def _best_so_far(dataset: xr.Dataset, ax: Axes) -> None:
    search, values = dataset.attrs["search"], _objective_axis(ax, dataset)
    count, best = np.arange(1, len(values) + 1), search["best"]["point"]
    so_far = (np.fmax if search["goal"] == "maximize" else np.fmin).accumulate(values)
    ax.scatter(count, values, 6, color=style.GREY, alpha=0.4, linewidth=0, rasterized=True)
    ax.step(count, so_far, where="post", color=style.BLUE, lw=1.6)
    ax.plot(count[best], values[best], **_BEST)
    restarts = np.diff(dataset[search["coordinates"]["restart"]].to_numpy())
    for start in np.flatnonzero(restarts):
        ax.axvline(start + 1.5, color=style.GREY, ls=":", lw=0.8)
    unscored = int(np.isnan(values).sum())
    ax.set(xlabel="Candidates evaluated", title=f"{unscored:,} without a value" if unscored else "")


def _misses(dataset: xr.Dataset, ax: Axes) -> None:
    search = dataset.attrs["search"]
    misses = search["best"]["misses"]
    rows, values = np.arange(len(misses)), np.array(list(misses.values()), dtype=float)
    colours = [style.BLUE if is_met(search, name) else style.VERMILION for name in misses]
    ax.axvspan(-1, 1, color="0.92", lw=0)
    ax.axvline(0, color=style.GREY, lw=0.6)
    ax.hlines(rows, 0, values, colours)
    ax.scatter(values, rows, 36, colours, zorder=3)
    ax.set_yticks(rows, [label(dataset[name]) if name in dataset else name for name in misses])
    ax.set(xlabel="Miss of the best point (tolerances)", ylim=(len(rows) - 0.5, -0.5))


def _range_axis(ax: Axes, coordinate: xr.DataArray, span: dict[str, Any], axis: str) -> np.ndarray:
    """Set up an axis as the study gives its range, and return where the values go."""
    if "choices" in span:
        return place(ax, coordinate.astype(str), axis)
    ax.set(**{f"{axis}label": label(coordinate)})
    if span["log"]:
        logarithmic(ax, axis)
    return coordinate.to_numpy()


def _against(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    search, values = dataset.attrs["search"], _objective_axis(ax, dataset)
    span, best = search["ranges"][name], search["best"]["point"]
    x = _range_axis(ax, dataset[name], span, "x")
    order = np.linspace(0, 0.9, len(x))
    ax.scatter(x, values, 7, order, vmin=0, vmax=1, alpha=0.6, linewidth=0, rasterized=True)
    ax.plot(x[best], values[best], **_BEST)
    for end in ("low", "high") if "choices" not in span else ():
        on_edge = search["best"]["edges"].get(name) == end
        ax.axvline(span[end], color=style.VERMILION if on_edge else style.GREY, ls="--", lw=0.8)
        if on_edge:
            ax.set_title("best on the edge of its range", color=style.VERMILION)


def _levels(dataset: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
    """Return each point's mean over seeds or its commonest text, and whether it has one."""
    output = dataset[dataset.attrs["refine"]["output"]]
    count = dataset.sizes["point"]
    done = (dataset["status"].to_numpy() == DONE).reshape(count, -1).all(axis=1)
    if output.dtype.kind in TEXT:
        rows = output.to_numpy().reshape(count, -1).tolist()
        values = np.array([max(row, key=row.count) for row in rows], dtype=object)
    else:
        values = real(output).to_numpy().reshape(count, -1).mean(axis=1)
        done &= np.isfinite(values)
    return xr.DataArray(values, name=output.name, attrs=output.attrs), done


def _places(dataset: xr.Dataset, ax: Axes) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, along each parameter, where the points lie and where the boundaries do."""
    refine = dataset.attrs["refine"]
    pairs = np.array(refine["boundaries"], dtype=int).reshape(-1, 2)
    found = [
        _range_axis(ax, dataset[name], refine["ranges"][name], axis)
        for name, axis in zip(refine["parameters"], "xy", strict=False)
    ]
    return [(values, values[pairs].mean(axis=1)) for values in found]


def _steps(dataset: xr.Dataset, ax: Axes) -> None:
    [(x, changes)], (levels, done) = _places(dataset, ax), _levels(dataset)
    floor = ax.get_xaxis_transform()
    ax.vlines(changes, 0, 1, style.VERMILION, transform=floor, lw=0.8, label="Boundary")
    if done.any():
        y = place(ax, levels[done], "y")
        ax.scatter(x[done], y, 14, color=style.BLUE, linewidth=0, zorder=3, label="Point")
    if not done.all():
        none = x[~done]
        ax.plot(none, 0 * none + 0.03, "x", color=style.GREY, transform=floor, label="No value")
    legend_beside(ax, "")


def _regions(dataset: xr.Dataset, ax: Axes) -> None:
    [(x, x_changes), (y, y_changes)], (levels, done) = _places(dataset, ax), _levels(dataset)
    values, size = levels.to_numpy(), 14 if len(x) < 1000 else 6
    distinct = sorted(set(values[done].tolist()))
    dots: dict[str, Any] = {"s": size, "linewidth": 0, "rasterized": True}
    colours = (style.SKY, style.ORANGE, style.GREEN, style.PURPLE, style.BLUE, style.VERMILION)
    if few := len(distinct) <= len(colours):
        for level, colour in zip(distinct, colours, strict=False):
            at = done & (values == level)
            ax.scatter(x[at], y[at], color=colour, label=text(level), **dots)
    else:
        numbers = (
            values[done] if values.dtype != object else np.searchsorted(distinct, values[done])
        )
        drawn = ax.scatter(x[done], y[done], c=numbers, **dots)
        bar = ax.figure.colorbar(drawn, ax=ax, label=label(levels), location="top", aspect=40)
        if values.dtype == object:
            place(bar.ax, xr.DataArray(distinct, name=levels.name, attrs=levels.attrs))
    if not done.all():
        ax.scatter(x[~done], y[~done], size, "0.7", marker="x", linewidth=0.6, label="No value")
    ax.plot(x_changes, y_changes, ".", color=style.BLACK, ms=2, label="Boundary", rasterized=True)
    legend_beside(ax, label(levels) if few else "")
