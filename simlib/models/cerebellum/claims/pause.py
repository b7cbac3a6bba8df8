"""The claims about the Purkinje cell's pause."""

import xarray as xr

from simlib.analysis.verdicts import seed_range, share, verdict
from simlib.models.cerebellum.claims.choices import (
    ROUNDING_MS,
    OptionalSweep,
    judged,
    pause_choices,
)
from simlib.models.cerebellum.published import ADVANCE_MS, DURATION_MS, ONSET_MS, US_MS, WEAK_PA
from simlib.models.cerebellum.readings import (
    BOTH_PA,
    advance_ms,
    intact,
    length_ms,
    trained,
    where_set,
)
from simlib.paper import Finding, NotRun, claim

# The widest ranges of seeds that count as a test.
ONSET_WIDTH_MS, LENGTH_WIDTH_MS, ADVANCE_WIDTH_MS = 100.0, 160.0, 60.0
CHOICES = ("cerebellum_readouts", "cerebellum_paper_cells_pause")


def _no_pause(controls: xr.Dataset) -> Finding:
    runs = where_set(intact(controls), pairings=0, basket=True).sel(cs_pa=BOTH_PA)
    # A cell that hardly fires has no gap that stands out either.
    steady = share((runs["pause_onset_ms"].isnull() & (runs["longest_gap_ms"] < 100)).all("cs_pa"))
    rate = seed_range(runs["purkinje_rate_hz"].sel(cs_pa=WEAK_PA))
    return Finding(
        verdict(steady.most),
        f"{rate.median:.0f} Hz; no break in {steady.describe()}",
        rate.describe("Hz", 0),
    )


@claim(
    "Before learning, the Purkinje cell fires without a break",
    "cerebellum_controls",
    *CHOICES,
    number=7,
    paper_value="no pause",
    figure="controls",
    fitted=True,
)
def no_pause_untrained(controls: xr.Dataset, *others: OptionalSweep) -> Finding:
    """In most seeds, no gap of 3 times the median, or of 100 ms, at either strength."""
    return judged(_no_pause, controls, pause_choices(*others))


def _learned_pause(pauses: xr.Dataset) -> Finding:
    runs = trained(pauses).sel(cs_pa=WEAK_PA)
    start, length = runs["pause_onset_ms"], length_ms(runs)
    covers = share((start >= 400) & (start <= US_MS) & (start + length > US_MS))
    onset, duration = seed_range(start), seed_range(length)
    agrees = onset.agrees(ONSET_MS, ONSET_WIDTH_MS, ROUNDING_MS) and duration.agrees(
        DURATION_MS, LENGTH_WIDTH_MS, ROUNDING_MS
    )
    return Finding(
        verdict(covers.most, agrees),
        f"from {onset.median:.0f} ms for {duration.median:.0f} ms; over the US in "
        f"{covers.describe()}".replace("for inf ms", "to the end"),
        f"onset {onset.describe('ms', 0)}; length {duration.describe('ms', 0)}",
    )


@claim(
    "After learning, it pauses over the US",
    "cerebellum_pause",
    *CHOICES,
    number=8,
    paper_value="from 483 ms for 266 ms",
    figure="traces",
    fitted=True,
)
def learned_pause(pauses: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Starts at 400–600 ms and covers the US in most seeds (qualitative), with the paper's onset
    and length in ranges of seeds that are at most 100 and 160 ms wide (reproduced). A pause that
    has not ended with the trial counts as endless.
    """
    return judged(_learned_pause, pauses, pause_choices(*others))


def _earlier_pause(pauses: xr.Dataset) -> Finding:
    advance = advance_ms(trained(pauses))
    found, earlier = seed_range(advance), share(advance > 0)
    return Finding(
        verdict(earlier.most, found.agrees(ADVANCE_MS, ADVANCE_WIDTH_MS, ROUNDING_MS)),
        f"{found.median:.0f} ms earlier; earlier in {earlier.describe()}",
        found.describe("ms", 0),
    )


@claim(
    "At 31 pA the pause starts earlier",
    "cerebellum_pause",
    *CHOICES,
    number=9,
    paper_value="95 ms earlier",
    figure="pauses",
    fitted=True,
)
def earlier_pause(pauses: xr.Dataset, *others: OptionalSweep) -> Finding:
    """Earlier in most seeds (qualitative), with 95 ms in a range of seeds that is at most 60 ms
    wide (reproduced).
    """
    return judged(_earlier_pause, pauses, pause_choices(*others))


def _follows_us(timing: xr.Dataset) -> Finding:
    if timing.sizes["us_ms"] < 2:
        raise NotRun("needs at least two values of us_ms")
    onset = timing["pause_onset_ms"].sortby("us_ms")
    centred = onset["us_ms"] - onset["us_ms"].mean()
    slope = seed_range((onset * centred).sum("us_ms", skipna=False) / (centred**2).sum())
    ordered = share((onset.diff("us_ms") > 0).all("us_ms"))
    return Finding(
        verdict(ordered.most, abs(slope.median - 1) <= 0.2),
        f"{slope.median:.2f} ms per ms of US; in order in {ordered.describe()}",
        slope.describe(digits=2),
    )


@claim(
    "The pause moves with the time of the US",
    "cerebellum_us",
    "cerebellum_paper_cells_us",
    number=11,
    paper_value="not tested",
    figure="pauses",
    own=True,
)
def pause_follows_us(timing: xr.Dataset, paper_cells: OptionalSweep) -> Finding:
    """Onsets in the order of the US in most seeds (qualitative), with a median slope of 0.8–1.2
    (reproduced).
    """
    why = "the read-out's gains were fitted to a US at 600 ms alone"
    return judged(_follows_us, timing, pause_choices(None, paper_cells), why)
