"""Figures and claims that compare the calibrations; for calibration_check.yaml."""

import numpy as np

from simlib import claim, figure
from simlib.analysis.verdicts import prediction, share
from simlib.models.cerebellum import published
from simlib.models.cerebellum.figures.panels import lag_maps, strips
from simlib.paper import NotRun
from simlib.report import style

NAMES = ("timing", "no_tonic", "bursting", "physiological", "defaults")
TITLES = [name.replace("_", " ").capitalize() for name in NAMES]
CHECKS = [f"check_{name}" for name in NAMES]
MAPS = [f"magnesium_{name}" for name in NAMES]
SCANNED = ("bursting", "physiological")
# The range in which the mean over seeds should lie. The last two are aims of our own.
GOALS = {
    "lag_ms": (published.LAG_MS - 10, published.LAG_MS + 10),
    "ablated_lag_ms": (-8, 8),
    "ablated_ridge": (0.8, 1),
    "pause_onset_ms": (published.ONSET_MS - 50, published.ONSET_MS + 50),
    "pause_duration_ms": (published.DURATION_MS - 80, published.DURATION_MS + 80),
    "advance_ms": (published.ADVANCE_MS - 30, published.ADVANCE_MS + 30),
    "pausing_fraction": (0.5, 1),
    "worst_error_ms": (0, 60),
}


@figure(*CHECKS, title="What each calibration reaches")
def trade_off(*checks):
    """Dots are seeds that had no part in any search, and bars are their means. The grey band is
    the goal for the mean. A seed without a pause has no dot in d to f.
    """
    drawn, axes = style.panels(2, 4, width=2.6, height=2.6, sharex=True)
    axes[0, 1].sharey(axes[0, 0])
    for panel, (name, goal) in zip(axes.flat, GOALS.items(), strict=True):
        groups = {title: check[name] for title, check in zip(TITLES, checks, strict=True)}
        panel.axhspan(*goal, color="0.9", zorder=0)
        strips(panel, groups, style.PALETTE[: len(NAMES)])
        panel.set_ylabel(style.label(checks[0][name]), wrap=True)
        panel.set_xticks(range(len(TITLES)), TITLES, rotation=40, ha="right")
    axes[0, 2].set_ylabel("Ridge at η = 0 (peak ASI)")
    axes[1, 1].set_ylabel("Pause advance (ms)")
    axes[1, 2].set_ylabel("Share of pausing cells")
    return style.letter_panels(drawn)


@figure(*MAPS, title="The lag by magnesium and stimulus")
def magnesium_maps(*maps):
    """The mean lag over seeds, for each calibration. Left: magnesium alone is changed from its
    usual 1.2 mM. Right: `nmda_ns` is scaled by the intact layer's mean block; in f and h that
    leaves too little conductance at low magnesium. Brackets mark where the two runs share no moving
    sequence, so that the lag means little.
    """
    drawn, axes = style.panels(len(maps), 2, width=4.6, height=1.9)
    for row, name, runs in zip(axes, TITLES, maps, strict=True):
        lag_maps(row, runs, name)
    return style.letter_panels(drawn)


def reaches_goals(check):
    """The means of the lag, the ablation and the pause lie in their grey bands, and the pause comes
    earlier in at least 90 % of seeds.
    """
    means = {name: prediction(check[name]).mean for name in GOALS}
    missed = [name for name, (low, high) in GOALS.items() if not low <= means[name] <= high]
    earlier = share(check["advance_ms"] > 0)
    return (
        not set(missed) & set(list(GOALS)[:6]) and earlier.hits >= 0.9 * earlier.n,
        f"outside its band: {', '.join(missed) or 'nothing'}; earlier in {earlier.describe()}",
    )


def _at_31_pa(runs):
    return runs.sel(cs_pa=published.STRONG_PA).mean("seed")


def _vanishes(intact, lag_ms, remark):
    with_block = float(intact["lag_ms"])
    return abs(lag_ms) < abs(with_block) / 4, f"{lag_ms:.1f} ms against {with_block:.1f} ms{remark}"


def vanishes_at_equal_conductance(runs):
    """Without the block, and at an equal mean NMDA conductance, the lag at 31 pA is below a quarter
    of that with the block.
    """
    mean = runs.mean("seed")
    remark = f"; stretch {mean['equal_stretch']:.1%} against {mean['stretch']:.1%}"
    return _vanishes(mean, float(mean["equal_lag_ms"]), remark)


def vanishes_at_equal_rate(runs, scan):
    """Without magnesium, the lag at 31 pA, interpolated between values of `nmda_ns` to the intact
    granule rate, is below a quarter of that at 1.2 mM.
    """
    intact = _at_31_pa(runs).sel(matched=False, magnesium_mm=1.2)
    scan = _at_31_pa(scan).sortby("granule_rate_hz")
    rates = intact["granule_rate_hz"], scan["granule_rate_hz"]
    lag_ms = np.interp(*rates, scan["lag_ms"], np.nan, np.nan)
    if np.isnan(lag_ms):
        raise NotRun("the scan does not reach the intact layer's granule rate")
    return _vanishes(intact, float(lag_ms), "")


for title, name in reversed(list(zip(TITLES, NAMES, strict=True))):
    text = f"{title}: the paper's numbers are reached"
    claim(text, f"check_{name}", figure="trade_off", fitted=True)(reaches_goals)
    text = f"{title}: the speed-up needs the voltage dependence, at equal"
    claim(f"{text} conductance", f"equal_{name}", own=True)(vanishes_at_equal_conductance)
    if name in SCANNED:
        sweeps = (f"magnesium_{name}", f"conductance_{name}")
        claim(f"{text} granule rate", *sweeps, own=True)(vanishes_at_equal_rate)
