"""Figures of the cells and of the intact granular layer."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.models.cerebellum.figures.panels import (
    COLOURS,
    TIME,
    curve,
    matrices,
    paper_value,
    seeds,
    similarity_axis,
)
from simlib.models.cerebellum.measures import patterns as measures
from simlib.models.cerebellum.published import LAG_MS, STRONG_PA, WEAK_PA
from simlib.models.cerebellum.readings import BOTH_PA, intact, require, setting
from simlib.paper import figure
from simlib.report import style

RASTER_CELLS = 30
RATE_SMOOTHING_MS = 15.0
# Every fourth shift is as much as a panel can show, and is quicker to draw.
SHIFTS = slice(None, None, 4)


def _smoothed_hz(spike_ms: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
    """Return the rate in bins of 1 ms, allowing for the part of the Gaussian outside the trial."""
    count, inside = (
        measures.activity((time, np.zeros(time.size, int)), 1, time_ms, RATE_SMOOTHING_MS)
        for time in (spike_ms[np.isfinite(spike_ms)], time_ms)
    )
    return 1000 * count / inside


@figure("cs_strength", title="Spikes of the granular layer")
def rasters(spikes: xr.Dataset) -> Figure:
    """After the paper's figure 3A. (a, b) The same 30 granule cells of one seed, spread evenly over
    the grid, under both stimuli. (c, d) The mean rates of all cells, smoothed by a Gaussian of
    SD 15 ms.
    """
    drawn, axes = style.panels(2, 2, width=4.8, height=2.3, sharex=True, sharey="row")
    size = setting(spikes, "rows") * setting(spikes, "columns")
    shown = np.unique(np.linspace(0, size - 1, RASTER_CELLS).astype(int))
    time_ms = measures.bin_centres(setting(spikes, "duration_ms"), 1.0)
    for (top, bottom), cs_pa in zip(axes.T, BOTH_PA, strict=True):
        run = spikes.sel(cs_pa=cs_pa).isel(seed=0)
        time, cell = run["granule_spike_time_ms"].values, run["granule_spike_cell"].values
        top.eventplot([time[cell == one] for one in shown], color=COLOURS[cs_pa], linewidths=0.8)
        top.set(title=f"{cs_pa:g} pA", ylabel="Granule cell", yticks=range(0, shown.size, 5))
        if "golgi_spike_count" in run:
            golgi = np.repeat(time_ms, run["golgi_spike_count"].values.astype(int))
        else:
            golgi = run["golgi_spike_time_ms"].values
        for name, own, colour in (("Granule", time, COLOURS[cs_pa]), ("Golgi", golgi, style.GREY)):
            bottom.plot(time_ms, _smoothed_hz(own, time_ms) / size, color=colour, label=name)
        bottom.set(xlabel=TIME, ylabel="Mean rate (Hz)")
        bottom.legend(loc="upper right", ncols=2)
    return style.letter_panels(drawn)


def own_similarity(row: Any, patterns: xr.Dataset, runs: xr.Dataset, condition: str) -> None:
    """Draw the SI of each strength with itself, and both ASI curves, in three panels."""
    own = {f"{condition}, {cs_pa:g} pA": patterns["own_si"].sel(cs_pa=cs_pa) for cs_pa in BOTH_PA}
    matrices(row[:2], own)
    for cs_pa in BOTH_PA:
        asi = runs["own_asi"].sel(cs_pa=cs_pa).isel(shift_ms=SHIFTS)
        curve(row[2], asi, "shift_ms", COLOURS[cs_pa], label=f"{cs_pa:g} pA")
    row[2].set(title=condition, ylabel="Mean similarity (ASI)")
    similarity_axis(row[2])
    row[2].legend(loc="lower center", ncols=2)


def cross_similarity(axes: Axes, runs: xr.Dataset, colour: str, label: str | None = None) -> None:
    """Draw the ASI of the strong stimulus against the weak one, with a dot on its peak."""
    require(runs, reference_cs_pa=WEAK_PA)
    asi = runs["asi"].sel(cs_pa=STRONG_PA)
    curve(axes, asi.isel(shift_ms=SHIFTS), "shift_ms", colour, label=label)
    mean = asi.mean("seed")
    axes.plot(mean.idxmax(), mean.max(), "o", color=colour)
    axes.axvline(0, color=style.GREY, linestyle=":", linewidth=1)
    axes.set(ylabel="ASI across strengths")


@figure("cerebellum_patterns", "cerebellum_lag", title="Similarity of the pattern at two times")
def similarity(patterns: xr.Dataset, lags: xr.Dataset) -> Figure:
    """After the paper's figure 3B and C. (a, b) The similarity index (SI) is the cosine between the
    granule patterns at two times, here of one seed. All matrices of this paper share one colour
    scale. (c) The ASI is its mean along a diagonal, with 95 % intervals over seeds.
    """
    require(patterns, record=True)
    drawn, (row,) = style.panels(1, 3, width=3.5)
    own_similarity(row, intact(patterns), lags, "With the block")
    return style.letter_panels(drawn)


@figure("cerebellum_patterns", "cerebellum_lag", title="The clock under a stronger stimulus")
def clock(patterns: xr.Dataset, lags: xr.Dataset) -> Figure:
    """After the paper's figure 4. (a) A ridge above the dotted diagonal means that a pattern comes
    earlier at 31 pA (one seed). (b) The ASI across strengths. (c) The position of its peak, against
    29.5 pA. Dots are seeds and bands are 95 % intervals of the mean.
    """
    require(patterns, record=True)
    drawn, ((left, middle, right),) = style.panels(1, 3, width=3.5)
    matrices([left], {"With the block": intact(patterns)["si"].sel(cs_pa=STRONG_PA)}, across=True)
    cross_similarity(middle, lags, style.BLUE)
    middle.axvline(LAG_MS, color=style.BLACK, linestyle="--", linewidth=1, label="Paper's peak")
    middle.legend(loc="upper right", handlelength=1.2)
    seeds(right, lags["lag_ms"], "cs_pa", style.BLUE, "Model")
    paper_value(right, STRONG_PA, LAG_MS)
    right.legend()
    return style.letter_panels(drawn)


@figure("cerebellum_tonic", title="The lag and the standing inhibition")
def amplifier(tonic: xr.Dataset) -> Figure:
    """The standing GABA conductance is not in the paper. It brings granule cells near their
    threshold. Only this parameter changes here. (a) The lag of 31 pA against 29.5 pA. (b) The mean
    granule rate. Dots are seeds and bands are 95 % intervals of the mean.
    """
    drawn, ((left, right),) = style.panels(1, 2, width=3.8)
    seeds(left, tonic["lag_ms"].sel(cs_pa=STRONG_PA), "tonic_gaba_ns", style.BLUE)
    left.axhline(LAG_MS, color=style.BLACK, linestyle="--", linewidth=1, label="Paper")
    left.legend(loc="center left")
    for cs_pa in BOTH_PA:
        rate = tonic["granule_rate_hz"].sel(cs_pa=cs_pa)
        seeds(right, rate, "tonic_gaba_ns", COLOURS[cs_pa], f"{cs_pa:g} pA")
    right.set_ylim(bottom=0)
    right.legend()
    return style.letter_panels(drawn)


@figure("cerebellum_decoding", title="Reading the time from the pattern")
def decoding(runs: xr.Dataset) -> Figure:
    """A reader that misses spikes at random learns one trial, and is tested on another with other
    initial voltages. (a) Its answers for one seed. (b, c) Its error with the magnesium block and
    without, with 95 % intervals over seeds.
    """
    drawn, ((left, *errors),) = style.panels(1, 3)
    first = intact(runs)["decoded_ms"].sel(cs_pa=WEAK_PA).isel(seed=0)
    left.plot(first["time_ms"], first, ".", color=COLOURS[WEAK_PA], markersize=2)
    left.set(title=f"With the block, {WEAK_PA:g} pA", xlabel=TIME, ylabel=style.label(first))
    errors[1].sharey(errors[0])
    conditions = {"With the block": intact(runs), "No block (η = 0)": runs.sel(eta=0)}
    for axes, (title, chosen) in zip(errors, conditions.items(), strict=True):
        for cs_pa in BOTH_PA:
            windows: Any = chosen["error_ms"].sel(cs_pa=cs_pa).coarsen(time_ms=10, boundary="trim")
            curve(axes, windows.mean(), "time_ms", COLOURS[cs_pa], label=f"{cs_pa:g} pA")
        axes.set(title=title, xlabel=TIME)
    errors[0].set_ylim(bottom=0)
    errors[0].legend()
    return style.letter_panels(drawn)


@figure("cerebellum_clamp", title="The two cell types")
def cells(clamp: xr.Dataset) -> Figure:
    """The somata of Maex and De Schutter (1998) alone, with their own leak reversals. (a, b) The
    current flows in the shaded span. (c) The rate during the current.
    """
    drawn, ((*traces, rates),) = style.panels(1, 3)
    traces[1].sharey(traces[0])
    for axes, cell, colour in zip(traces, ("granule", "golgi"), style.PALETTE[2:], strict=False):
        run = clamp.sel(cell=cell, current_pa=10.0)
        axes.plot(run["time_ms"], run["v_mv"], color=colour, linewidth=0.7)
        axes.axvspan(setting(clamp, "on_ms"), setting(clamp, "off_ms"), color="0.93", zorder=0)
        axes.set(title=f"{cell.title()} soma, 10 pA", xlabel="Time (ms)", ylabel="Voltage (mV)")
        rate = clamp["rate_hz"].sel(cell=cell)
        curve(rates, rate, "current_pa", colour, marker="o", label=cell.title())
    rates.legend()
    return style.letter_panels(drawn)
