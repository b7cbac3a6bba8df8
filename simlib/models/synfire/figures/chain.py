"""Figures of packets that pass or stop in the chain."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from simlib.models.synfire.figures.panels import raster, table_map
from simlib.models.synfire.parameters import RASTER_NEURONS
from simlib.models.synfire.readings import require, setting
from simlib.paper import figure
from simlib.report import style

_PASSING = "Share of trials that pass"


@figure("synfire_packets", name="packets", title="Packets that pass and packets that stop")
def rasters(store: xr.Dataset) -> Figure:
    """The spikes of each layer in single trials with the same noise. Blue trials bring a packet to
    the last layer.
    """
    require(store, record=True)
    n = store.sizes["point"]
    columns = min(n, 3)
    canvas, axes = style.panels(
        -(-n // columns), columns, width=10.2 / columns, height=2.6, sharex=True, sharey=True
    )
    for point, ax in enumerate(axes.flat[:n]):
        run = store.isel(point=point)
        packet, inhibition, lead, neurons = (
            float(setting(run, name))
            for name in ("packet_mv", "inhibition_mv", "lead_ms", "n_neurons")
        )
        shown = min(neurons, RASTER_NEURONS)
        rows = run["spike_layer"].values + 0.8 * (run["spike_cell"].values / shown - 0.5)
        colour = style.BLUE if run["survived"] else style.VERMILION
        raster(ax, run["spike_time_ms"].values, rows, colour, size=1.2)
        inputs = [f"Packet {packet:g} mV" if packet else "No packet"]
        inputs.append(f"lead {lead:g} ms" if inhibition else "no inhibition")
        outcome = "passes" if run["survived"] else "stops" if packet else "no packet arises"
        ax.set(title=f"{', '.join(inputs)}:\n{outcome}", ylabel="Layer", yticks=run["layer"].values)
        ax.set_xlabel(style.label(store["bin_ms"]))
    for ax in axes.flat[n:]:
        ax.set_visible(False)
    return style.letter_panels(canvas)


@figure("synfire_survival", "synfire_uninhibited", title="Survival in the chain of resonators")
def survival(inhibited: xr.Dataset, alone: xr.Dataset) -> Figure:
    """The share of trials in which a packet reaches the last layer, with inhibition in layer 1.
    The row without a packet shows whether the rebound from the inhibition starts one by itself.
    """
    require(alone, inhibition_mv=0)
    return _survival_table(inhibited, alone["survived"])


@figure("synfire_hh_survival", title="Survival in the Hodgkin–Huxley chain")
def hh_survival(store: xr.Dataset) -> Figure:
    """The share of trials in which a packet reaches the last layer, with inhibition in layer 1.
    The row without a packet shows whether the rebound from the inhibition starts one by itself.
    """
    return _survival_table(store, store["control_survived"].isel(lead_ms=0))


def _survival_table(inhibited: xr.Dataset, alone: xr.DataArray) -> Figure:
    timed = inhibited["survived"].mean("seed").transpose("packet_mv", "lead_ms")
    plain = alone.mean("seed").reindex(packet_mv=timed["packet_mv"])
    leads = ["no\ninhibition", *timed["lead_ms"].values]
    table = xr.DataArray(
        np.column_stack((plain, timed)),
        {"packet_mv": timed["packet_mv"], "lead_ms": np.array(leads, dtype=object)},
        ("packet_mv", "lead_ms"),
        attrs={"long_name": _PASSING},
    )
    table["packet_mv"].attrs = inhibited["packet_mv"].attrs
    table["lead_ms"].attrs = inhibited["lead_ms"].attrs
    canvas, axes = style.panels(width=7.0, height=3.2)
    table_map(axes[0, 0], table, annot=True, fmt=".2f", vmin=0, vmax=1)
    axes[0, 0].axvline(1, color="white", linewidth=4)
    return canvas


@figure("synfire_layered", title="Inhibition of every layer in turn")
def layered(store: xr.Dataset) -> Figure:
    """The share of trials in which a packet reaches the last layer, if each layer is inhibited a
    fixed time after the one before. The lead is that in layer 1. In the row without a packet,
    rebounds alone have started one.
    """
    require(store, inhibited_layers="all")
    passed = store["survived"].mean("seed").transpose("lead_ms", "packet_mv", "inhibition_mv")
    canvas, axes = style.panels(1, len(passed), width=3.6, height=2.7)
    for ax, table in zip(axes[0], passed, strict=True):
        table_map(ax, table, annot=True, fmt=".2f", vmin=0, vmax=1, cbar=False)
        stagger = setting(store, "stagger_ms")
        ax.set_title(f"Lead {float(table['lead_ms']):g} ms, {stagger:g} ms later per layer")
    canvas.colorbar(ax.collections[0], ax=axes[0], label=_PASSING)
    return style.letter_panels(canvas)
