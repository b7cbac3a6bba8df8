"""Figures for any sweep, chosen from the shape of its store."""

import functools
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.paper import NotRun
from simlib.report import array_plots, style
from simlib.report.axes import (
    MOST_MARKS,
    MOST_PANELS,
    MOST_TICKS,
    Panel,
    arrange,
    cells,
    is_number,
    label,
    legend_beside,
    place,
    text,
)
from simlib.report.variables import NUMBERS, TEXT, numbers, outputs, spread
from simlib.storage.store import DONE
from simlib.storage.time_axis import along_time

_MOST_LINES = 7


def overview(dataset: xr.Dataset) -> Figure:
    """Draw lines, heat maps or scatter plots of the numbers, and examples of the arrays."""
    dataset = along_time(dataset)
    if not (dataset["status"].load() == DONE).any():
        raise NotRun("every point failed")
    groups = [list(_number_panels(values)) for values in numbers(dataset)]
    for own_dims, kinds, draw in (
        (1, NUMBERS, array_plots.traces),
        (2, NUMBERS, array_plots.table),
        (0, TEXT, _words),
    ):
        names = outputs(dataset, own_dims, kinds)
        if draw is _words and groups:
            names = [name for name in names if _has_few_words(dataset, name)]
        groups += [[functools.partial(draw, dataset, name)] for name in names]
    # Each output gets its first panel before any gets a second.
    each = max(1, MOST_PANELS // max(1, len(groups)))
    panels = [panel for group in groups for panel in group[:each]]
    columns = 2 if len(panels) == 4 or (each > 1 and len(groups[:1] and groups[0]) == 2) else 3
    return arrange(panels, "the model returns no number, text or array of up to two axes", columns)


def indices(dataset: xr.Dataset) -> Figure:
    """Draw the Sobol indices of each number that varies."""
    from simlib.analysis.sensitivity import sobol_indices

    real = [values for values in numbers(dataset) if dataset[values.name].dtype.kind in "biuf"]
    found = [(values, sobol_indices(dataset, str(values.name))) for values in real]
    panels: list[Panel] = [
        functools.partial(_index_bars, values, result)
        for values, result in found
        if result["total"].notnull().any()
    ]
    height = max(2.7, 1.2 + 0.3 * len(dataset.attrs["sample"]["parameters"]))
    figure = arrange(panels, "no output varies over enough complete rows", 2, height)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def varied_dims(values: xr.DataArray) -> list[str]:
    """Return the dimensions that vary, the best for an x axis first."""
    varied = [str(dim) for dim in values.dims if dim != "seed" and values.sizes[dim] > 1]
    return sorted(varied, key=lambda d: (d == "point", not is_number(values[d]), -values.sizes[d]))


def _along_point(values: xr.DataArray) -> list[str]:
    return [str(n) for n, c in values.coords.items() if n != "point" and c.dims == ("point",)]


def _number_panels(values: xr.DataArray) -> Iterator[Panel]:
    varied = varied_dims(values)
    if "point" not in values.dims or set(varied) - {"point"}:
        yield from _grid_panels(with_named_points(values), varied)
    if "point" in values.dims and varied in ([], ["point"]):
        mean = values.mean([dim for dim in values.dims if dim != "point"], keep_attrs=True)
        for name in sorted(_along_point(mean), key=lambda name: -_relevance(mean, name)):
            yield functools.partial(_scatter, mean, name)


def with_named_points(values: xr.DataArray) -> xr.DataArray:
    """Label the rows of a table by a column that tells them apart, a text if there is one."""
    names = [n for n in _along_point(values) if len(np.unique(values[n])) == values[n].size]
    if not names:
        return values
    column = values[min(names, key=lambda name: is_number(values[name]))]
    attributes = {"long_name": column.name} | column.attrs
    return values.assign_coords(point=("point", column.to_numpy(), attributes))


def _grid_panels(values: xr.DataArray, varied: list[str]) -> Iterator[Panel]:
    rest = [dim for dim in values.dims if dim not in (*varied[:2], "seed")]
    title = f"mean over {', '.join(varied[2:])}" if varied[2:] else ""
    values = values.mean(rest, keep_attrs=True) if rest else values
    values = values.isel(
        {d: np.argsort(values[d].data) for d in varied[:2] if is_number(values[d])}
    )
    if not varied:
        yield functools.partial(_seeds, values)
        return
    if len(varied) > 1 and values.sizes[varied[1]] > 2:
        yield functools.partial(_heat_map, values, varied[0], varied[1], title)
    yield functools.partial(_lines, values, varied[0], "".join(varied[1:2]), title)


def _relevance(values: xr.DataArray, name: str) -> float:
    """Return the size of the rank correlation, by which scatter plots are ordered."""
    if not is_number(values[name]):
        return 1.0
    if values.min() == values.max() or not values[name].min() < values[name].max():
        return 0.0
    with np.errstate(all="ignore"):
        pair = values.to_series().rank().corr(values[name].to_series().rank(), min_periods=3)
    return abs(pair) if np.isfinite(pair) else 0.0


def _half_width(line: xr.DataArray) -> np.ndarray:
    """Return half of Student's 95 % interval of the mean over seeds."""
    from scipy.special import stdtrit

    n = line.count("seed")
    return (stdtrit(n - 1, 0.975) * line.std("seed", ddof=1) / np.sqrt(n)).to_numpy()


def _lines(values: xr.DataArray, x: str, hue: str, title: str, ax: Axes) -> None:
    values = values.isel({x: spread(values.sizes[x], MOST_MARKS)})
    places, joined = place(ax, values[x]), is_number(values[x])
    lines = (
        [values.isel({hue: i}) for i in spread(values.sizes[hue], _MOST_LINES)] if hue else [values]
    )
    is_share = np.isin(np.nan_to_num(values.to_numpy()), (0, 1)).all()
    ordered = hue and is_number(values[hue])
    colours = style.ordered_colours(len(lines)) if ordered else style.PALETTE
    for line, colour in zip(lines, colours, strict=False):
        name = text(line[hue].item()) if hue else None
        mean = (line.mean("seed") if "seed" in line.dims else line).to_numpy()
        marker = "o" if len(places) <= 40 or not joined else ""
        ax.plot(
            places, mean, marker=marker, ms=4, ls="-" if joined else "", color=colour, label=name
        )
        if line.sizes.get("seed", 1) == 1:
            continue
        half = _half_width(line)
        low, high = np.clip(
            [mean - half, mean + half], *((0, 1) if is_share else (-np.inf, np.inf))
        )
        if joined:
            ax.fill_between(places, low, high, color=colour, alpha=0.2, lw=0)
        else:
            ax.errorbar(places, mean, [mean - low, high - mean], ls="", color=colour, capsize=3)
    ax.set(ylabel=label(values), title=title)
    if hue:
        legend_beside(ax, text(values[hue].attrs.get("long_name")) if hue == "point" else hue)


def _heat_map(values: xr.DataArray, x: str, y: str, title: str, ax: Axes) -> None:
    mean = values.mean("seed", keep_attrs=True) if "seed" in values.dims else values
    mean = mean.isel({dim: spread(mean.sizes[dim], 300) for dim in (x, y)})
    cells(ax, mean.transpose(y, x), title)


def _scatter(values: xr.DataArray, name: str, ax: Axes) -> None:
    values = values.isel(point=spread(values.size, MOST_MARKS))
    size = 30 if values.size < 100 else 9
    ax.scatter(place(ax, values[name]), values, size, color=style.BLUE, linewidth=0, alpha=0.7)
    ax.set_ylabel(label(values))


def _seeds(values: xr.DataArray, ax: Axes) -> None:
    found = values.to_numpy().ravel()
    if len(found) > 30:
        found = found[np.isfinite(found)]
        varies = np.ptp(found) > 1e-12 * np.abs(found).max()
        margin = max(0.5, 0.01 * abs(found[0]))
        limits = None if varies else (found[0] - margin, found[0] + margin)
        ax.hist(found, bins=20, range=limits, color=style.BLUE)
        ax.set(xlabel=label(values), ylabel="Seeds")
        return
    seeds = values["seed"].to_numpy() if "seed" in values.dims else [0]
    ax.scatter(np.arange(len(found)), found, 40, color=style.BLUE)
    ticks = spread(len(found), MOST_TICKS)
    ax.set_xticks(ticks, [str(seeds[i]) for i in ticks])
    ax.set(xlabel="Seed", ylabel=label(values))


def _has_few_words(dataset: xr.Dataset, name: str) -> bool:
    words = dataset[name].to_numpy()[dataset["status"].to_numpy() == DONE]
    return 1 < len(set(words.tolist())) <= len(style.PALETTE)


def _words(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw where a text output takes each of its values, such as the names of regimes."""
    status = dataset["status"]
    dims = varied_dims(status)
    names = (_along_point(status) if dims == ["point"] else dims)[:2]
    done = np.flatnonzero(status.to_numpy() == DONE)
    done = done[spread(len(done), MOST_MARKS)]

    def column(key: str) -> xr.DataArray:
        values = dataset[key].broadcast_like(status).to_numpy().ravel()[done]
        return xr.DataArray(values, name=key, attrs=dataset[key].attrs)

    words = column(name).astype(object)
    # With further dimensions, points would hide each other in a map.
    is_map = len(names) == 2 and len(dims) <= 2 and status.sizes.get("seed", 1) == 1
    is_map = is_map and _has_few_words(dataset, name)
    x = place(ax, column(names[0]) if names else xr.DataArray(done, name="point"))
    y = place(ax, column(names[1]) if is_map else words, "y")
    if not is_map:
        ax.scatter(x, y, 30, color=style.BLUE, linewidth=0, alpha=0.7)
        return
    for word, colour in zip(sorted(set(words.data)), style.PALETTE, strict=False):
        at = words.data == word
        ax.scatter(x[at], y[at], 30, color=colour, linewidth=0, label=text(word))
    legend_beside(ax, text(name))


def _index_bars(values: xr.DataArray, result: xr.Dataset, ax: Axes) -> None:
    rows = np.arange(result.sizes["parameter"])
    kinds = (("first_order", "First order", style.BLUE), ("total", "Total", style.ORANGE))
    for offset, (kind, name, colour) in zip((-0.2, 0.2), kinds, strict=True):
        ax.barh(rows + offset, result[kind], 0.38, color=colour, label=name)
        ax.hlines(
            rows + offset, result[f"{kind}_low"], result[f"{kind}_high"], color=style.BLACK, lw=1
        )
    ax.set_yticks(rows, result["parameter"].to_numpy())
    ax.invert_yaxis()
    ax.axvline(0, color=style.GREY, lw=0.6)
    ax.set(xlabel=f"Share of variance ({result.attrs['rows']} rows)", title=label(values))
    ax.spines["left"].set_visible(False)
