"""Rasters, for outputs that hold the times of spikes."""

import functools
import re

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simlib.outputs.time_names import TIME_AXIS
from simlib.parameters.units import ratio, without_unit
from simlib.report import style
from simlib.report.axes import Panel, label, point_title, value_rows
from simlib.report.variables import At, axis_along, examples, outputs, real, telling_apart

_SPIKES = re.compile(r"(.*[._])?(spikes?|spk|events?)(_?(t|times?|trains?))?(_\w)?", re.IGNORECASE)
_NEURONS = re.compile(
    r"(.*[._])?(i|idx|ids?|gids?|index|indices|senders?|neurons?|cells?|units?)", re.IGNORECASE
)
_MOST_ROWS = 12
_MOST_VECTOR_MARKS = 5000


def spike_outputs(dataset: xr.Dataset) -> dict[str, str]:
    """Return the 1-D outputs that are spike times, each with that of its neurons' indices or ""."""
    arrays = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.ndim == dataset["status"].ndim + 1
        and variable.dtype.kind in "iuf"
        and variable.dims[-1] not in dataset.coords
    ]
    points, found = examples(dataset, 4), {}
    for name in arrays:
        unit, dim = dataset[name].attrs.get("units", "1"), str(dataset[name].dims[-1])
        is_time = ratio(unit, "s") is not None
        named = _SPIKES.fullmatch(without_unit(name, unit).removesuffix("_s"))
        is_sampled = axis_along(dataset, dim).name not in (dim, name)
        if is_sampled or not (TIME_AXIS.fullmatch(name) or (named and (is_time or unit == "1"))):
            continue
        trains = [_values(dataset, name, at) for at in points]
        if not named and all(len(t) < 3 or np.allclose(np.diff(t), t[1] - t[0]) for t in trains):
            continue  # The even steps of a clock.
        group = name.rpartition(".")[0]
        beside = [
            other
            for other in arrays
            if other.rpartition(".")[0] == group
            and _NEURONS.fullmatch(other)
            and _are_indices([_values(dataset, other, at) for at in points], trains)
        ]
        if beside:
            found[name] = max(beside, key=lambda other: _shared_words(name, other))
        elif named and name in outputs(dataset, 1) and (is_time or all(map(_rises, trains))):
            found[name] = ""
    return found


def panels(dataset: xr.Dataset, name: str, neurons: str) -> list[Panel]:
    """Return a population's raster at three points, or one panel with a row for each point."""
    if not neurons:
        return [functools.partial(_trains, dataset, name)]
    return [functools.partial(_population, dataset, name, neurons, p) for p in examples(dataset, 3)]


def _trains(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw one row of spikes for each of some points."""
    points, varied = examples(dataset, _MOST_ROWS), telling_apart(dataset)
    times = [_values(dataset, name, at) for at in points]
    rows = np.repeat(np.arange(len(times)), list(map(len, times)))
    raster(ax, np.concatenate(times), rows, len(times))
    ax.set_yticks(range(len(times)), value_rows(dataset, varied, points))
    ax.set(xlabel=_label(dataset[name]), ylim=(-0.6, len(times) - 0.4))
    ax.set_ylabel(",\n".join(label(dataset[key]) for key in varied))
    ax.set_title(point_title(dataset, points[0], varied))


def _population(dataset: xr.Dataset, name: str, neurons: str, at: At, ax: Axes) -> None:
    """Draw the spikes of one point, in a row for each neuron."""
    times, rows = _values(dataset, name, at), _values(dataset, neurons, at)
    if len(times) != len(rows):
        ax.set_title(f"{name} and {neurons} differ in length")
        return
    raster(ax, times, rows, int(np.ptp(rows)) + 1 if len(rows) else 1)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.set(xlabel=_label(dataset[name]), ylabel=_label(dataset[neurons]))
    ax.set_title(point_title(dataset, at))


def raster(ax: Axes, times: np.ndarray, rows: np.ndarray, count: int) -> None:
    """Draw a stroke for each spike, as tall as `count` rows allow."""
    height, many = np.clip(100 / count, 1, 14), len(times) > _MOST_VECTOR_MARKS
    ax.plot(times, rows, "|", color=style.BLACK, ms=height, mew=0.7, rasterized=many)
    if not len(times):
        ax.text(0.5, 0.5, "No spikes", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])


def _label(variable: xr.DataArray) -> str:
    words = re.sub(r"^(Spikes|Spike times)\b(?= \(|$)", "Spike time", label(variable))
    return "Neuron" if re.fullmatch(r"i|Senders|Spike (ids?|index|indices)", words) else words


def _values(dataset: xr.Dataset, name: str, at: At) -> np.ndarray:
    values = real(dataset[name].isel(at), padded=True).to_numpy()
    return np.asarray(values[np.isfinite(values)])


def _rises(times: np.ndarray) -> bool:
    """Say whether values may be times, and not counts or flags in bins."""
    return bool((np.diff(times) > 0).all())


def _are_indices(arrays: list[np.ndarray], times: list[np.ndarray]) -> bool:
    return all(
        len(values) == len(own) and (values >= 0).all() and not (values % 1).any()
        for values, own in zip(arrays, times, strict=True)
    )


def _shared_words(name: str, other: str) -> int:
    return len(set(name.split("_")) & set(other.split("_")))
