"""Figures of the circuit, and of the Golgi cell's dendrite."""

import dataclasses

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlib.models.cerebellum.figures.panels import COLOURS, TIME, curve
from simlib.models.cerebellum.kernels.network import build_network
from simlib.models.cerebellum.parameters import Layer
from simlib.models.cerebellum.published import WEAK_PA
from simlib.models.cerebellum.readings import BOTH_PA
from simlib.paper import figure
from simlib.report import style

_CELLS = {
    "Granule cells": (0.0, 0.0),
    "Golgi cells": (4.6, 0.0),
    "Purkinje cell": (0.0, 2.6),
    "Basket/stellate\ncell": (4.6, 2.6),
    "CS": (-2.4, 0.0),
    "US": (2.3, 4.0),
}
# Source, target, colour, the bend of the arrow, and its label with that label's place.
_SYNAPSES = (
    ("CS", "Granule cells", style.GREY, 0, "current", (-1.55, 0.3)),
    ("Granule cells", "Golgi cells", style.BLUE, -0.12, "AMPA, NMDA", (2.7, 0.52)),
    ("Golgi cells", "Granule cells", style.VERMILION, -0.12, "GABA", (2.3, -0.55)),
    ("Granule cells", "Purkinje cell", style.BLUE, 0, "AMPA,\nlearns", (-0.6, 1.3)),
    ("Granule cells", "Basket/stellate\ncell", style.BLUE, 0, "AMPA,\nlearns", (1.6, 1.5)),
    ("Basket/stellate\ncell", "Purkinje cell", style.VERMILION, 0, "GABA", (2.3, 2.82)),
    ("US", "Purkinje cell", style.GREY, 0, "teaches", (0.6, 3.55)),
    ("US", "Basket/stellate\ncell", style.GREY, 0, "teaches", (4.0, 3.6)),
)
# The span of a single cell's trace, in ms.
SHOWN_MS = slice(200, 240)


def _diagram(axes: Axes) -> None:
    box = {"boxstyle": "round,pad=0.5", "facecolor": "0.95", "edgecolor": style.BLACK}
    labels = {n: axes.text(*at, n, ha="center", va="center", bbox=box) for n, at in _CELLS.items()}
    for source, target, colour, bend, text, place in _SYNAPSES:
        arrow = {
            "arrowstyle": "-[, widthB=0.4, lengthB=0" if colour == style.VERMILION else "-|>",
            "connectionstyle": f"arc3, rad={bend}",
            "color": colour,
            "linewidth": 1.5,
            "patchA": labels[source].get_bbox_patch(),
            "patchB": labels[target].get_bbox_patch(),
        }
        axes.annotate("", _CELLS[target], _CELLS[source], arrowprops=arrow)
        axes.text(*place, text, color=colour, ha="center", va="center", fontsize=9)
    axes.set(xlim=(-3, 6), ylim=(-1, 4.5))
    axes.set_axis_off()


@figure("cerebellum_dendrite", title="The circuit")
def circuit(runs: xr.Dataset) -> Figure:
    """After the paper's figures 1 and 2. (a) The cell types and their synapses. The conditioned
    stimulus (CS) is a current, and the unconditioned one (US) only decides which weights change.
    NMDA channels are on the Golgi cell's dendrite. (b) The granule cells that excite one Golgi
    cell, and those that it inhibits, in the fit with the paper's cells. It is the cell of the
    middle row that has most targets. Parallel fibres run along the rows.
    """
    drawn, ((left, right),) = style.panels(1, 2, width=4.8, height=3.6, width_ratios=(1.4, 1))
    _diagram(left)
    given = runs.attrs["parameters"]
    layer = Layer(**{f.name: given[f.name] for f in dataclasses.fields(Layer) if f.name in given})
    excitation, inhibition, *_ = build_network(layer, int(runs["seed"][0]))
    middle = layer.rows // 2 * layer.columns + np.arange(layer.columns)
    cell = middle[np.bincount(inhibition.source, minlength=layer.cells)[middle].argmax()]
    for cells, marker, colour, label in (
        (np.array([cell]), "s", "0.75", "The Golgi cell"),
        (excitation.source[excitation.target == cell], "o", style.BLUE, "Excite it"),
        (inhibition.target[inhibition.source == cell], "x", style.VERMILION, "It inhibits"),
    ):
        row, column = np.divmod(cells, layer.columns)
        size = 9 if marker == "s" else 5
        right.plot(column, row, marker, color=colour, markersize=size, label=label)
    right.set(xlim=(-1, layer.columns), ylim=(-1, layer.rows), xlabel="Column", ylabel="Row")
    right.set_aspect("equal")
    right.legend(loc="upper left", handletextpad=0.2)
    return style.letter_panels(drawn)


@figure("cerebellum_dendrite", title="The voltage at the NMDA channels")
def dendrite(runs: xr.Dataset) -> Figure:
    """With the paper's cells. (a, b) Its section 3.2: the means over all Golgi dendrites, with 95 %
    intervals over seeds. (c, d) Its section 2.2: one Golgi cell at 29.5 pA, with the channels on
    its dendrite or, as a control, on its soma. Samples are 0.5 ms apart, so spikes are cut.
    """
    drawn, (top, (voltage, opened)) = style.panels(2, 2, width=4.8, height=2.4)
    for axes, name in zip(top, ("dendrite_mv", "nmda_open_ns"), strict=True):
        for cs_pa in BOTH_PA:
            course = runs[name].sel(on_soma=False, cs_pa=cs_pa).isel(time_ms=slice(None, None, 8))
            curve(axes, course, "time_ms", COLOURS[cs_pa], label=f"{cs_pa:g} pA")
    top[0].set(ylabel="Dendrite (mV)")
    top[1].set(ylabel="NMDA conductance (nS)")
    top[0].legend(loc="lower right")
    places = {"On the soma": (True, style.GREY), "On the dendrite": (False, style.GREEN)}
    for label, (on_soma, colour) in places.items():
        cell = runs.sel(on_soma=on_soma, cs_pa=WEAK_PA, time_ms=SHOWN_MS).isel(seed=0)
        voltage.plot(cell["time_ms"], cell["cell_dendrite_mv"], color=colour, label=label)
        opened.plot(cell["time_ms"], cell["cell_open"], color=colour, label=label)
    voltage.set(xlabel=TIME, ylabel="At the channels (mV)")
    opened.set(xlabel=TIME, ylabel="Share not blocked", ylim=(0, 1))
    opened.legend(loc="upper right", ncols=2, borderaxespad=0)
    return style.letter_panels(drawn)
