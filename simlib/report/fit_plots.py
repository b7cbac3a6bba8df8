"""Figures of what a fit has found: the best point over its data, a front, and a posterior."""

import functools
import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.paper import NotRun
from simlib.report import style
from simlib.report.axes import arrange, label, logarithmic, typeset_labels
from simlib.report.variables import real
from simlib.study.findings import parameter_table
from simlib.study.inherit import fit_in

_MOST_IN_CORNER = 10
_FEW_VALUES = 60


def over_targets(dataset: xr.Dataset) -> Figure:
    """Draw each target that is an array, and the best point's output over it."""
    fit = fit_in(dataset.attrs)
    if not fit["best"]:
        raise NotRun("every candidate failed or gave NaN")
    names = [name for name, target in fit["targets"].items() if isinstance(target["value"], list)]
    figure = arrange([functools.partial(_over_target, dataset, name) for name in names], "", 1, 2.6)
    figure.set_figwidth(7.5)
    return figure


def front(dataset: xr.Dataset) -> Figure:
    """Draw each pair of objectives, with the candidates on the front marked."""
    search = dataset.attrs["search"]
    if not search["front"]["size"]:
        raise NotRun("every candidate failed or gave NaN")
    pairs = list(itertools.combinations(search["objectives"], 2))
    panels = [functools.partial(_trade_off, dataset, pair) for pair in pairs]
    return arrange([*panels], "", 3, 3.4)


def corner(dataset: xr.Dataset) -> Figure:
    """Draw a posterior's parameters one by one and in pairs."""
    infer = dataset.attrs["infer"]
    if not infer["converged"]:
        raise NotRun("the posterior has not converged; raise 'budget'")
    names = infer["parameters"][:_MOST_IN_CORNER]
    weights = dataset[infer["coordinates"]["weight"]].to_numpy()
    drawn = {name: dataset[name].to_numpy()[infer["draws"]["points"]] for name in names}
    bins = {name: _bins(drawn[name], infer["ranges"][name]) for name in names}
    titles = {name: f"{value} ({ends or value})" for name, value, ends in parameter_table(infer)}
    size = max(2.1, 4.2 / len(names))
    with mpl.rc_context({"text.parse_math": False}):
        figure, axes = style.panels(
            len(names), len(names), width=size, height=min(size, 2.9) * 0.93
        )
        for (row, y), (column, x) in itertools.product(enumerate(names), repeat=2):
            ax = axes[row, column]
            if column > row:
                ax.remove()
                continue
            if column == row:
                _marginal(ax, dataset[x].to_numpy(), weights, bins[x], infer["summary"][x])
                ax.set_title(f"{label(dataset[x])}\n{titles[x]}", fontsize="small")
            else:
                ax.scatter(
                    drawn[x], drawn[y], 4, style.BLUE, alpha=0.3, linewidth=0, rasterized=True
                )
                _corner_axis(ax, "y", dataset[y], bins[y], infer["ranges"][y], column == 0)
            _corner_axis(ax, "x", dataset[x], bins[x], infer["ranges"][x], row == len(names) - 1)
        if len(names) < len(infer["parameters"]):
            figure.suptitle(f"The first {len(names)} of {len(infer['parameters'])} parameters")
    typeset_labels(figure)
    return figure


def _over_target(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    fit = fit_in(dataset.attrs)
    target, model = fit["targets"][name], fit["best"]["outputs"][name]
    x, few = target.get("times") or np.arange(len(model)), len(model) <= _FEW_VALUES
    data = f"Data ({target['file']})" if target.get("file") else "Data"
    if few:
        ax.errorbar(x, target["value"], target["tolerance"], fmt="o", color=style.GREY, label=data)
    else:
        ax.plot(x, target["value"], color="0.65", lw=0.7, label=data)
        level = max(target["value"]) - target["tolerance"]
        ax.errorbar(x[-1] + 0.02 * (x[-1] - x[0]), level, target["tolerance"], color=style.BLACK)
    ax.plot(x, model, color=style.VERMILION, lw=1.4, zorder=3, label="Best point")
    output = dataset[name] if name in dataset.data_vars else xr.DataArray(0, name=name)
    time = f"Time ({target['time_unit']})" if target.get("time_unit") else "Time"
    ax.set_xlabel(time if target.get("times") else "Index")
    ax.set_ylabel(
        label(output.assign_attrs(units=target["unit"]) if target.get("unit") else output)
    )
    ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def _trade_off(dataset: xr.Dataset, pair: tuple[str, str], ax: Axes) -> None:
    search = dataset.attrs["search"]
    on_front = dataset[search["coordinates"]["pareto"]].to_numpy()
    done = (dataset["status"].to_numpy() == 1).reshape(len(on_front), -1).all(axis=1)
    means = []
    for name, axis in zip(pair, "xy", strict=True):
        output = dataset[name if name in dataset.data_vars else f"{name}_output"]
        with warnings.catch_warnings(action="ignore"):
            means.append(mean := real(output).to_numpy().reshape(len(on_front), -1).mean(axis=1))
        low, high = search["front"]["spans"][name]
        span, more = (high - low) or abs(low) or 1, search["objectives"][name] == "maximize"
        ends = low - (0.5 if more else 0.05) * span, high + (0.05 if more else 0.5) * span
        shown = mean[done & np.isfinite(mean)]
        ends = max(ends[0], shown.min() - 0.05 * span), min(ends[1], shown.max() + 0.05 * span)
        better = f"{label(output)}\n{'higher' if more else 'lower'} is better"
        ax.set(**{f"{axis}lim": ends, f"{axis}label": better})
    x, y = means
    ax.scatter(x[done], y[done], 6, "0.75", linewidth=0, rasterized=True)
    ax.scatter(x[on_front], y[on_front], 12, style.BLUE, linewidth=0, rasterized=True)


def _bins(drawn: np.ndarray, span: Mapping[str, Any]) -> np.ndarray:
    """Return the edges of bins over the draws."""
    low, high = drawn.min(), drawn.max()
    if span["whole"] and high - low < 40:
        return np.arange(low - 0.5, high + 1)
    return np.asarray((np.geomspace if span["log"] else np.linspace)(low, high, 25))


def _marginal(
    ax: Axes, values: np.ndarray, weights: np.ndarray, bins: np.ndarray, summary: Mapping[str, Any]
) -> None:
    ax.stairs(np.histogram(values, bins, weights=weights)[0], bins, fill=True, color=style.SKY)
    for key, line in (("low", ":"), ("median", "-"), ("high", ":")):
        ax.axvline(summary[key], color=style.BLACK, ls=line, lw=0.9)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _corner_axis(
    ax: Axes,
    axis: str,
    values: xr.DataArray,
    bins: np.ndarray,
    span: Mapping[str, Any],
    outer: bool,
) -> None:
    side = getattr(ax, f"{axis}axis")
    if span["log"] and bins[-1] > 10 * bins[0]:
        logarithmic(ax, axis)
    else:
        side.get_major_locator().set_params(nbins=3, integer=span["whole"])
        side.get_major_formatter().set_useOffset(False)
    ax.set(**{f"{axis}lim": bins[[0, -1]], f"{axis}label": label(values) if outer else ""})
    side.set_tick_params(label1On=outer)
