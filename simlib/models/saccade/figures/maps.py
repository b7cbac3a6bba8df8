"""Tables of PRF's activity over thresholds and over changes to the circuit."""

import json
import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from simlib.models.saccade.kernels.wiring import AREAS, parse_edges
from simlib.models.saccade.readings import CELL, ordered
from simlib.paper import figure
from simlib.report import style

_MAX_MAPS = 9
_MAX_WRITTEN = 8
_SILENT = "#EBEBEB"


@figure(
    "saccade_thresholds",
    name="thresholds",
    title="The order of the thresholds is not sufficient",
    caption="PRF broadcasts over a wider range of thresholds; a star marks a run with a cluster. "
    "The paper expects activity in the framed cells, and silence above the diagonal.",
)
def threshold_maps(wide: xr.Dataset) -> Figure:
    """Draw the PRF count over the SNr and SC thresholds, for up to nine cortical thresholds."""
    wide = wide[["prf_count", "top_surprise"]].load().sortby(["theta_cortex", *CELL])
    wide = wide.assign(expected=ordered(wide)).transpose(..., *CELL)
    total = wide.sizes["theta_cortex"]
    shown = np.linspace(0, total - 1, min(total, _MAX_MAPS)).round().astype(int)
    rows = math.ceil(shown.size / 3)
    canvas, axes = style.panels(rows, 3, width=2.5, height=2.1, sharex=True, sharey=True)
    norm = LogNorm(1, max(int(wide.prf_count.max()), 10))
    for ax, index in zip(axes.flat, shown, strict=False):
        layer = wide.isel(theta_cortex=index)
        counts = layer.prf_count.values
        _table(ax, counts, layer.top_surprise.values, norm, max(counts.shape) <= _MAX_WRITTEN)
        for row, column in np.argwhere(layer.expected.values):
            ax.add_artist(Rectangle((column, row), 1, 1, fill=False, edgecolor=style.VERMILION))
        for axis, values in ((ax.yaxis, layer.theta_snr.values), (ax.xaxis, layer.theta_sc.values)):
            every = math.ceil(values.size / _MAX_WRITTEN)
            axis.set_ticks(np.arange(0, values.size, every) + 0.5, values[::every])
        ax.set_title(f"Cortical threshold {int(layer.theta_cortex)}")
    for ax in axes.flat[shown.size :]:
        ax.set_visible(False)
    _colour_bar(canvas, axes)
    key = [
        Patch(facecolor=_SILENT, label="silent"),
        Patch(fill=False, edgecolor=style.VERMILION, label="cortex > SNr > SC"),
    ]
    canvas.legend(handles=key, loc="outside upper center", ncols=2)
    canvas.supxlabel("Threshold of the superior colliculus (SC)", fontsize="medium")
    canvas.supylabel("Threshold of the substantia nigra (SNr)", fontsize="medium")
    return style.letter_panels(canvas)


@figure(
    "saccade_lesions",
    "saccade_controls",
    name="lesions",
    title="Cut edges and controls",
    caption="PRF broadcasts in each cell of the grid after a change to the circuit. Grey cells "
    "are silent, and a star marks a run with a cluster.",
)
def lesion_table(lesions: xr.Dataset, inputs: xr.Dataset) -> Figure:
    """Tabulate the PRF count of each cell under each cut and each control."""
    lesions, inputs = (store[["prf_count", "top_surprise"]].load() for store in (lesions, inputs))
    runs = {
        _change(lesions, "no longer", cut) or "Intact": lesions.sel(cut_edges=cut)
        for cut in lesions.cut_edges.values
    }
    for drive in inputs.visual_drive.values:
        sight = {0: "No visual drive", 1: ""}.get(drive, f"Visual drive of {drive}")
        for added in inputs.add_edges.values:
            name = "; ".join(filter(None, (sight, _change(inputs, "also", added)))) or "Intact"
            runs.setdefault(name, inputs.sel(visual_drive=drive, add_edges=added))
    return _runs_by_cell(runs)


@figure(
    "saccade_caudate",
    name="caudate",
    title="The caudate's threshold on its own",
    caption="PRF broadcasts in each cell of the grid, with the cortical threshold held. Grey cells "
    "are silent, and a star marks a run with a cluster.",
)
def caudate_table(caudate: xr.Dataset) -> Figure:
    """Tabulate the PRF count of each cell at each caudate threshold."""
    runs = {str(theta): caudate.sel(theta_cd=theta) for theta in caudate.theta_cd.values}
    canvas = _runs_by_cell(runs)
    canvas.axes[0].set_ylabel("Threshold of the caudate (CD)")
    return canvas


@figure(
    "saccade_leaky",
    "saccade_grid",
    name="leaky",
    title="The circuit with integrate-and-fire units",
    caption="PRF's output with the paper's units, and with those of its equation 1 at time "
    "constants τ in steps: as printed, and with V kept from falling below 0. Grey cells are "
    "silent, and a star marks a run with a cluster.",
)
def leaky_table(leaky: xr.Dataset, grid: xr.Dataset) -> Figure:
    """Tabulate the PRF count of each cell for both kinds of unit."""
    runs = {"The paper's units": grid}
    for floor in leaky.floor.values:
        for tau in leaky.tau_steps.values:
            name = f"{'V ≥ 0' if floor else 'As printed'}, τ = {tau:g}"
            runs[name] = leaky.sel(floor=floor, tau_steps=tau)
    return _runs_by_cell(runs)


def _runs_by_cell(runs: dict[str, xr.Dataset]) -> Figure:
    count, surprise = (
        pd.DataFrame(
            {name: run[output].transpose(*CELL).to_series() for name, run in runs.items()}
        ).T
        for output in ("prf_count", "top_surprise")
    )
    canvas, axes = style.panels(width=7.2, height=1.0 + 0.24 * len(runs))
    ax = axes[0, 0]
    _table(ax, count.to_numpy(), surprise.to_numpy(), LogNorm(1, max(count.max(axis=None), 10)))
    ax.set_xticks(np.arange(count.shape[1]) + 0.5, [f"{snr}, {sc}" for snr, sc in count.columns])
    ax.set_yticks(np.arange(len(runs)) + 0.5, list(runs))
    ax.set_xlabel("Thresholds of SNr and SC")
    _colour_bar(canvas, axes)
    return canvas


def _table(
    ax: Axes, counts: np.ndarray, surprise: np.ndarray, norm: LogNorm, written: bool = True
) -> None:
    # seaborn's heatmap renders the whole figure once per panel, which takes seconds for nine.
    ax.pcolormesh(np.ma.masked_equal(counts, 0), norm=norm, edgecolors="white", linewidth=0.5)
    for row, column in np.argwhere(counts > 0) if written else ():
        count = counts[row, column]
        text = f"{count:.0f}{'*' if surprise[row, column] > 0 else ''}"
        colour = "white" if norm(count) < 0.45 else "black"
        place = column + 0.5, row + 0.5
        ax.text(*place, text, ha="center", va="center", size=7, color=colour, in_layout=False)
    ax.set(facecolor=_SILENT, ylim=(counts.shape[0], 0))


def _colour_bar(canvas: Figure, axes: np.ndarray) -> None:
    mesh = axes[0, 0].collections[0]
    canvas.colorbar(
        mesh, ax=axes, aspect=35, label="PRF broadcasts", format="{x:g}"
    ).minorticks_off()


def _change(store: xr.Dataset, adverb: str, listed: str) -> str:
    units = [*AREAS, *store.attrs["parameters"].get("thresholds", ())]
    return "; ".join(
        f"{source} {adverb} {'inhibits' if inhibitory else 'excites'} {target}"
        for source, target, inhibitory in parse_edges("edges", json.loads(listed), units)
    )
