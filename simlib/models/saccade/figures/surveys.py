"""Figures of what survives the uncertain wiring and the uncertain update rule."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from simlib.models.saccade.readings import (
    BRIEF,
    CELL,
    FAST,
    beyond_chance,
    burst_tests,
    gates,
    open_cells,
)
from simlib.paper import figure
from simlib.report import style

_RULE_WORDS = {
    "standard": "Standard",
    "capped_input": "Input capped at 1",
    "fire_at_threshold": "Fires at the threshold",
    "reset": "Input lost when firing",
    "graded_inhibition": "Graded inhibition",
    "graded": "All edges graded",
    "negative_energy": "Energy may be negative",
    "flow": "Slow flow",
    "flow_fast": "Fast flow",
    "flow_graded": "Slow flow, graded",
    "flow_graded_fast": "Fast flow, graded",
}


@figure(
    "saccade_wirings",
    name="wirings",
    title="Dependence on the wiring",
    caption="Every combination of the uncertain edges, under each named update rule. a: A wiring "
    "gates if PRF is silent wherever the SNr threshold is below that of SC, and active at (SNr, "
    "SC) = (2, 1). b: In some cell with cortex > SNr > SC, it also has a cluster beyond the "
    "chance level of Poisson trains. c: Its energy grows without bound in some cell.",
)
def robustness(wirings: xr.Dataset) -> Figure:
    """Draw how many wirings gate, have a cluster beyond chance, and diverge under each rule."""
    wirings = wirings.load()
    gating = gates(wirings)
    tallies = {
        "Gate": gating,
        "And beat chance": gating & (beyond_chance(wirings) & open_cells(wirings)).any(CELL),
        "Diverge": wirings.diverged.astype(bool).any(CELL),
    }
    names = [_RULE_WORDS[rule] for rule in wirings.rule.values]
    canvas, axes = style.panels(1, 3, width=2.4, height=1.1 + 0.22 * len(names), sharey=True)
    for ax, (title, marks) in zip(axes.flat, tallies.items(), strict=True):
        _bars(ax, names, marks.sum("wiring").values, wirings.sizes["wiring"], "Wirings")
        ax.set_title(title)
    return style.letter_panels(canvas)


@figure(
    "saccade_rules",
    name="rules",
    title="Bursts under combined update rules",
    caption="a: How many combinations of update rules pass each test and all those above it. b: "
    "The clearest cluster in each cell with cortex > SNr > SC, under the combinations that gate. "
    "Equal results coincide. The shaded corner has at least twice the run's mean rate and lasts at "
    "most 1 % of the run.",
)
def combined_rules(rules: xr.Dataset) -> Figure:
    """Draw how many combinations pass each test, and the speed and length of their clusters."""
    rules = rules.load()
    tests = burst_tests(rules)
    canvas, axes = style.panels(1, 2, width=3.6, height=2.9)
    counts, clusters = axes[0]
    passed = [int(marks.sum()) for marks in tests.values()]
    _bars(counts, list(tests), passed, tests["gate"].size, "Combinations")

    steps = rules.attrs["parameters"]["steps"]
    corner = Rectangle((FAST, 0), steps, BRIEF * steps, color=style.GREEN, alpha=0.25)
    clusters.add_artist(corner).set_label("brief and fast")
    shown, beyond = gates(rules) & open_cells(rules), beyond_chance(rules)
    speed = steps / (rules.top_gap * rules.prf_count)
    for name, marks, colour, marker in (
        ("cluster", shown & ~beyond, style.BLUE, "o"),
        ("beyond chance", shown & beyond, style.VERMILION, "x"),
    ):
        x, y = (values.where(marks).values.ravel() for values in (speed, rules.top_length))
        clusters.plot(x, y, marker, color=colour, fillstyle="none", ms=8, label=name)
    fastest = np.nanmax(speed.where(shown).values, initial=10)
    clusters.set(xscale="log", yscale="log", xlim=(1, 10 * fastest), ylim=(1, 10 * steps))
    clusters.set(xlabel="Rate / mean rate of the run", ylabel="Length (steps)")
    for axis in (clusters.xaxis, clusters.yaxis):
        axis.set_major_formatter("{x:g}")
    clusters.minorticks_off()
    clusters.legend(loc="upper right", handlelength=1, borderaxespad=0)
    return style.letter_panels(canvas)


def _bars(
    ax: Axes, names: list[str], counts: Sequence[int] | np.ndarray, total: int, what: str
) -> None:
    ax.bar_label(ax.barh(names, counts, color=style.BLUE), fontsize=8, padding=3)
    ax.set(xlabel=f"{what}, of {total}", xlim=(0, 1.2 * total), ylim=(len(names) - 0.4, -0.6))
    ax.set_xticks([0, total // 2, total])
