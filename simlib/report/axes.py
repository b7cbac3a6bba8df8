"""Labels, scales and the arrangement of panels, for the figures that any sweep gets."""

import math
import textwrap
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simlib.paper import NotRun
from simlib.report import style
from simlib.report.names import typeset
from simlib.report.variables import At, real, spread, telling_apart

Panel = Callable[[Axes], None]

MOST_PANELS = 18
MOST_MARKS = 2000
MOST_CELLS = 400
MOST_TICKS = 8
_SIDE_INCHES = 0.8


def arrange(
    panels: list[Panel], if_none: str, columns: int, height: float = 2.9, most: int = MOST_PANELS
) -> Figure:
    """Draw the panels in rows, or raise `NotRun` with `if_none`."""
    if not panels:
        raise NotRun(if_none)
    shown = panels[:most]
    columns = min(columns, len(shown))
    # The labels are users' text, in which a dollar sign is a dollar sign. Logarithmic ticks are
    # written plainly for that reason, and all-NaN slices are expected where points failed.
    settings: dict[Any, Any] = {"text.parse_math": False, "axes.titlesize": "small"}
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        figure, axes = style.panels(
            math.ceil(len(shown) / columns),
            columns,
            width=4.3 if columns < 3 else 3.7,
            height=height,
        )
        for panel, ax in zip(shown, axes.flat, strict=False):
            panel(ax)
        for ax in axes.flat[len(shown) :]:
            ax.remove()
        _make_room_for_legends(figure, axes)
        figure.set_layout_engine("constrained", wspace=0.05, hspace=0.06)
        typeset_labels(figure)
        if len(panels) > len(shown):
            figure.suptitle(f"The first {len(shown)} of {len(panels)} panels")
    return figure


def typeset_labels(figure: Figure) -> None:
    """Set the symbols in axis labels and titles as formulas. Other text stays as it is."""
    for ax in (each for top in figure.axes for each in (top, *top.child_axes)):
        legend = ax.get_legend()
        titles = [ax.title, legend.get_title()] if legend else [ax.title]
        for item in (ax.xaxis.label, ax.yaxis.label, *titles):
            if "$" not in item.get_text():
                item.set(text=typeset(item.get_text()), parse_math=True)


def _make_room_for_legends(figure: Figure, axes: np.ndarray) -> None:
    """Widen the figure where a legend would otherwise squeeze its panel."""
    for column in axes.T:
        legends = filter(None, (ax.get_legend() for ax in column))
        words = [item.get_text() for each in legends for item in (each.get_title(), *each.texts)]
        longest = max((len(line) for word in words for line in word.split("\n")), default=0)
        inches = 0.075 * longest + 0.4
        figure.set_figwidth(figure.get_figwidth() + max(0, inches - _SIDE_INCHES))


def label(variable: xr.DataArray) -> str:
    """Return an axis label that fits a panel."""
    return textwrap.fill(style.label(variable), 30)


def wrapped(title: str) -> str:
    """Return a title that fits a panel."""
    return textwrap.fill(title, 34)


def names_of(values: xr.DataArray | xr.Dataset, dims: Sequence[str]) -> list[str]:
    """Return the labels of some coordinates."""
    return [style.label(values[dim]) for dim in dims]


def text(value: object, digits: int = 4) -> str:
    """Return a value as a tick's or a legend's text."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    words = textwrap.fill(str(value), 24, max_lines=3, placeholder="…") or "(empty)"
    return " " * words.startswith("_") + words  # A legend leaves out what starts with "_".


def texts(values: Sequence[object]) -> list[str]:
    """Return values as text, with as many digits as it takes to tell them apart."""
    for digits in range(4, 18):
        words = [text(value, digits) for value in values]
        if len(set(words)) >= len(set(map(str, values))):
            return words
    return [textwrap.fill(str(value), 40) for value in values]


def value_rows(dataset: xr.Dataset, names: Sequence[str], points: Sequence[At]) -> list[str]:
    """Return the values of some coordinates at each point, such as "20, 0.5"."""
    columns = [
        texts([dataset[name].isel(at, missing_dims="ignore").item() for at in points])
        for name in names
    ]
    return [", ".join(column[row] for column in columns) for row in range(len(points))]


def point_title(dataset: xr.Dataset, at: At, named: Collection[str] = ()) -> str:
    """Return all that tells a point from the others, but for what is `named` elsewhere."""
    names = [*telling_apart(dataset), *["seed"] * (dataset["status"].sizes.get("seed", 1) > 1)]
    lines: list[str] = []
    for name in (name for name in dict.fromkeys(names) if name not in named):
        words, unit = style.label(dataset[name]), dataset[name].attrs.get("units")
        stem = words.removesuffix(f" ({unit})")
        part = f"{stem} = {value_rows(dataset, [name], [at])[0]}" + f" {unit}" * (stem != words)
        if lines and len(lines[-1] + part) < 36:
            lines[-1] += f", {part}"
        else:
            lines.append(wrapped(part))
    return ",\n".join(lines)


def varied_dims(values: xr.DataArray) -> list[str]:
    """Return the dimensions that vary, the best for an x axis first."""
    varied = [str(dim) for dim in values.dims if dim != "seed" and values.sizes[dim] > 1]
    return sorted(varied, key=lambda d: (d == "point", not is_number(values[d]), -values.sizes[d]))


def in_order(values: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
    """Sort along those of some dimensions that hold numbers."""
    return values.isel({d: np.argsort(values[d].data) for d in dims if is_number(values[d])})


def is_number(coordinate: xr.DataArray) -> bool:
    """Say whether a coordinate's values can be placed on a scale."""
    return coordinate.dtype.kind in "iufm" and not np.isinf(coordinate.to_numpy()).any()


def place(ax: Axes, coordinate: xr.DataArray, axis: str = "x") -> np.ndarray:
    """Set up the "x" or "y" axis for a coordinate, and return where its values go."""
    side, values = getattr(ax, f"{axis}axis"), coordinate.to_numpy()
    side.set_label_text(label(real(coordinate) if is_number(coordinate) else coordinate))
    if values.dtype.kind == "M":
        ax.tick_params(axis, labelrotation=30 * (axis == "x"))  # type: ignore[arg-type]
        return values
    if not is_number(coordinate):
        names = list(dict.fromkeys(words := [str(value) for value in values.tolist()]))
        ticks = spread(len(names), 2 * MOST_TICKS)
        slant = {"rotation": 30, "ha": "right"} if axis == "x" else {}
        side.set_ticks(ticks, texts([names[i] for i in ticks]), **slant)
        ax.set(**{f"{axis}margin": max(0.05, 0.3 / len(names))})
        places = {name: number for number, name in enumerate(names)}
        return np.array([places[word] for word in words])
    values = real(coordinate).to_numpy()
    low, high = np.nanmin(values), np.nanmax(values)
    if low > 0 and high / low > 30 and np.nanmedian(values) < low + (high - low) / 4:
        logarithmic(ax, axis)
    return values


def logarithmic(ax: Axes, axis: str) -> None:
    """Give the "x" or "y" axis a logarithmic scale with plain numbers."""
    ax.set(**{f"{axis}scale": "log"})
    getattr(ax, f"{axis}axis").set_major_formatter("{x:g}")
    getattr(ax, f"{axis}axis").set_minor_formatter("")


def legend_beside(ax: Axes, title: str) -> None:
    """Put a panel's legend on its right."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            title=title,
            fontsize="small",
            title_fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            alignment="left",
            handlelength=1.2,
        )


def cells(ax: Axes, table: xr.DataArray, title: str) -> None:
    """Draw a 2-D array as equal cells, its first dimension upwards; undefined cells stay white."""
    image = ax.imshow(
        np.ma.masked_invalid(table.to_numpy()), origin="lower", aspect="auto", interpolation="none"
    )
    bar = ax.figure.colorbar(image, ax.inset_axes((1.04, 0, 0.05, 1)), label=label(table))
    bar.ax.spines[:].set_visible(False)
    cell_axes(ax, table)
    ax.set_title(title)


def cell_axes(ax: Axes, table: xr.DataArray) -> None:
    """Label the rows and columns of an image by an array's first two dimensions."""
    for dim, side in zip(table.dims, (ax.yaxis, ax.xaxis), strict=False):
        ticks = np.arange(0, table.sizes[dim], math.ceil(table.sizes[dim] / MOST_TICKS))
        values = table[dim].to_numpy()[ticks]
        words = texts((values.astype(str) if values.dtype.kind in "mM" else values).tolist())
        crowded = side is ax.xaxis and len(words) * (1 + max(map(len, words))) > 30
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        side.set_ticks(ticks, words, **(slant if crowded else {}))
        side.set_label_text(label(table[dim]))
    ax.spines[:].set_visible(False)


def mark_failed(ax: Axes, x: np.ndarray, y: np.ndarray | None = None, size: float = 45) -> None:
    """Draw a cross for each failed point: on the x axis, if it has no `y`."""
    if not len(x):
        return
    some = spread(len(x), MOST_MARKS)
    look: dict[str, Any] = {"marker": "X", "edgecolor": "white", "linewidth": 0.5, "zorder": 4}
    if y is None:
        y, look["transform"] = np.zeros(len(x)), ax.get_xaxis_transform()
        # The crosses must lie within the x axis, and have no say in the y axis.
        ax.update_datalim(np.column_stack([ax.convert_xunits(x), y]), updatey=False)
    ax.scatter(x[some], y[some], size, style.BLACK, clip_on=False, **look).set_in_layout(False)


def mark_failed_cells(ax: Axes, failed: xr.DataArray) -> None:
    """Cross the cells of an image in which a point failed. The image may have been thinned."""
    shown = np.minimum(failed.shape, MOST_CELLS)
    places = (
        np.argwhere(failed.to_numpy()) * (shown - 1) / np.maximum(1, np.array(failed.shape) - 1)
    )
    mark_failed(ax, places[:, 1], places[:, 0], 45 if shown.max() < 30 else 12)


def note_failures(figure: Figure, failed: int, total: int) -> Figure:
    """Say below a figure how many points failed, if any did."""
    if failed:
        cross = Line2D([], [], marker="X", ls="", color=style.BLACK, mec="white", ms=8)
        words = f"Failed: {failed:,} of {total:,} points"
        figure.legend([cross], [words], loc="outside lower right", handletextpad=0.2)
        figure.set_figheight(figure.get_figheight() + 0.3)
    return figure
