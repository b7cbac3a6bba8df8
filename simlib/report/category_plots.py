"""Panels for outputs that take one of a few values, such as the names of regimes."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from simlib.report import style
from simlib.report.axes import (
    MOST_CELLS,
    MOST_MARKS,
    cell_axes,
    in_order,
    label,
    legend_beside,
    mark_failed,
    mark_failed_cells,
    names_of,
    place,
    texts,
    varied_dims,
    wrapped,
)
from simlib.report.variables import TEXT, along_point, outputs, spread
from simlib.storage.store import DONE, FAILED

_CODES = re.compile(r"(.*[._])?(regime|state|phase|class|category|type|kind|mode|pattern)", re.I)
_COLOURS = (
    style.SKY, style.ORANGE, style.GREEN, style.PURPLE, style.BLUE, style.VERMILION, "#F0E442",
    style.GREY,
)  # fmt: skip


def regimes(dataset: xr.Dataset) -> list[str]:
    """Return the outputs that get a phase diagram: few texts, truth values or codes, on a grid."""
    dims = varied_dims(dataset["status"])
    if len(dims) < 2 or "point" in dims[:2]:
        return []
    names = outputs(dataset, 0, TEXT)
    # With more to average over, a truth value shows more as a share.
    names += outputs(dataset, 0, "b") if len(dims) == 2 and _one_seed(dataset) else []
    for name in filter(_CODES.fullmatch, outputs(dataset, 0, "iuf")):
        names += [name] * all(level % 1 == 0 for level in _levels(dataset, name))
    return [name for name in names if has_few_values(dataset, name)]


def has_few_values(dataset: xr.Dataset, name: str) -> bool:
    """Say whether an output varies, and there is a colour for each of its values."""
    return 1 < len(_levels(dataset, name)) <= len(_COLOURS)


def phase_diagram(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Colour each cell of the two longest axes by its commonest value, and dot the mixed cells."""
    x, y, *others = varied_dims(dataset["status"])
    status, values = (
        in_order(dataset[key].load(), [x, y]).transpose(y, x, ...) for key in ("status", name)
    )
    failed = (status == FAILED).any(status.dims[2:])
    kept = {dim: spread(status.sizes[dim], MOST_CELLS) for dim in (x, y)}
    status, values, levels = status.isel(kept), values.isel(kept), _levels(dataset, name)
    at_level = [(values.to_numpy() == level) & (status.to_numpy() == DONE) for level in levels]
    counts = np.reshape(at_level, (len(levels), *status.shape[:2], -1)).sum(axis=-1)
    ax.imshow(
        np.ma.masked_where(counts.sum(axis=0) == 0, counts.argmax(axis=0)),
        ListedColormap(_COLOURS[: len(levels)]),
        vmin=-0.5,
        vmax=len(levels) - 0.5,
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    for word, colour in zip(texts(levels), _COLOURS, strict=False):
        ax.plot([], [], "s", color=colour, ms=8, label=word)
    rows, columns = np.nonzero((counts > 0).sum(axis=0) > 1)
    if len(rows):
        size = 9 if max(counts.shape) < 40 else 1
        ax.scatter(columns, rows, size, style.BLACK, linewidth=0, label="mixed")
    cell_axes(ax, values)
    mark_failed_cells(ax, failed)
    over = [*names_of(dataset, others), *["seeds"] * (not _one_seed(dataset))]
    ax.set_title(wrapped(f"commonest over {', '.join(over)}") if over else "")
    legend_beside(ax, label(dataset[name]))


def occurrences(dataset: xr.Dataset, name: str, ax: Axes) -> None:
    """Draw a dot for each point, to show where a text output takes each of its values."""
    status = dataset["status"]
    dims = varied_dims(status)
    names = (along_point(status) if dims == ["point"] else dims)[:2]
    done, failed = (np.flatnonzero(status.to_numpy() == kind) for kind in (DONE, FAILED))
    done, failed = done[spread(len(done), MOST_MARKS)], failed[spread(len(failed), MOST_MARKS)]
    shown = np.concatenate([done, failed])

    def column(key: str, at: np.ndarray) -> xr.DataArray:
        values = dataset[key].broadcast_like(status).to_numpy().ravel()[at]
        return xr.DataArray(values, name=key, attrs=dataset[key].attrs)

    words = column(name, done).astype(object)
    # With further dimensions, points would hide each other in a map.
    is_map = len(names) == 2 and len(dims) <= 2 and _one_seed(dataset)
    along = column(names[0], shown) if names else xr.DataArray(shown, name="point")
    x, x_failed = np.split(place(ax, along), [len(done)])
    if not (is_map and has_few_values(dataset, name)):
        ax.scatter(x, place(ax, words, "y"), 30, color=style.BLUE, linewidth=0, alpha=0.7)
        mark_failed(ax, x_failed)
        return
    y, y_failed = np.split(place(ax, column(names[1], shown), "y"), [len(done)])
    levels = _levels(dataset, name)
    for level, word, colour in zip(levels, texts(levels), _COLOURS, strict=False):
        at = words.data == level
        ax.scatter(x[at], y[at], 30, color=colour, linewidth=0, label=word)
    mark_failed(ax, x_failed, y_failed)
    legend_beside(ax, label(dataset[name]))


def _levels(dataset: xr.Dataset, name: str) -> list[Any]:
    values = dataset[name].to_numpy()[dataset["status"].to_numpy() == DONE]
    return sorted(value for value in set(values.tolist()) if value == value)


def _one_seed(dataset: xr.Dataset) -> bool:
    return dataset["status"].sizes.get("seed", 1) == 1
