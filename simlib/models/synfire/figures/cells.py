"""Figures of the gain in layers with and without spontaneous firing."""

from itertools import cycle

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from simlib.analysis.intervals import interval
from simlib.models.synfire.figures.panels import table_map
from simlib.models.synfire.readings import FEW_HZ, NO_GAIN, SILENT_HZ, setting, silent_points
from simlib.paper import figure
from simlib.report import style


@figure("synfire_regular", "synfire_resonator", title="The gain against the resting rate")
def cells(regular: xr.Dataset, resonator: xr.Dataset) -> Figure:
    """The bias sets the resting rate, and the packet is retuned at each bias to evoke the same
    response without inhibition. Points are means over seeds, with 95 % intervals; several biases
    give 0 Hz. The shaded band is "a few Hz", and a gain under the dotted line counts as none.
    """
    canvas, axes = style.panels(1, 2, width=4.0, height=3.0, sharex=True, sharey=True)
    stores = {"Regular-spiking cells": regular, "The paper's resonators": resonator}
    for ax, (title, store) in zip(axes[0], stores.items(), strict=True):
        for lead, marker in zip(store["lead_ms"].values, cycle("os^")):
            runs = store.sel(lead_ms=lead).sortby("bias").transpose("bias", "seed")
            mean, half_width, _ = np.array([interval(row) for row in runs["gain"].values]).T
            rate = runs["resting_rate_hz"].mean("seed")
            ax.errorbar(rate, mean, half_width, marker=marker, label=f"lead {lead:g} ms")
        ax.axvspan(*FEW_HZ, color="0.93", linewidth=0, zorder=0)
        ax.axhline(NO_GAIN, color=style.BLACK, linestyle=":", linewidth=1)
        ax.set(title=title, xlabel=style.label(store["resting_rate_hz"]))
    axes[0, 0].set(ylabel=style.label(regular["gain"]), ylim=(min(0, ax.get_ylim()[0]), None))
    axes[0, 0].legend(loc="upper right")
    return style.letter_panels(canvas)


@figure("synfire_regular_choices", title="Regular-spiking cells with other noise")
def cell_noise(store: xr.Dataset) -> Figure:
    """The gain of silent and of firing layers at each noise, with 95 % intervals. The slices'
    contrast puts the silent bars under the dotted line, and the firing ones over it.
    """
    leads = store["lead_ms"].values
    canvas, axes = style.panels(1, len(leads), width=4.0, height=2.9, sharey=True)
    silent = store["resting_rate_hz"].mean(("seed", "lead_ms")).values < SILENT_HZ
    noise, kinds = (
        np.repeat(values, store.sizes["seed"])
        for values in (store["noise"].values, np.where(silent, "silent", "firing"))
    )
    for ax, lead in zip(axes[0], leads, strict=True):
        gain = store["gain"].sel(lead_ms=lead).transpose("point", "seed").values.ravel()
        sns.barplot(
            x=noise,
            y=gain,
            hue=kinds,
            errorbar=style.confidence_band,
            legend=lead == leads[-1],
            ax=ax,
        )
        ax.axhline(NO_GAIN, color=style.BLACK, linestyle=":", linewidth=1)
        ax.set(title=f"Lead {lead:g} ms", xlabel=style.label(store["noise"]))
    axes[0, 0].set_ylabel(style.label(store["gain"]))
    return style.letter_panels(canvas)


@figure("synfire_silent", "synfire_noise", title="Resonators over noise and bias")
def silence(silent: xr.Dataset, matched: xr.Dataset) -> Figure:
    """a, b: the resting rate and the gain, with the packet retuned in each cell to evoke the same
    response without inhibition. c: layers that are silent at rest, with 95 % intervals; the claim
    puts every bar left of the dotted line.
    """
    canvas, axes = style.panels(1, 3, width=3.6, height=3.2)
    mean = matched[["resting_rate_hz", "gain"]].mean("seed", keep_attrs=True)
    mean = mean.transpose("bias", "noise")
    rate, small = mean["resting_rate_hz"], {"fontsize": 8}
    texts = np.where((rate > 0) & (rate < 0.1), "<0.1", np.char.mod("%.3g", rate.values.round(1)))
    table_map(axes[0, 0], rate, annot=texts, fmt="", annot_kws=small, vmin=0, cbar=False)
    table_map(axes[0, 1], mean["gain"], annot=True, fmt=".2f", annot_kws=small, vmin=0, cbar=False)
    axes[0, 0].set_title(style.label(matched["resting_rate_hz"]))
    axes[0, 1].set_title(f"Gain at lead {setting(matched, 'lead_ms'):g} ms")

    points = silent_points(silent)
    gain = points["gain"].transpose("point", "seed").values
    noise, bias, packet, lead = (
        np.broadcast_to(setting(points, name), len(gain)).repeat(gain.shape[1])
        for name in ("noise", "bias", "packet_mv", "lead_ms")
    )
    names = [
        f"noise {n:g}, bias {b:g}\npacket {p:g} mV".replace("-", "−")
        for n, b, p in zip(noise, bias, packet, strict=True)
    ]
    leads = [f"lead {value:g} ms" for value in lead]
    ax = axes[0, 2]
    sns.barplot(x=gain.ravel(), y=names, hue=leads, errorbar=style.confidence_band, ax=ax)
    ax.axvline(NO_GAIN, color=style.BLACK, linestyle=":", linewidth=1)
    ax.set(title="Silent layers", xlabel=style.label(silent["gain"]))
    ax.legend(loc="lower right")
    return style.letter_panels(canvas)
