"""Claims on why the response sharpens, and on the density equations that explain it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from simlib.analysis.verdicts import DETERMINISTIC, across_choices, finding, points_at
from simlib.models.synfire.claims.choices import conclude, each_choice, varied, verdicts
from simlib.models.synfire.claims.seeds import in_most_seeds, means, scatter
from simlib.models.synfire.readings import (
    INHIBITION_MV,
    LEADS_MS,
    LEAST_GAIN,
    MECHANISM_LEAD_MS,
    PACKET_MV,
    by_method,
    loss,
    require,
    setting,
)
from simlib.paper import Finding, NotRun, claim

_RECOVERED, _NARROW = 0.8, 0.6
_ESSENTIAL, _INESSENTIAL = 0.4, 0.25
_TOLERANCE = 0.05


@claim(
    "The distribution of v narrows first; u follows, and stays narrow after v recovers",
    "synfire_traces",
    "synfire_traces_choices",
    number=5,
    paper_value="shown in fig. 3; no number",
    criterion="In most seeds at lead 18 ms, u bottoms after v, and as the packet arrives the SD "
    f"over control is > {_RECOVERED} for v and < {_NARROW} for u; qualitative if only in that "
    "order",
    figure="spreads",
)
def narrowing(traces: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge when each spread bottoms, and what is left of that as the packet arrives."""
    require(traces, record=True)
    runs = traces.sel(packet_mv=PACKET_MV, lead_ms=MECHANISM_LEAD_MS)
    found = _narrowing(*(runs.sel(inhibition_mv=mv, drop=True) for mv in (INHIBITION_MV, 0)))
    if choices is None:
        return conclude(found, {})
    require(choices, record=True, lead_ms=MECHANISM_LEAD_MS)
    usual = {"inhibition_mv": INHIBITION_MV, "packet_mv": PACKET_MV}
    others = {
        name: _narrowing(point, _without_inhibition(choices, point)).verdict
        for name, point in each_choice(choices, traces, **usual)
        if setting(point, "inhibition_mv") > 0
    }
    return conclude(found, others)


def _without_inhibition(points: xr.Dataset, point: xr.Dataset) -> xr.Dataset:
    """Return the point that is the control of another."""
    names = [name for name in varied(points) if not name.startswith("inhibition")]
    for index in range(points.sizes["point"]):
        other = points.isel(point=index)
        if setting(other, "inhibition_mv") == 0 and all(other[n] == point[n] for n in names):
            return other
    raise NotRun("each point of synfire_traces_choices needs one like it with inhibition_mv 0")


def _narrowing(*conditions: xr.Dataset) -> Finding:
    """Judge the traces with inhibition against those without."""
    before = slice(None, -2 * setting(conditions[0], "packet_sd_ms"))
    inhibited, control = (
        runs[["sd_v_mv", "sd_u"]].sel(time_ms=before).to_dataarray() for runs in conditions
    )
    time_v, time_u = inhibited.idxmin("time_ms") + MECHANISM_LEAD_MS
    ratio_v, ratio_u = ratios = (inhibited / control).isel(time_ms=-1)
    in_order = time_u > time_v
    return finding(
        in_most_seeds(in_order & (ratio_v > _RECOVERED) & (ratio_u < _NARROW)),
        in_most_seeds(in_order & (ratio_u < ratio_v)),
        f"SD of v bottoms {means(time_v, 1)} ms after the inhibition, of u {means(time_u, 1)} ms; "
        f"as the packet arrives they are {means(ratios)} of control",
        f"ratios {scatter(ratios)}",
    )


@claim(
    "A pair of 1-D Fokker–Planck equations shows the gain too",
    "synfire_methods",
    "synfire_printed",
    "synfire_pair_choices",
    number=6,
    paper_value="stated for eqs. 3 and 4; no number",
    criterion=f"Gain > {LEAST_GAIN} at leads 12 and 18 ms with the equations as printed; "
    "qualitative if only with the repaired ones",
    figure="methods",
)
def pair_gain(
    methods: xr.Dataset, printed: xr.Dataset, choices: xr.Dataset | None = None
) -> Finding:
    """Judge the gain of the 1-D pair, as printed and as repaired."""
    require(methods, diffusion="repaired")
    require(printed, method="fp1d", diffusion="printed", inhibition_mv=INHIBITION_MV)
    names = ["gain", "resting_rate_hz"]
    runs = methods[names].sel(inhibition_mv=INHIBITION_MV, lead_ms=LEADS_MS).mean("seed")
    repaired, original = by_method(runs, "fp1d"), printed[names].sel(lead_ms=LEADS_MS)

    def describe(pair: xr.Dataset) -> str:
        return f"gain {means(pair['gain'])}, {pair['resting_rate_hz'].values[0]:.0f} Hz"

    spiking_hz = by_method(runs["resting_rate_hz"], "spiking").values[0]
    measured = (
        f"as printed: {describe(original)} at rest; repaired: {describe(repaired)} "
        f"(spiking: {spiking_hz:.1f} Hz)"
    )

    def judge(pair: xr.Dataset) -> Finding:
        gains = (runs["gain"].sel(lead_ms=LEADS_MS) for runs in (original, pair))
        as_printed, as_repaired = ((gain > LEAST_GAIN).all() for gain in gains)
        return finding(as_printed, as_repaired, measured, DETERMINISTIC)

    intact = None if choices is None else choices.sel(ablation="none")
    others = verdicts(judge, intact, methods, inhibition_mv=INHIBITION_MV)
    why = "its equations lack the gain as printed, and also when repaired"
    return points_at(across_choices(judge(repaired), others), "the paper", why)


@claim(
    "The narrowing of u, not of v, is essential to the gain",
    "synfire_ablation",
    "synfire_freezing",
    "synfire_pair_choices",
    number=7,
    paper_value="stated for the 1-D pair; no number",
    criterion=f"Holding u loses > {_ESSENTIAL} of the gain and holding v < {_INESSENTIAL}, at "
    "leads 12 and 18 ms in the 1-D pair, the paper's setting; qualitative if u only loses more "
    "than v at both",
    figure="ablation",
)
def mechanism(spiking: xr.Dataset, pair: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the loss from holding each spread in the pair; spiking neurons help to read a miss."""
    require(spiking, method="spiking")
    require(pair, method="fp1d")
    if not {"hold_v", "hold_u"} <= set(pair["ablation"].values):
        raise NotRun("needs the ablations hold_v and hold_u in the sweep synfire_freezing")
    neurons = loss(spiking).sel(lead_ms=LEADS_MS)
    ways = {
        name: neurons.sel(ablation=[f"{kind}_v", f"{kind}_u"])
        for name, kind in (("clamped", "clamp"), ("restored once", "once"))
    }
    found = _held_pair(pair)
    found = replace(
        found,
        measured=f"{found.measured}; neurons "
        + ", ".join(f"{name} {_by_lead(losses)}" for name, losses in ways.items())
        + f"; resetting the means {means(neurons.sel(ablation='means'))}",
        uncertainty=f"neurons {scatter(neurons, digits=2)}",
    )
    found = across_choices(found, verdicts(_held_pair, choices, pair))
    for name, losses in ways.items():
        for lead in LEADS_MS:
            if in_most_seeds(_only_u(losses.sel(lead_ms=lead))):
                why = "the paper does not say how it holds a spread, and neurons "
                return points_at(found, "our choices", f"{why}{name} meet it at lead {lead:g} ms")
    return points_at(found, "the paper", "no way of holding a spread meets it in neurons either")


def _held_pair(pair: xr.Dataset) -> Finding:
    losses = loss(pair).sel(lead_ms=LEADS_MS, ablation=["hold_v", "hold_u"])
    v, u = _v_and_u(losses)
    measured = f"loss v/u at leads 12 and 18 ms: 1-D pair {_by_lead(losses)}"
    return finding(_only_u(losses).all(), (u > v.clip(min=0)).all(), measured)


def _v_and_u(losses: xr.DataArray) -> list[xr.DataArray]:
    return [losses.isel(ablation=k, drop=True) for k in (0, 1)]


def _only_u(losses: xr.DataArray) -> xr.DataArray:
    v, u = _v_and_u(losses)
    return (u > _ESSENTIAL) & (v < _INESSENTIAL)


def _by_lead(losses: xr.DataArray) -> str:
    return " and ".join(means(losses.sel(lead_ms=lead), joint="/") for lead in LEADS_MS)


@claim(
    "The 2-D Fokker–Planck equation can be solved, and matches the spiking neurons",
    "synfire_methods",
    "synfire_methods_choices",
    number=9,
    paper_value="called very hard, and not attempted",
    criterion=f"Within {100 * _TOLERANCE:g} % of the neurons' mean in spontaneous rate, spikes per "
    "neuron and spread, at every lead",
    figure="methods",
    own=True,
)
def plane_accuracy(methods: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the largest relative error of fp2d, over every condition of the sweep."""
    others = verdicts(_plane_error, choices, methods, inhibition_mv=INHIBITION_MV)
    return conclude(_plane_error(methods), others, "the solver and its grid are ours")


def _plane_error(methods: xr.Dataset) -> Finding:
    names = {"resting_rate_hz": "rate", "spike_probability": "spikes", "sigma_out_ms": "spread"}
    neurons, plane = (by_method(methods[list(names)], m) for m in ("spiking", "fp2d"))
    # The density stands for infinitely many neurons, so its match is the mean and not one seed.
    reference = neurons.mean("seed")
    # The spread is undefined where there is no packet; the count of spikes covers those leads.
    errors = abs(plane.mean("seed") / reference - 1).max()
    worst = float(errors.to_dataarray().max(skipna=False))
    if np.isnan(worst):
        raise NotRun("the spiking layer is silent, or answers no condition with a packet")
    return finding(
        worst <= _TOLERANCE,
        False,
        f"largest error over {methods.sizes['lead_ms']} leads: "
        + ", ".join(f"{label} {100 * float(errors[name]):.1f} %" for name, label in names.items()),
        "neurons " + scatter((100 * neurons / reference).to_dataarray(), "%", 1),
    )
