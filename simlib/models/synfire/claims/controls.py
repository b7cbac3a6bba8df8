"""Controls for the sharpening: at equal firing probability, and in a linear neuron."""

import xarray as xr

from simlib.analysis.verdicts import across_choices, finding, points_at
from simlib.models.synfire.claims.choices import conclude, label, verdicts
from simlib.models.synfire.claims.seeds import in_most_seeds, means, scatter, span
from simlib.models.synfire.readings import (
    EQUAL_PROBABILITIES,
    INHIBITION_MV,
    LEADS_MS,
    NO_GAIN,
    gain_at_equal_probability,
    setting,
)
from simlib.paper import Finding, NotRun, claim


@claim(
    "The sharpening is more than facilitation",
    "synfire_equal",
    number=13,
    paper_value="it explains the sharpening apart from the rebound, but makes no such control",
    criterion=f"With both packets set to evoke {EQUAL_PROBABILITIES[0]} spikes per neuron, gain > "
    f"{NO_GAIN} in most seeds at leads 12 and 18 ms; qualitative if only above 0",
    figure="equal_probability",
    own=True,
)
def beyond_facilitation(equal: xr.Dataset) -> Finding:
    """Judge the gain over a stronger packet that makes as many neurons fire."""
    gains = gain_at_equal_probability(equal)
    standard = gains.sel(lead_ms=LEADS_MS)
    usual = {"probability": EQUAL_PROBABILITIES[0], "inhibition_mv": INHIBITION_MV}
    if standard.sel(usual).isnull().any():
        raise NotRun(f"needs packets that evoke fewer and more spikes than {usual['probability']}")

    def judge(gain: xr.DataArray) -> Finding:
        return finding(
            in_most_seeds(gain > NO_GAIN),
            in_most_seeds(gain > 0),
            f"gain {means(gain)} at leads 12 and 18 ms, and {span(gains)} over the whole map",
            scatter(gain),
        )

    changes = ({name: v} for name in usual for v in gains[name].values if v != usual[name])
    choices = {label(change): standard.sel(usual | change) for change in changes}
    for lead in sorted(set(gains["lead_ms"].values) - set(LEADS_MS)):
        choices[label({"lead_ms": lead})] = gains.sel(usual | {"lead_ms": lead})
    others = {name: judge(gain).verdict for name, gain in choices.items() if gain.notnull().all()}
    why = "it gives the sharpening a cause of its own, yet a stronger packet does about as well"
    return points_at(across_choices(judge(standard.sel(usual)), others), "the paper", why)


@claim(
    "The sharpening needs the nonlinearity: the linearised resonator shows none",
    "synfire_linear",
    "synfire_linear_choices",
    number=14,
    paper_value="it credits the curvature of dv/dt (fig. 3), but runs no linear neuron",
    criterion=f"Gain < {NO_GAIN} in most seeds at leads 12 and 18 ms",
    figure="neurons",
    own=True,
)
def needs_nonlinearity(linear: xr.Dataset, choices: xr.Dataset | None = None) -> Finding:
    """Judge the gain of the linear neuron that has the resonator's recovery variable."""
    points = (linear.isel(point=index) for index in range(linear.sizes["point"]))
    resonator = next((point for point in points if setting(point, "b") > 0), None)
    if resonator is None:
        raise NotRun("needs a point with b above 0")

    def judge(runs: xr.Dataset) -> Finding:
        gain, spikes = (runs[name].sel(lead_ms=LEADS_MS) for name in ("gain", "spike_probability"))
        measured = (
            f"gain {means(gain)} at leads 12 and 18 ms, with {means(spikes)} spikes per neuron"
        )
        return finding(in_most_seeds(gain < NO_GAIN), False, measured, scatter(gain))

    usual = {str(name): c.item() for name, c in resonator.coords.items() if not c.dims}
    others = verdicts(judge, choices, linear, **usual)
    return conclude(judge(resonator), others, "the linear neuron's threshold and reset are ours")
