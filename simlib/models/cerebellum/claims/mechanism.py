"""The claims that are judged with the paper's cells alone, and across good fits of them."""

import xarray as xr

from simlib.analysis.verdicts import points_at, seed_range, share, verdict
from simlib.models.cerebellum.claims.choices import FITS, OptionalSweep, judged
from simlib.models.cerebellum.goals import goals
from simlib.models.cerebellum.parameters import MAGNESIUM_MM
from simlib.models.cerebellum.published import LAG_MS, STRONG_PA, WEAK_PA
from simlib.models.cerebellum.readings import MIN_FALL, MIN_PEAK, intact, regime
from simlib.paper import Finding, NotRun, Verdict, claim

# A control counts as equal if its mean NMDA conductance is within this share of the intact one.
EQUAL_WITHIN = 0.03
MIN_FLICKER_RATIO = 2.0


def _as_seeds(fits: OptionalSweep) -> OptionalSweep:
    """Let each fit stand for one seed."""
    return fits if fits is None else fits.rename(point="seed")


@claim(
    "So the voltage dependence of NMDA channels causes the speed-up",
    "cerebellum_ensemble",
    number=6,
    paper_value="inferred from claim 5",
    figure="ensemble",
)
def voltage_dependence_is_the_cause(fits: xr.Dataset) -> Finding:
    """At η = 0 and a mean NMDA conductance equal to within 3 %, the lag falls below a quarter and
    the stretch below a third, in most of the good fits (reproduced). Not reproduced if in most
    neither does, and otherwise undecided. A fit counts only if it has a quarter of the paper's lag
    on these seeds, and its control has a moving sequence: a late fall of 0.05, and a peak ASI
    across strengths of 0.7.
    """
    equal = (abs(fits["conductance_ratio"] - 1) <= EQUAL_WITHIN).all("seed")
    if not equal.any():
        raise NotRun("no fit's control has come within 3 % of the intact conductance")
    mean = fits.mean("seed")
    moves = (mean["equal_late_fall"] >= MIN_FALL) & (mean["equal_peak_asi"] >= MIN_PEAK)
    mean = mean.isel(point=(equal & moves & (mean["lag_ms"] <= LAG_MS / 4)).values)
    lag, stretch = (mean[f"equal_{name}"] / mean[name] for name in ("lag_ms", "stretch"))
    vanishes = share((abs(lag) < 1 / 4) & (abs(stretch) < 1 / 3))
    stays = share((lag >= 1 / 4) & (stretch >= 1 / 3))
    found = Finding(
        verdict(vanishes.most) if vanishes.most or stays.most else Verdict.UNDECIDED,
        f"of the {stays.n} fits that count (of {fits.sizes['point']}), {int((lag >= 1 / 4).sum())} "
        f"keep a quarter of their lag or more, and {int((stretch >= 1 / 3).sum())} a third of "
        f"their stretch; both vanish in {vanishes.hits}",
        "; ".join(
            f"{name} kept {seed_range(kept).describe(digits=2)}".replace("seed", "fit")
            for name, kept in (("lag", lag), ("stretch", stretch))
        ),
    )
    why = (
        "its test of η = 0 also raises the conductance, and in most fits the speed-up outlasts a "
        "test that does not"
    )
    return points_at(found, "the paper", why)


def _opens_further(runs: xr.Dataset) -> Finding:
    runs = runs[["mean_dendrite_mv", "open_share"]].sel(on_soma=False)
    rise = runs.sel(cs_pa=STRONG_PA) - runs.sel(cs_pa=WEAK_PA)
    both = share((rise["mean_dendrite_mv"] > 0) & (rise["open_share"] > 0))
    voltage = seed_range(rise["mean_dendrite_mv"])
    opened = seed_range(rise["open_share"] / runs["open_share"].sel(cs_pa=WEAK_PA))
    return Finding(
        verdict(both.most),
        f"the dendrites are {voltage.median:.2f} mV higher at 31 pA, and the share that conducts "
        f"is {opened.median:.1%} larger; both rise in {both.describe()}",
        voltage.describe("mV", 2),
    )


@claim(
    "A stronger stimulus depolarises the Golgi dendrites, and opens their NMDA channels further",
    "cerebellum_dendrite",
    "cerebellum_dendrite_ensemble",
    number=14,
    paper_value="stated in section 3.2",
    figure="dendrite",
)
def opens_further(runs: xr.Dataset, fits: OptionalSweep) -> Finding:
    """Over the trial, the mean dendritic voltage and the share of the NMDA conductance that is not
    blocked are both higher at 31 pA, in most seeds.
    """
    why = "the paper gives no number, and the strengths of the loop are ours"
    return judged(_opens_further, runs, {FITS: _as_seeds(fits)}, why)


def _soma_flickers(runs: xr.Dataset) -> Finding:
    soma, dendrite = (runs["flicker"].sel(cs_pa=WEAK_PA, on_soma=on) for on in (True, False))
    ratio = soma / dendrite
    return Finding(
        verdict(share(ratio > 1).most, share(ratio >= MIN_FLICKER_RATIO).most),
        f"within 20 ms the unblocked share varies by {seed_range(soma).median:.0%} on the soma, "
        f"and by {seed_range(dendrite).median:.0%} on the dendrite",
        "ratio " + seed_range(ratio).describe(),
    )


@claim(
    "On the soma, spikes would keep the NMDA channels from staying open",
    "cerebellum_dendrite",
    "cerebellum_dendrite_ensemble",
    number=15,
    paper_value="stated in section 2.2",
    figure="dendrite",
)
def needs_the_dendrite(runs: xr.Dataset, fits: OptionalSweep) -> Finding:
    """In most seeds, the SD of the unblocked share within 20 ms, over its mean, is larger on the
    soma than on the dendrite (qualitative), and at least twice as large (reproduced).
    """
    why = "the paper does not give the dendrite's diameter or leak"
    return judged(_soma_flickers, runs, {FITS: _as_seeds(fits)}, why)


def _two_regimes(states: xr.Dataset) -> Finding:
    weak = (states["cs_pa"] < WEAK_PA) & (states["magnesium_mm"] > MAGNESIUM_MM)
    strong = (states["cs_pa"] >= WEAK_PA) & (states["magnesium_mm"] <= MAGNESIUM_MM)
    if not (weak.any() and strong.any()):
        raise NotRun("needs settings on both sides of 29.5 pA and 1.2 mM")
    found, plane = regime(states), ("cs_pa", "magnesium_mm")

    def somewhere(name: str, region: xr.DataArray) -> xr.DataArray:
        return ((found == name) & region).any(plane)

    oscillates = share(somewhere("oscillation", weak))
    counts = share(somewhere("sequence", strong) & ~somewhere("oscillation", strong))
    high, low = (states["spike_synchrony"].where(region).max(plane) for region in (weak, strong))
    return Finding(
        verdict(counts.most and share(high > low).most, oscillates.most),
        f"an oscillation at a weak current and high magnesium in {oscillates.hits} of "
        f"{oscillates.n} seeds, and a sequence and no oscillation on the other side in "
        f"{counts.hits}; synchrony up to {seed_range(high).median:.2f} and "
        f"{seed_range(low).median:.2f}",
        "synchrony on the weak side " + seed_range(high).describe(digits=2),
    )


@claim(
    "A weak current and high magnesium turn the sequence into a synchronous oscillation",
    "cerebellum_regimes",
    "cerebellum_regimes_ensemble",
    number=16,
    paper_value="predicted by Honda et al. 2011",
    figure="regimes",
    own=True,
)
def two_regimes(states: xr.Dataset, fits: OptionalSweep) -> Finding:
    """In most seeds there is a sequence and no oscillation from 29.5 pA up and 1.2 mM down, and
    more synchrony at some weaker current with more magnesium (qualitative), which amounts to an
    oscillation: a spike synchrony of 0.2 and a recurrence of 0.3 (reproduced).
    """
    why = "the later paper has synapses of its own, and ours were fitted to the clock alone"
    return judged(_two_regimes, states, {FITS: _as_seeds(fits)}, why)


@claim(
    "With the paper's own cells, one setting gives all its results at once",
    "cerebellum_paper_cells_lag",
    "cerebellum_paper_cells_pause",
    number=17,
    paper_value="all of the above",
    figure="reached",
    own=True,
    fitted=True,
)
def all_at_once(lags: OptionalSweep, pauses: OptionalSweep) -> Finding:
    """The lag grows with the current, and the medians over seeds meet all goals: a lag of
    −79 ± 10 ms; 40 % or more of cells pausing; at η = 0 a lag within 8 ms of zero, under a third
    of the stretch and a late fall of 0.05; a pause from 483 ± 50 ms for 266 ± 80, and 95 ± 30
    earlier at 31 pA.
    """
    if lags is None or pauses is None:
        raise NotRun("needs the sweeps cerebellum_paper_cells_lag and cerebellum_paper_cells_pause")
    found = goals(lags, pauses)
    missed = [f"{name} {round(goal.median, 3):.3g}" for name, goal in found.items() if not goal.met]
    measured = f"{len(found) - len(missed)} of {len(found)} goals are met"
    if not (intact(lags)["lag_ms"].median("seed").sortby("cs_pa").diff("cs_pa") < 0).all():
        missed.append("the lag does not grow with the current")
    measured += f"; missed: {', '.join(missed)}" * bool(missed)
    why = "no search has converged, and the paper gives no synaptic strengths"
    return points_at(Finding(verdict(not missed), measured, "see the figure"), "our choices", why)
