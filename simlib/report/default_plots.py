"""Figures for any sweep, chosen from the shape of its store."""

import functools
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.paper import NotRun
from simlib.report import array_plots, category_plots, spike_plots, style
from simlib.report.axes import (
    MOST_CELLS,
    MOST_MARKS,
    MOST_PANELS,
    MOST_TICKS,
    Panel,
    arrange,
    cells,
    in_order,
    is_number,
    label,
    legend_beside,
    mark_failed,
    mark_failed_cells,
    names_of,
    note_failures,
    place,
    texts,
    varied_dims,
    wrapped,
)
from simlib.report.variables import TEXT, along_point, numbers, outputs, spread
from simlib.storage.store import DONE, FAILED
from simlib.storage.time_axis import along_time

_MOST_LINES = 7


def overview(dataset: xr.Dataset) -> Figure:
    """Draw the numbers and categories over the sweep, and examples of the arrays."""
    dataset = along_time(dataset)
    if not (dataset["status"].load() == DONE).any():
        raise NotRun("every point failed")
    failed, regimes = dataset["status"] == FAILED, category_plots.regimes(dataset)
    groups = [list(_number_panels(v, failed)) for v in numbers(dataset) if v.name not in regimes]
    groups += [[functools.partial(category_plots.phase_diagram, dataset, n)] for n in regimes]
    groups += _array_panels(dataset)
    words = [name for name in outputs(dataset, 0, TEXT) if name not in regimes]
    if groups:
        words = [name for name in words if category_plots.has_few_values(dataset, name)]
    groups += [[functools.partial(category_plots.occurrences, dataset, name)] for name in words]
    # Each output gets its first panel before any gets a second.
    each = max(1, MOST_PANELS // max(1, len(groups)))
    panels = [panel for group in groups for panel in group[:each]]
    columns = 2 if len(panels) == 4 or (each > 1 and len(groups[:1] and groups[0]) == 2) else 3
    if_none = "the model returns no number, text or array of up to two axes"
    return note_failures(arrange(panels, if_none, columns), int(failed.sum()), failed.size)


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


def _array_panels(dataset: xr.Dataset) -> Iterator[list[Panel]]:
    spikes = spike_plots.spike_outputs(dataset)
    for name in outputs(dataset, 1):
        if name not in spikes and name not in spikes.values():
            yield [functools.partial(array_plots.traces, dataset, name)]
    for name, neurons in spikes.items():
        yield spike_plots.panels(dataset, name, neurons)
    for name in outputs(dataset, 2):
        yield [functools.partial(array_plots.table, dataset, name)]


def _number_panels(values: xr.DataArray, failed: xr.DataArray) -> Iterator[Panel]:
    varied = varied_dims(values)
    if "point" not in values.dims or set(varied) - {"point"}:
        yield from _grid_panels(with_named_points(values), with_named_points(failed), varied)
    if "point" in values.dims and varied in ([], ["point"]):
        rest = [dim for dim in values.dims if dim != "point"]
        mean = values.mean(rest, keep_attrs=True)
        for name in sorted(along_point(mean), key=lambda name: -_relevance(mean, name)):
            yield functools.partial(_scatter, mean, failed.any(rest), name)


def with_named_points(values: xr.DataArray) -> xr.DataArray:
    """Label the rows of a table by a column that tells them apart, a text if there is one."""
    names = [n for n in along_point(values) if len(np.unique(values[n])) == values[n].size]
    if not names:
        return values
    column = values[min(names, key=lambda name: is_number(values[name]))]
    attributes = {"long_name": style.label(column)}
    return values.assign_coords(point=("point", column.to_numpy(), attributes))


def _grid_panels(values: xr.DataArray, failed: xr.DataArray, varied: list[str]) -> Iterator[Panel]:
    shown = varied[:2]
    rest = [dim for dim in values.dims if dim not in (*shown, "seed")]
    title = f"mean over {', '.join(names_of(values, varied[2:]))}" if varied[2:] else ""
    values = in_order(values.mean(rest, keep_attrs=True) if rest else values, shown)
    if not varied:
        yield functools.partial(_seeds, values, failed)
        return
    failed = in_order(failed.any([dim for dim in failed.dims if dim not in shown]), shown)
    if len(varied) > 1 and values.sizes[varied[1]] > 2:
        yield functools.partial(_heat_map, values, failed, varied[0], varied[1], title)
    yield functools.partial(_lines, values, failed, varied[0], "".join(varied[1:2]), title)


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


def _lines(
    values: xr.DataArray, failed: xr.DataArray, x: str, hue: str, title: str, ax: Axes
) -> None:
    places, joined = place(ax, values[x]), is_number(values[x])
    lines, names = [values], [""]
    if hue:
        some = spread(values.sizes[hue], _MOST_LINES)
        if len(some) < values.sizes[hue]:
            title = "; ".join(filter(None, [title, f"{len(some)} of {values.sizes[hue]} lines"]))
        lines, failed = [values.isel({hue: i}) for i in some], failed.isel({hue: some}).any(hue)
        names = texts([line[hue].item() for line in lines])
    crosses, kept = places[failed.to_numpy()], spread(len(places), MOST_MARKS)
    places, lines = places[kept], [line.isel({x: kept}) for line in lines]
    is_share = np.isin(np.nan_to_num(values.to_numpy()), (0, 1)).all()
    ordered = hue and is_number(values[hue])
    colours = style.ordered_colours(len(lines)) if ordered else style.PALETTE
    for line, name, colour in zip(lines, names, colours, strict=False):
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
    mark_failed(ax, crosses)
    ax.set(ylabel=label(values), title=wrapped(title))
    if hue:
        legend_beside(ax, label(values[hue]))


def _heat_map(
    values: xr.DataArray, failed: xr.DataArray, x: str, y: str, title: str, ax: Axes
) -> None:
    mean = values.mean("seed", keep_attrs=True) if "seed" in values.dims else values
    mean = mean.isel({dim: spread(mean.sizes[dim], MOST_CELLS) for dim in (x, y)})
    cells(ax, mean.transpose(y, x), wrapped(title))
    mark_failed_cells(ax, failed.transpose(y, x))


def _scatter(values: xr.DataArray, failed: xr.DataArray, name: str, ax: Axes) -> None:
    x, some = place(ax, values[name]), spread(values.size, MOST_MARKS)
    size = 30 if values.size < 100 else 9
    ax.scatter(x[some], values[some], size, color=style.BLUE, linewidth=0, alpha=0.7)
    mark_failed(ax, x[failed.to_numpy()])
    ax.set_ylabel(label(values))


def _seeds(values: xr.DataArray, failed: xr.DataArray, ax: Axes) -> None:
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
    mark_failed(ax, np.flatnonzero(failed))
    ticks = spread(len(found), MOST_TICKS)
    ax.set_xticks(ticks, [str(seeds[i]) for i in ticks])
    ax.set(xlabel="Seed", ylabel=label(values))


def _index_bars(values: xr.DataArray, result: xr.Dataset, ax: Axes) -> None:
    rows = np.arange(result.sizes["parameter"])
    kinds = (("first_order", "First order", style.BLUE), ("total", "Total", style.ORANGE))
    for offset, (kind, name, colour) in zip((-0.2, 0.2), kinds, strict=True):
        ax.barh(rows + offset, result[kind], 0.38, color=colour, label=name)
        ax.hlines(
            rows + offset, result[f"{kind}_low"], result[f"{kind}_high"], color=style.BLACK, lw=1
        )
    ax.set_yticks(rows, names_of(values, result["parameter"].to_numpy().tolist()))
    ax.invert_yaxis()
    ax.axvline(0, color=style.GREY, lw=0.6)
    ax.set(xlabel=f"Share of variance ({result.attrs['rows']} rows)", title=label(values))
    ax.spines["left"].set_visible(False)
