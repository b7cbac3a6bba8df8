"""Claims that the paper quotes from its authors' earlier Hodgkin–Huxley chain.

A study without the sweeps of that chain has them judged on the paper's resonators.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import xarray as xr

from simlib.analysis.verdicts import Share, finding
from simlib.models.synfire.claims.choices import conclude, verdicts
from simlib.models.synfire.claims.seeds import count, in_most_seeds, least_share, means, scatter
from simlib.models.synfire.readings import (
    BEST_LEAD_MS,
    BLOCKING_LEAD_MS,
    HH_INHIBITION_MV,
    HH_LEADS_MS,
    HH_PACKETS_MV,
    INHIBITION_MV,
    LEADS_MS,
    STOPS,
    STRONG_PACKET_MV,
    WEAK_PACKET_MV,
    require,
)
from simlib.paper import Finding, NotRun, Verdict, claim

_EARLIER = "from the authors' earlier Hodgkin–Huxley chain; no number"
_UNSTATED = "the paper gives no parameter of that chain"
_LEAST_RISE, _SUPPRESSED = 0.1, 0.2
_PASSES = 0.8


@claim(
    "It also raises the probability of firing",
    "synfire_timing",
    "synfire_hh_timing",
    "synfire_hh_timing_choices",
    number=2,
    paper_value=f"higher, {_EARLIER}",
    criterion=f"Over {_LEAST_RISE} more spikes per neuron in most seeds, at lead 6 ms (12 ms in "
    "resonators); qualitative if only above 0",
    figure="neurons",
    quoted=True,
)
def facilitation(
    timing: xr.Dataset, hh: xr.Dataset | None = None, choices: xr.Dataset | None = None
) -> Finding:
    """Judge the rise in spikes per neuron at the best lead."""
    if hh is None:
        return _on_resonators(_rise(timing.sel(inhibition_mv=INHIBITION_MV, lead_ms=BEST_LEAD_MS)))
    return _on_hh_layer(lambda runs: _rise(runs.sel(lead_ms=HH_LEADS_MS[0])), hh, choices)


@claim(
    "Inhibition at another time suppresses the response",
    "synfire_timing",
    "synfire_hh_timing",
    "synfire_hh_timing_choices",
    number=3,
    paper_value=f"attenuated, {_EARLIER}",
    criterion=f"Under {_SUPPRESSED} spikes per neuron at lead 0 in most seeds; qualitative if "
    "only fewer than without it",
    figure="neurons",
    quoted=True,
)
def suppression(
    timing: xr.Dataset, hh: xr.Dataset | None = None, choices: xr.Dataset | None = None
) -> Finding:
    """Judge the spikes per neuron when the inhibition coincides with the packet."""
    if hh is None:
        return _on_resonators(_fall(timing.sel(inhibition_mv=INHIBITION_MV)))
    return _on_hh_layer(_fall, hh, choices)


@claim(
    "Inhibition can pass or stop a packet in a chain",
    "synfire_survival",
    "synfire_uninhibited",
    "synfire_hh_survival",
    "synfire_hh_survival_choices",
    number=4,
    paper_value=f"both, {_EARLIER}",
    criterion=f"Survival ≥ {_PASSES} for a weak packet at leads 6 and 9 ms (12 and 18 ms in "
    f"resonators) and a strong one alone, ≤ {STOPS} in the other cases; qualitative if the shares "
    "only differ both ways by more than their intervals; undecided if inhibition alone starts "
    "about as many packets as it passes",
    figure="hh_survival",
    quoted=True,
)
def gating(
    inhibited: xr.Dataset,
    alone: xr.Dataset,
    hh: xr.Dataset | None = None,
    choices: xr.Dataset | None = None,
) -> Finding:
    """Judge survival in the chain, with the controls that could expose a rebound packet."""
    if hh is None:
        require(alone, inhibition_mv=0)
        packets = WEAK_PACKET_MV, STRONG_PACKET_MV
        return _on_resonators(_gating(inhibited["survived"], alone["survived"], packets, LEADS_MS))

    def judge(runs: xr.Dataset) -> Finding:
        control = runs["control_survived"].isel(lead_ms=0, drop=True)
        return _gating(runs["survived"], control, HH_PACKETS_MV, HH_LEADS_MS)

    return _on_hh(judge(hh), verdicts(judge, choices, hh))


def _on_hh(found: Finding, others: dict[str, Verdict]) -> Finding:
    named = replace(found, measured=f"Hodgkin–Huxley neurons: {found.measured}")
    return conclude(named, others, _UNSTATED)


def _on_hh_layer(
    judge: Callable[[xr.Dataset], Finding], hh: xr.Dataset, choices: xr.Dataset | None
) -> Finding:
    others = verdicts(judge, choices, hh, inhibition_mv=HH_INHIBITION_MV)
    return _on_hh(judge(hh.sel(inhibition_mv=HH_INHIBITION_MV)), others)


def _on_resonators(found: Finding) -> Finding:
    note = "resonators, as the study has no sweep of Hodgkin–Huxley neurons for it"
    named = replace(found, measured=f"{note}: {found.measured}")
    return conclude(named, {}, "the claim is about other neurons")


def _rise(runs: xr.Dataset) -> Finding:
    rise = runs["spike_probability"] - runs["control_probability"]
    return finding(
        in_most_seeds(rise > _LEAST_RISE), in_most_seeds(rise > 0), _change(runs), scatter(rise)
    )


def _fall(runs: xr.Dataset) -> Finding:
    runs = runs.sel(lead_ms=BLOCKING_LEAD_MS)
    control, left = runs["control_probability"], runs["spike_probability"]
    if not control.mean() >= _SUPPRESSED:
        raise NotRun("the packet evokes no response to suppress")
    return finding(
        in_most_seeds(left < _SUPPRESSED),
        in_most_seeds(left < control),
        _change(runs),
        scatter(left),
    )


def _gating(
    inhibited: xr.DataArray,
    alone: xr.DataArray,
    packets_mv: tuple[float, float],
    leads_ms: Sequence[float],
) -> Finding:
    def survival(packet_mv: float, lead_ms: float | None = None) -> Share:
        trials = alone if lead_ms is None else inhibited.sel(lead_ms=lead_ms)
        return least_share(trials.sel(packet_mv=packet_mv))

    weak, strong, nothing = map(survival, (*packets_mv, 0))
    helped = [survival(packets_mv[0], lead) for lead in leads_ms]
    blocked = survival(packets_mv[1], BLOCKING_LEAD_MS)
    rebound = max(survival(0, lead) for lead in (BLOCKING_LEAD_MS, *leads_ms))
    passing, stopped = [*helped, strong], [weak, blocked, rebound, nothing]
    found = finding(
        all(s.hits / s.n >= _PASSES for s in passing)
        and all(s.hits / s.n <= STOPS for s in stopped),
        all(s.low > weak.high for s in helped) and blocked.high < strong.low,
        f"weak packet: {count(weak)} alone, {count(helped[0])} and {count(helped[1])} at leads "
        f"{leads_ms[0]:g} and {leads_ms[1]:g} ms; strong: {count(strong)} alone, {count(blocked)} "
        f"at lead 0; inhibition only {count(rebound)}; no input {count(nothing)}",
        f"passing ≥ {min(s.low for s in passing):.2f}, "
        f"stopped ≤ {max(s.high for s in stopped):.2f} (95 % CI)",
    )
    # The control without a packet is ours, so it can leave the claim open but cannot fail it.
    if found.verdict == Verdict.QUALITATIVE and any(s.low <= rebound.high for s in helped):
        return replace(found, verdict=Verdict.UNDECIDED)
    return found


def _change(runs: xr.Dataset) -> str:
    before, after = (means(runs[name], 3) for name in ("control_probability", "spike_probability"))
    return f"{before} → {after} spikes per neuron"
