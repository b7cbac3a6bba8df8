"""Figures of the layer with a weaker magnesium block, or none."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.models.cerebellum.figures.eyeblink import purkinje_rasters
from simlib.models.cerebellum.figures.layer import cross_similarity, own_similarity
from simlib.models.cerebellum.figures.panels import (
    CONTROLS,
    lag_maps,
    matrices,
    matrix,
    paper_value,
    seeds,
    similarity_axis,
    strips,
)
from simlib.models.cerebellum.published import (
    ABLATED_RIDGE,
    ABLATED_WHITE,
    LAG_MS,
    RIDGE,
    STRONG_PA,
    WEAK_PA,
)
from simlib.models.cerebellum.readings import ablated, intact, require
from simlib.paper import figure
from simlib.report import style

INTACT, ABLATED, MATCHED = "With the block", "No block (η = 0)", "No block, matched"
CONDITION_COLOURS = (style.BLACK, style.ORANGE, style.GREEN)


def _conditions(etas: xr.Dataset) -> dict[str, xr.Dataset]:
    return {
        INTACT: intact(etas),
        ABLATED: ablated(etas),
        MATCHED: etas.sel(eta=0, matched=True),
    }


def _ridges(axes: Axes, etas: xr.Dataset) -> None:
    for (label, runs), colour in zip(_conditions(etas).items(), CONDITION_COLOURS, strict=True):
        cross_similarity(axes, runs, colour, label)
    similarity_axis(axes)
    axes.legend(loc="lower left", handlelength=1, frameon=True, edgecolor="none", framealpha=1)


@figure("cerebellum_eta", "cerebellum_pause", title="The clock, its ablation and the pause")
def overview(etas: xr.Dataset, pauses: xr.Dataset) -> Figure:
    """(a) Similarity of the granule patterns at 29.5 and 31 pA, by their shift in time. (b) Where
    it peaks, for each seed. "Matched" is a control that the paper lacks: the magnesium block is
    removed, and the mean NMDA conductance is kept. (c) Spikes of the trained Purkinje cell, one row
    for each seed. The bar is the paper's pause, the triangle its onset at 31 pA, and the dashed
    line the time of the US in training.
    """
    drawn, ((left, middle, right),) = style.panels(1, 3, height=3)
    _ridges(left, etas)
    names = ("With the\nblock", "No block", "No block,\nmatched")
    lags = [runs["lag_ms"].sel(cs_pa=STRONG_PA) for runs in _conditions(etas).values()]
    strips(middle, dict(zip(names, lags, strict=True)), CONDITION_COLOURS)
    paper_value(middle, [0.32, 1.32], [LAG_MS, 0])
    middle.set(ylabel="Lag of 31 pA (ms)")
    middle.legend(loc="center right", handletextpad=0, frameon=True)
    purkinje_rasters(right, pauses)
    return style.letter_panels(drawn)


@figure("cerebellum_patterns", "cerebellum_eta", title="Without the magnesium block")
def ablation(patterns: xr.Dataset, etas: xr.Dataset) -> Figure:
    """After the paper's figures 5 (a–c) and 6 (d–f). Removing the block also raises the NMDA
    conductance; "matched" takes that rise back. Matrices show one seed, and are white while no cell
    fires. Bands are 95 % intervals over seeds.
    """
    require(patterns, record=True, matched=False)
    drawn, (top, bottom) = style.panels(2, 3, width=3.5)
    own_similarity(top, patterns.sel(eta=0), _conditions(etas)[ABLATED], "η = 0")
    across = patterns["si"].sel(cs_pa=STRONG_PA)
    shown = {INTACT: across.sel(eta=intact(patterns)["eta"]), ABLATED: across.sel(eta=0)}
    matrices(bottom[:2], shown, across=True)
    _ridges(bottom[2], etas)
    return style.letter_panels(drawn)


@figure("cerebellum_patterns", title="Similarity across strengths, on the paper's scales")
def thresholded(patterns: xr.Dataset) -> Figure:
    """After the paper's figures 4A (a, b) and 6A (c, d), for one seed. The left panel of each pair
    has the paper's narrow grey scale. The right one is white where the SI is above that scale's
    lower end. The paper reports the high SI above the dotted diagonal in (b), and on it in (d).
    """
    require(patterns, record=True, matched=False)
    drawn, axes = style.panels(2, 2, width=3.6, height=3)
    across = patterns["si"].sel(cs_pa=STRONG_PA).transpose("reference_time_ms", "time_ms", ...)
    shown = (
        (INTACT, across.sel(eta=intact(patterns)["eta"]), RIDGE),
        (ABLATED, across.sel(eta=0), (ABLATED_RIDGE, ABLATED_WHITE)),
    )
    for (graded, binary), (title, si, scale) in zip(axes, shown, strict=True):
        image = matrix(graded, si, title, across=True, cmap="gray", clim=scale)
        drawn.colorbar(image, ax=graded, label="Similarity (SI)", shrink=0.85, extend="both")
        matrix(binary, si > scale[0], f"SI above {scale[0]}", across=True, cmap="gray", clim=(0, 1))
    return style.letter_panels(drawn)


@figure("cerebellum_eta", title="Voltage dependence or conductance?")
def block(etas: xr.Dataset) -> Figure:
    """The block is weakened either alone, as in the paper, or with the peak NMDA conductance scaled
    down to keep its mean. Dots are seeds and bands are 95 % intervals of the mean.
    """
    drawn, (row,) = style.panels(1, 3)
    shown = (("lag_ms", STRONG_PA), ("nmda_open_ns", WEAK_PA), ("granule_rate_hz", WEAK_PA))
    for axes, (name, cs_pa) in zip(row, shown, strict=True):
        for (matched, label), colour in zip(CONTROLS.items(), CONDITION_COLOURS[1:], strict=True):
            seeds(axes, etas[name].sel(cs_pa=cs_pa, matched=matched), "eta", colour, label)
        axes.set(title=f"{cs_pa:g} pA", xlabel="Magnesium block η (1/mM)")
    for axes in row[1:]:
        axes.set_ylim(bottom=0)
    row[1].set_ylabel("NMDA conductance (nS)")
    row[1].legend()
    return style.letter_panels(drawn)


@figure("cerebellum_magnesium", title="A prediction: the lag by magnesium and stimulus")
def magnesium(runs: xr.Dataset) -> Figure:
    """The mean lag against 29.5 pA; negative is faster. (a) Magnesium alone is changed from its
    usual 1.2 mM. (b) The mean NMDA conductance is kept, so that only its voltage dependence
    changes. Brackets mark where the lag means little: the ASI across strengths peaks below 0.7, or
    the pattern stands still (its own ASI falls by less than 0.05).
    """
    drawn, (row,) = style.panels(1, 2, width=4.6)
    lag_maps(row, runs)
    return style.letter_panels(drawn)
