"""The claims about the granular layer's clock, with the magnesium block and without."""

from dataclasses import replace

import xarray as xr

from simlib.analysis.verdicts import seed_range, share, verdict
from simlib.models.cerebellum.claims.choices import (
    ROUNDING_MS,
    OptionalSweep,
    clock_choices,
    judged,
    mean,
)
from simlib.models.cerebellum.published import ABLATED_RIDGE, LAG_MS, RIDGE, STRONG_PA, WEAK_PA
from simlib.models.cerebellum.readings import (
    BOTH_PA,
    MAX_SYNCHRONY,
    MIN_FALL,
    ablated,
    intact,
    require,
    setting,
)
from simlib.paper import Finding, NotRun, Verdict, claim

MAX_REBOUND = 0.1
MAX_ERROR_MS, LOOSE_ERROR_MS = 20.0, 50.0
LOOSE_RIDGE = 0.8
# The widest ranges of seeds that count as a test: half of the paper's lag, and a quarter of it.
LAG_WIDTH_MS, NO_LAG_WIDTH_MS, RIDGE_WIDTH = 40.0, 20.0, 0.1
CHOICES = ("cerebellum_smoothing", "cerebellum_paper_cells_lag")


def _at_both(values: xr.DataArray, form: str) -> str:
    weak, strong = (format(float(values.sel(cs_pa=cs)), form) for cs in BOTH_PA)
    return f"{weak} at {WEAK_PA:g} pA and {strong} at {STRONG_PA:g} pA"


def _strong(runs: xr.Dataset) -> xr.Dataset:
    require(runs, reference_cs_pa=WEAK_PA)
    return runs.sel(cs_pa=STRONG_PA)


def _moves_late(runs: xr.Dataset) -> bool:
    return bool((mean(runs["late_fall"].sel(cs_pa=BOTH_PA)) >= MIN_FALL).all())


def _if_moving(found: Finding, runs: xr.Dataset) -> Finding:
    """Two patterns that stand still are alike and have no lag, which says nothing of a clock."""
    if _moves_late(runs):
        return found
    text = f"{found.measured}; the pattern stands still late in the trial"
    return replace(found, verdict=Verdict.UNDECIDED, measured=text)


def _bursts(lags: xr.Dataset) -> Finding:
    runs = intact(lags).sel(cs_pa=BOTH_PA)
    pausing, synchrony = mean(runs["pausing_fraction"]), mean(runs["synchrony"])
    return Finding(
        verdict((synchrony < MAX_SYNCHRONY).all() and (pausing > 0.5).all()),
        f"pausing cells {_at_both(pausing, '.0%')}; synchrony up to {float(synchrony.max()):.2f}",
        seed_range(100 * runs["pausing_fraction"].sel(cs_pa=WEAK_PA)).describe("%", 0),
    )


@claim(
    "Granule cells alternate bursts and silence, each at its own times",
    "cerebellum_lag",
    *CHOICES,
    number=1,
    paper_value="rasters",
    figure="rasters",
    fitted=True,
)
def bursts(lags: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Synchrony below 0.2, and most cells pause twice for 3 times their median interval."""
    return judged(_bursts, lags, clock_choices(*others))


def _falls_steadily(runs: xr.Dataset) -> Finding:
    rebound = (runs["rebound"] / runs["fall"]).sel(cs_pa=BOTH_PA)
    return Finding(
        verdict((mean(rebound) <= MAX_REBOUND).all(), _moves_late(runs)),
        f"rebound over fall {_at_both(mean(rebound), '.2f')}; "
        f"late fall {_at_both(mean(runs['late_fall']), '.2f')}",
        seed_range(rebound.sel(cs_pa=WEAK_PA)).describe(digits=2),
    )


@claim(
    "The pattern never recurs",
    "cerebellum_lag",
    *CHOICES,
    number=2,
    paper_value="ASI falls steadily",
    figure="similarity",
    fitted=True,
)
def no_recurrence(lags: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Mean rebound at most 0.1 of the fall, at both strengths (qualitative), and a late fall of
    at least 0.05, so that the pattern moves to the end (reproduced).
    """
    return judged(lambda runs: _falls_steadily(intact(runs)), lags, clock_choices(*others))


def _faster_clock(lags: xr.Dataset) -> Finding:
    strong = _strong(intact(lags))
    lag = intact(lags)["lag_ms"].sortby("cs_pa").sel(cs_pa=slice(WEAK_PA, STRONG_PA))
    grows = (mean(lag).diff("cs_pa") < 0).all()
    found, ahead = seed_range(strong["lag_ms"]), share(strong["lag_ms"] < 0)
    return Finding(
        verdict(ahead.most and grows, found.agrees(LAG_MS, LAG_WIDTH_MS, ROUNDING_MS)),
        f"{found.median:.0f} ms, a stretch of {seed_range(strong['stretch']).median:.1%}; negative "
        f"in {ahead.describe()}; {'grows' if grows else 'does not grow'} at every step of current",
        found.describe("ms", 0),
    )


@claim(
    "31 pA runs ahead of 29.5 pA",
    "cerebellum_lag",
    *CHOICES,
    number=3,
    paper_value="lag −79 ms",
    figure="clock",
    fitted=True,
)
def faster_clock(lags: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Lag negative in most seeds and growing with the current (qualitative), with −79 ms in a
    range of seeds that is at most 40 ms wide (reproduced).
    """
    return judged(_faster_clock, lags, clock_choices(*others))


@claim(
    "Without the magnesium block, time is still represented",
    "cerebellum_eta",
    *CHOICES,
    number=4,
    paper_value="ASI falls steadily",
    figure="ablation",
    fitted=True,
)
def ablated_time_code(etas: xr.Dataset, *others: OptionalSweep) -> Finding:
    """As claim 2, at η = 0."""
    return judged(lambda runs: _falls_steadily(ablated(runs)), etas, clock_choices(*others))


def _no_lag(etas: xr.Dataset) -> Finding:
    free, blocked = _strong(ablated(etas)), _strong(intact(etas))
    lag = seed_range(free["lag_ms"])
    stretch, whole = (seed_range(runs["stretch"]).median for runs in (free, blocked))
    small = mean(abs(free["lag_ms"])) < abs(mean(blocked["lag_ms"])) / 4
    none = lag.agrees(0, NO_LAG_WIDTH_MS, ROUNDING_MS) and abs(stretch) < abs(whole) / 3
    measured = (
        f"{lag.median:.1f} ms and a stretch of {stretch:.1%}, against "
        f"{seed_range(blocked['lag_ms']).median:.0f} ms and {whole:.1%} with the block"
    )
    return _if_moving(Finding(verdict(small, none), measured, lag.describe("ms")), ablated(etas))


@claim(
    "Without the block, the clock does not speed up",
    "cerebellum_eta",
    *CHOICES,
    number=5,
    paper_value="lag 0 ms",
    figure="ablation",
    fitted=True,
)
def no_lag_without_block(etas: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Mean size of the lag at η = 0 below a quarter of that with the block (qualitative), with 0
    in a range of seeds that is at most 20 ms wide, and under a third of the stretch (reproduced).
    Undecided if the late fall is below 0.05.
    """
    return judged(_no_lag, etas, clock_choices(*others))


def _decodable(decoding: xr.Dataset) -> Finding:
    if setting(decoding, "trial") == setting(decoding, "train_trial"):
        raise NotRun("needs a train_trial other than trial")
    error = intact(decoding)["worst_error_ms"].sel(cs_pa=BOTH_PA)
    return Finding(
        verdict((mean(error) <= LOOSE_ERROR_MS).all(), (mean(error) <= MAX_ERROR_MS).all()),
        f"error in the worst 100 ms, in ms: {_at_both(mean(error), '.0f')}",
        seed_range(error.sel(cs_pa=WEAK_PA)).describe("ms", 0),
    )


@claim(
    "Time can be read from the pattern of a new trial, from 100 ms to the end",
    "cerebellum_decoding",
    "cerebellum_paper_cells_decoding",
    number=10,
    paper_value="not tested",
    figure="decoding",
    own=True,
    fitted=True,
)
def decodable(decoding: xr.Dataset, paper_cells: OptionalSweep) -> Finding:
    """Error in the worst 100 ms at most 20 ms, averaged over seeds, at both strengths
    (qualitative: 50 ms).
    """
    return judged(_decodable, decoding, clock_choices(None, paper_cells))


def _same_sequence(etas: xr.Dataset) -> Finding:
    runs = ablated(etas)
    peaks = _strong(runs)["peak_asi"]
    ridge, rate_hz = seed_range(peaks), float(mean(runs["granule_rate_hz"]).sel(cs_pa=WEAK_PA))
    high = ridge.median > ABLATED_RIDGE or ridge.agrees(ABLATED_RIDGE, RIDGE_WIDTH, 0.005)
    found = Finding(
        verdict(mean(peaks) >= LOOSE_RIDGE, high),
        f"peak ASI {ridge.median:.2f}, at a granule rate of {rate_hz:.1f} Hz",
        ridge.describe(digits=2),
    )
    return _if_moving(found, runs)


@claim(
    "Without the block, both strengths give the same sequence",
    "cerebellum_eta",
    *CHOICES,
    number=12,
    paper_value="SI above 0.85 on the diagonal",
    figure="thresholded",
    fitted=True,
)
def ablated_ridge(etas: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Mean peak of the ASI across strengths at least 0.8 (qualitative), with the median above 0.85
    or 0.85 in a range of seeds that is at most 0.1 wide (reproduced). Undecided if the late fall
    is below 0.05.
    """
    return judged(_same_sequence, etas, clock_choices(*others))


def _on_the_papers_scale(lags: xr.Dataset) -> Finding:
    runs = _strong(intact(lags))
    ridge, floor = seed_range(runs["peak_asi"]), float(mean(runs["asi"].min("shift_ms")))
    return Finding(
        verdict(floor < RIDGE[0] < ridge.median, ridge.median <= RIDGE[1]),
        f"the ASI across strengths peaks at {ridge.median:.2f} and falls to {floor:.2f}",
        ridge.describe(digits=2),
    )


@claim(
    "With the block, the SI across strengths has the range of figure 4",
    "cerebellum_lag",
    *CHOICES,
    number=13,
    paper_value="0.79 to 0.86",
    figure="thresholded",
    fitted=True,
)
def ridge_height(lags: xr.Dataset, *others: OptionalSweep) -> Finding:
    """The ASI across strengths rises from below 0.79 to above it, so that the paper's threshold
    shows a band (qualitative), and its median peak is at most 0.86 (reproduced).
    """
    why = "the paper does not say how it smooths spikes, and that sets the scale"
    return judged(_on_the_papers_scale, lags, clock_choices(*others), why)
