"""Figures of the controls: equal firing probability, and other kinds of neuron."""

import xarray as xr
from matplotlib.figure import Figure

from simlib.models.synfire.figures.panels import curve, table_map
from simlib.models.synfire.readings import (
    HH_INHIBITION_MV,
    INHIBITION_MV,
    gain_at_equal_probability,
    setting,
)
from simlib.paper import figure
from simlib.report import style


@figure("synfire_equal", title="The gain at equal firing probability")
def equal_probability(store: xr.Dataset) -> Figure:
    """Top: the spread against the spikes per neuron, as the packet grows along each line. If the
    inhibition only facilitated, its lines would lie on the dashed one. Bottom: the gain between
    responses with equally many spikes; a cell is empty if no packet evokes that many.
    """
    mean = store.mean("seed", keep_attrs=True).sortby("packet_mv")
    gains = gain_at_equal_probability(store).mean("seed", skipna=False)
    leads, strengths = store["lead_ms"].values, store["inhibition_mv"].values
    columns = max(len(leads), gains.sizes["probability"])
    canvas, axes = style.panels(2, columns, width=3.3, height=2.7, sharey="row")
    for ax, lead in zip(axes[0], leads, strict=False):
        runs = mean.sel(lead_ms=lead)
        for mv, colour in zip(strengths, style.ordered_colours(len(strengths)), strict=True):
            line = runs.sel(inhibition_mv=mv)
            x, y = line["spike_probability"], line["sigma_out_ms"]
            ax.plot(x, y, marker=".", color=colour, label=f"{mv:g} mV")
        x, y = line["control_probability"], line["control_sigma_out_ms"]
        ax.plot(x, y, marker=".", color=style.GREY, linestyle="--", label="none")
        ax.set(title=f"Lead {lead:g} ms", xlabel=style.label(store["spike_probability"]))
        ax.set(xlim=(0.6, 1.05), ylim=(0, 5.5))
    axes[0, 0].set_ylabel(style.label(store["sigma_out_ms"]))
    axes[0, 0].legend(title="Inhibition", loc="lower left", ncols=2)
    tables = gains.transpose("probability", "inhibition_mv", "lead_ms")
    for ax, table in zip(axes[1], tables, strict=False):
        texts = [[f"{gain:z.2f}".replace("-", "−") for gain in row] for row in table.values]
        table_map(ax, table, annot=texts, fmt="", cmap=style.DIVERGING, vmin=-1, vmax=1, cbar=False)
        ax.set(
            title=f"Gain at {float(table['probability']):g} spikes per neuron",
            xlabel=style.label(store["lead_ms"]),
            ylabel="",
        )
    axes[1, 0].set_ylabel(style.label(store["inhibition_mv"]))
    for ax in (*axes[0, len(leads) :], *axes[1, len(tables) :]):
        ax.set_visible(False)
    return style.letter_panels(canvas, [ax for ax in axes.flat if ax.get_visible()])


@figure("synfire_timing", "synfire_hh_timing", "synfire_linear", title="Other kinds of neuron")
def neurons(resonators: xr.Dataset, hh: xr.Dataset, linear: xr.Dataset) -> Figure:
    """The response of a layer against the lead of the inhibition, with 95 % intervals. Dashed
    lines are without inhibition. The spread is left out where there are too few spikes for one.
    """
    layers = [
        ("The paper's resonator", resonators.sel(inhibition_mv=INHIBITION_MV)),
        ("Hodgkin–Huxley", hh.sel(inhibition_mv=HH_INHIBITION_MV)),
    ]
    for index in range(linear.sizes["point"]):
        runs = linear.isel(point=index)
        layers.append(("Linearised resonator" if setting(runs, "b") else "Leaky integrator", runs))
    canvas, axes = style.panels(2, len(layers), width=2.6, height=2.4, sharex="col", sharey="row")
    controls = {"spike_probability": "control_probability", "sigma_out_ms": "control_sigma_out_ms"}
    for column, (title, runs) in zip(axes.T, layers, strict=True):
        shown = runs.sortby("lead_ms").sel(lead_ms=slice(None, 24))
        for ax, (name, control) in zip(column, controls.items(), strict=True):
            curve(ax, shown[name], "lead_ms", style.BLUE, "", marker=".")
            ax.axhline(float(shown[control].mean()), color=style.GREY, linestyle="--")
        column[0].set(title=title, xlabel="")
    for ax in axes[:, 0]:
        ax.set_ylim(bottom=0)
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    return style.letter_panels(canvas)
