"""The figure of weights that act on the postsynaptic rate."""

import itertools

import xarray as xr
from matplotlib.figure import Figure

from simlib.models.plasticity.figures.panels import log_axes
from simlib.models.plasticity.readings import magnitudes, setting
from simlib.paper import figure
from simlib.report import style


@figure(
    "plasticity_hebb",
    "plasticity_feedback",
    title="Hebb's rule alone, and competition with feedback",
    caption="The postsynaptic rate is a baseline plus the gain times the weighted input. a: The "
    "largest weight under equation 1. b: The largest final weight under equations 3 and 5. A "
    "triangle marks a run that passes the limit (dotted) and is stopped.",
)
def feedback(hebb: xr.Dataset, competition: xr.Dataset) -> Figure:
    """Draw the growth under equation 1, and the end of the competition against the gain."""
    canvas, axes = style.panels(1, 2, width=3.6, height=3.0)
    courses, ends = axes[0]
    largest = magnitudes(hebb, "weight_trace").max("synapse")
    for gain, colour in zip(hebb.gain.values, itertools.cycle(style.PALETTE)):
        run = hebb.sel(gain=gain)
        courses.plot(run.time, largest.sel(gain=gain), color=colour, label=f"gain {gain:g}")
        courses.plot(run.diverged_time, setting(hebb, "limit"), "^", color=colour)
    courses.set(title="Equation 1", xlabel="Time", ylabel="Largest magnitude / α")

    competition = competition.sortby(["beta", "gain"])
    largest, limit = magnitudes(competition).max("synapse"), setting(competition, "limit")
    for row, (beta, colour) in enumerate(
        zip(competition.beta.values, itertools.cycle(style.PALETTE))
    ):
        gains, x = competition.gain.values, largest.sel(beta=beta).values
        ends.plot(gains, x, color=colour, marker="o", markersize=3, label=f"β = {beta:g}")
        lost = gains[competition.diverged_time.sel(beta=beta).notnull().values]
        ends.plot(lost, [limit * 1.5**row] * lost.size, "^", color=colour)
    ends.set(title="Equations 3 and 5", xlabel="Gain", ylabel="Largest final magnitude / α")
    for ax, store in ((courses, hebb), (ends, competition)):
        ax.axhline(setting(store, "limit"), color=style.GREY, linestyle=":", zorder=0)
        log_axes(ax, "y")
    courses.legend(loc="lower right")
    ends.legend(loc="center right")
    return style.letter_panels(canvas)
