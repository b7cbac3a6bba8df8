"""Figures that set calibrations, or regimes of one, side by side."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simlib.models.cerebellum.figures.panels import strips
from simlib.models.cerebellum.goals import goals
from simlib.models.cerebellum.readings import REGIMES, intact, regime
from simlib.paper import figure
from simlib.report import style

# Rates below the first edge, and silent cells, fall in a bin of their own.
_EDGES_HZ = np.geomspace(2, 512, 17)
_REGIME_COLOURS = ("white", style.ORANGE, style.SKY, "0.85")


@figure(
    "cerebellum_eta",
    "cerebellum_pause",
    "cerebellum_paper_cells_lag",
    "cerebellum_paper_cells_pause",
    title="The best fit with the paper's cells, beside the one with altered cells",
)
def reached(*stores: xr.Dataset) -> Figure:
    """Dots are seeds that had no part in any search, bars are their medians, and the grey band is
    the goal. A pause that has not ended with the trial counts as endless, and has no dot in (g).
    """
    found = {"timing": goals(*stores[:2]), "paper_cells": goals(*stores[2:])}
    drawn, axes = style.panels(2, 4, width=2.6, height=2.3)
    for panel, (name, goal) in zip(axes.flat, found["timing"].items(), strict=True):
        groups = {calibration: each[name].values for calibration, each in found.items()}
        strips(panel, groups, (style.GREY, style.BLUE), middle="median")
        panel.axhspan(goal.low, goal.high, color="0.9", zorder=0)
        panel.set(ylabel=name)
    return style.letter_panels(drawn)


@figure(
    "cerebellum_rates_paper_cells",
    "cerebellum_rates_timing",
    "cerebellum_rates_no_tonic",
    "cerebellum_rates_bursting",
    "cerebellum_rates_physiological",
    "cerebellum_rates_defaults",
    title="The rates of single cells in each calibration",
)
def rates(*calibrations: xr.Dataset) -> Figure:
    """The share of cells at each rate, on a square-root scale, from 300 ms on at 29.5 pA. The bar
    at the left of each panel holds the cells below 2 Hz, and the numbers are the mean rates. A
    silent Golgi cell may be one that is too depolarised to fire. Only `paper_cells` has the Golgi
    leak of the paper and no standing inhibition.
    """
    names = ("paper_cells", "timing", "no_tonic", "bursting", "physiological", "defaults")
    drawn, axes = style.panels(len(names), 2, width=4.6, height=1.6, sharex=True, sharey=True)
    edges = np.array([_EDGES_HZ[0] / 2, _EDGES_HZ[0] / 2**0.5, *_EDGES_HZ])
    for row, name, runs in zip(axes, names, calibrations, strict=True):
        conditions = {"With the block": intact(runs), "η = 0": runs.sel(eta=0)}
        for panel, cell in zip(row, ("granule", "golgi"), strict=True):
            for (label, run), colour in zip(
                conditions.items(), (style.BLACK, style.ORANGE), strict=True
            ):
                rate_hz = run[f"{cell}_cell_hz"].values.ravel()
                placed = np.where(rate_hz < _EDGES_HZ[0], edges[0], rate_hz.clip(max=edges[-1]))
                share = np.histogram(placed, edges)[0] / rate_hz.size
                text = f"{label}: {rate_hz.mean():.3g} Hz"
                panel.stairs(100 * share, edges, color=colour, linewidth=1.3, label=text)
            panel.set_title(f"{name}: {cell.replace('golgi', 'Golgi')} cells", loc="left")
            panel.legend(loc="upper center", ncols=2, fontsize=8, columnspacing=1, borderpad=0)
        row[0].set_yscale("function", functions=(lambda y: np.sqrt(abs(y)), np.square))
        row[0].set(ylabel="Cells (%)", ylim=(0, 160), yticks=[0, 10, 50, 100])
    for panel in axes[-1]:
        panel.set(xscale="log", xlabel="Rate (Hz)")
        panel.set_xticks([2**0.25, 4, 16, 64, 256], ["< 2", "4", "16", "64", "256"])
        panel.minorticks_off()
    return style.letter_panels(drawn)


@figure("cerebellum_regimes", title="A test that no fit has seen: regimes by current and magnesium")
def regimes(runs: xr.Dataset) -> Figure:
    """The commonest regime over seeds from 300 ms on, with the paper's cells. Numbers are the
    synchrony of the granule spikes: 1 if all fire together. The fit has seen only 29.5 and 31 pA,
    at 1.2 mM and without any block. The authors later reported an oscillation at a weak current
    and high magnesium (lower right), and the sequence in the opposite corner. At the weakest
    current, sparse spikes alone can pass the test for a sequence.
    """
    drawn, ((axes,),) = style.panels(width=6, height=3.2)
    runs = runs.sortby(["cs_pa", "magnesium_mm"]).transpose("cs_pa", "magnesium_mm", ...)
    found = regime(runs).values
    commonest = np.argmax([(found == name).sum(axis=-1) for name in REGIMES], axis=0)
    colours = ListedColormap(_REGIME_COLOURS)
    axes.imshow(commonest, colours, vmin=0, vmax=len(REGIMES) - 1, origin="lower", aspect="auto")
    for (y, x), value in np.ndenumerate(runs["spike_synchrony"].mean("seed").values):
        axes.text(x, y, "" if np.isnan(value) else f"{value:.2f}", ha="center", va="center")
    for axis, name in ((axes.xaxis, "magnesium_mm"), (axes.yaxis, "cs_pa")):
        axis.set_ticks(range(runs.sizes[name]), [f"{value:g}" for value in runs[name].values])
    axes.set(xlabel="Magnesium (mM)", ylabel="Stimulus (pA)")
    patches = [
        Patch(facecolor=colour, edgecolor=style.GREY, label=name.capitalize())
        for name, colour in zip(REGIMES, _REGIME_COLOURS, strict=True)
    ]
    drawn.legend(handles=patches, loc="outside right center")
    return drawn


@figure("cerebellum_ensemble", title="Good fits without the block, at equal conductance")
def ensemble(fits: xr.Dataset) -> Figure:
    """Each line is one fit with the paper's cells, averaged over seeds. Without the magnesium
    block, `nmda_ns` is lowered until the mean NMDA conductance is that of the intact layer. If
    the voltage dependence caused the speed-up, the lines in (a) and (b) would end near zero.
    """
    drawn, (row,) = style.panels(1, 3)
    mean = fits.mean("seed")
    shown = {
        "lag_ms": "Lag (ms)",
        "stretch": "Stretch of time",
        "granule_rate_hz": "Granule rate (Hz)",
    }
    for axes, (name, label) in zip(row, shown.items(), strict=True):
        axes.plot([0, 1], [mean[name], mean[f"equal_{name}"]], "o-", color=style.BLUE, alpha=0.5)
        axes.axhline(0, color=style.GREY, linestyle=":", linewidth=1)
        axes.set_xticks([0, 1], ["With the\nblock", "No block, equal\nconductance"])
        axes.set(ylabel=label, xlim=(-0.4, 1.4))
    return style.letter_panels(drawn)
