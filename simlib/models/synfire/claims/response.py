"""Claims on what the inhibition does to a layer's response, and to a packet in the chain."""

import xarray as xr

from simlib.analysis.verdicts import across_choices, finding, points_at, share, verdict
from simlib.models.synfire.claims.choices import conclude, label, varied, verdicts
from simlib.models.synfire.claims.seeds import (
    count,
    in_most_seeds,
    least_share,
    means,
    scatter,
    span,
)
from simlib.models.synfire.readings import (
    FEW_HZ,
    INHIBITION_MV,
    LEADS_MS,
    LEAST_GAIN,
    NO_GAIN,
    SILENT_HZ,
    STOPS,
    require,
    silent_points,
)
from simlib.paper import Finding, NotRun, claim


@claim(
    "Inhibition just before a packet makes the response more synchronous",
    "synfire_timing",
    "synfire_choices",
    number=1,
    paper_value="a narrower histogram (fig. 2a); no number",
    criterion=f"Gain > {LEAST_GAIN} in most seeds at leads 12 and 18 ms; qualitative if only "
    "above 0",
    figure="response",
)
def sharpening(timing: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the gain at both standard leads."""
    smooth = None if choices is None else choices.sel(packet_form="current")
    others = verdicts(_sharpening, smooth, timing, inhibition_mv=INHIBITION_MV)
    return conclude(_sharpening(timing.sel(inhibition_mv=INHIBITION_MV)), others)


def _sharpening(runs: xr.Dataset) -> Finding:
    runs = runs.sel(lead_ms=LEADS_MS)
    large = least_share(runs["gain"] > LEAST_GAIN)
    return finding(
        large.most,
        in_most_seeds(runs["gain"] > 0),
        f"spread {means(runs['control_sigma_out_ms'].mean())} ms alone; "
        f"{means(runs['sigma_out_ms'])} ms at leads 12 and 18 ms: gain {means(runs['gain'])}, "
        f"over {LEAST_GAIN} in {large.describe()}",
        scatter(runs["gain"]),
    )


@claim(
    "Pyramidal cells show the gain only if they fire spontaneously",
    "synfire_regular",
    "synfire_regular_choices",
    number=8,
    paper_value="in slices: a gain at a few Hz (fig. 2b), and none in silent cells",
    criterion=f"In regular-spiking cells, in most seeds: gain < {NO_GAIN} in each layer under "
    f"{SILENT_HZ} Hz at rest, and > {NO_GAIN} in each at {FEW_HZ[0]:g}–{FEW_HZ[1]:g} Hz, at leads "
    "12 and 18 ms; qualitative if at one of them",
    figure="cells",
)
def pyramidal(regular: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the contrast between silent and firing layers of regular-spiking cells."""
    groups = () if choices is None else choices.groupby("noise")
    others = {
        label({"noise": noise}): _contrast(runs.swap_dims(point="bias")).verdict
        for noise, runs in groups
    }
    return conclude(_contrast(regular), others, "a model cell stands in for the recorded ones")


def _contrast(regular: xr.Dataset) -> Finding:
    runs = regular.sel(lead_ms=LEADS_MS)
    rate = runs["resting_rate_hz"].mean(("seed", "lead_ms")).values
    silent = runs["gain"].isel(bias=rate < SILENT_HZ)
    firing = runs["gain"].isel(bias=(rate >= FEW_HZ[0]) & (rate <= FEW_HZ[1]))
    if not (silent.size and firing.size):
        raise NotRun("needs one bias at which the layer is silent, and one with a few Hz at rest")
    pairs = [(silent.sel(lead_ms=lead), firing.sel(lead_ms=lead)) for lead in LEADS_MS]
    holds = [in_most_seeds(s < NO_GAIN) and in_most_seeds(f > NO_GAIN) for s, f in pairs]
    return finding(
        all(holds),
        any(holds),
        "; ".join(
            f"lead {lead:g} ms: gain {span(s)} if silent, {span(f)} at a few Hz"
            for lead, (s, f) in zip(LEADS_MS, pairs, strict=True)
        ),
        scatter(runs["gain"]),
    )


@claim(
    "The paper's resonators, too, show no gain without spontaneous firing",
    "synfire_silent",
    number=10,
    paper_value="the silent slice cells are said to support the model",
    criterion=f"Gain < {NO_GAIN} in most seeds of each layer that fires under {SILENT_HZ} Hz at "
    "rest; undecided if that depends on how the layer is silenced",
    figure="silence",
)
def silence(store: xr.Dataset) -> Finding:
    """Judge the gain in layers of resonators that do not fire by themselves."""
    points = silent_points(store)
    gains = points["gain"]
    absent = [in_most_seeds(gain < NO_GAIN) for gain in gains.transpose("point", ...)]
    found = finding(
        all(absent),
        False,
        f"gain {span(gains)}; under {NO_GAIN} in {sum(absent)} of {len(absent)} silent conditions",
        scatter(gains),
    )
    names = [name for name in varied(points) if name != "lead_ms"]
    ways: dict[str, list[bool]] = {}
    for index, holds in enumerate(absent):
        way = label({name: points[name].values[index] for name in names})
        ways.setdefault(way, []).append(holds)
    others = {way: verdict(all(holds)) for way, holds in ways.items()}
    why = "its own neuron keeps the gain, however it is silenced here"
    return points_at(across_choices(found, others if len(others) > 1 else {}), "the paper", why)


@claim(
    "The gain is also there if the packet is a random spike pattern",
    "synfire_patterns",
    "synfire_choices",
    number=11,
    paper_value="its packets are such patterns, of unstated size",
    criterion="As claim 1, for each form and size of pattern",
    figure="patterns",
    own=True,
)
def patterned(patterns: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the gain with patterns that all neurons share, and with one for each neuron."""
    require(patterns, inhibition_mv=INHIBITION_MV)
    return conclude(_patterned(patterns), verdicts(_patterned, choices, patterns))


def _patterned(patterns: xr.Dataset) -> Finding:
    gain = patterns["gain"].sel(packet_form=["shared_spikes", "own_spikes"], lead_ms=LEADS_MS)
    large = least_share(gain > LEAST_GAIN)
    return finding(
        large.most,
        in_most_seeds(gain > 0),
        ", ".join(f"gain {span(gain.sel(lead_ms=lead))} at lead {lead:g} ms" for lead in LEADS_MS)
        + f"; over {LEAST_GAIN} in at least {large.describe()}",
        scatter(gain),
    )


@claim(
    "Inhibition of every layer in turn starts no packet by itself",
    "synfire_layered",
    number=12,
    paper_value="it inhibits layer by layer, with unstated strength and timing",
    criterion=f"Survival ≤ {STOPS} without a packet, at each strength and lead; undecided if "
    "only at some strengths",
    figure="layered",
    own=True,
)
def no_false_packets(layered: xr.Dataset) -> Finding:
    """Judge the trials without a packet, at the worst lead of each strength."""
    require(layered, inhibited_layers="all")
    trials = layered["survived"].sel(packet_mv=0).transpose("inhibition_mv", "lead_ms", "seed")
    worst = {
        float(mv): max(map(share, trials.sel(inhibition_mv=mv).values))
        for mv in trials["inhibition_mv"].values
        if mv > 0
    }
    if not worst:
        raise NotRun("needs an inhibition_mv above 0")
    quiet = {mv: trials.hits / trials.n <= STOPS for mv, trials in worst.items()}
    found = finding(
        all(quiet.values()),
        False,
        "a packet from no input in "
        + ", ".join(f"{count(trials)} at {mv:g} mV" for mv, trials in worst.items()),
        "at worst " + max(worst.values()).describe(),
    )
    others = {label({"inhibition_mv": mv}): verdict(holds) for mv, holds in quiet.items()}
    why = "the paper states neither the strength nor the timing of the inhibition"
    return conclude(found, others if len(others) > 1 else {}, why)
