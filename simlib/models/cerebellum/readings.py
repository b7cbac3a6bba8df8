"""How claims and figures find the paper's conditions in the stores."""

import math
from typing import Any

import xarray as xr

from simlib.models.cerebellum.published import STRONG_PA, US_MS, WEAK_PA
from simlib.paper import NotRun

BOTH_PA = [WEAK_PA, STRONG_PA]
MIN_FALL, MIN_PEAK = 0.05, 0.7
MAX_SYNCHRONY = 0.2
REGIMES = ("silent", "oscillation", "sequence", "steady")
MIN_RATE_HZ, MIN_RHYTHM = 1.0, 0.3


def setting(store: xr.Dataset, name: str) -> Any:
    """Return a parameter that the sweep does not vary."""
    return store.attrs["parameters"][name]


def require(store: xr.Dataset, **conditions: Any) -> None:
    """Raise `NotRun` unless the sweep's fixed parameters have these values."""
    for name, value in conditions.items():
        if setting(store, name) != value:
            raise NotRun(f"needs {name} = {value}, not {setting(store, name)}")


def where_set(store: xr.Dataset, **conditions: Any) -> xr.Dataset:
    """Return the runs with these values, whether the sweep varies or fixes each parameter."""
    varied = {name: value for name, value in conditions.items() if name in store.dims}
    require(store, **{name: value for name, value in conditions.items() if name not in varied})
    return store.sel(varied)


def intact(store: xr.Dataset) -> xr.Dataset:
    """Return the runs with the strongest magnesium block of the sweep."""
    strongest = float(store["eta"].max()) if "eta" in store.dims else setting(store, "eta")
    if strongest == 0:
        raise NotRun("needs an eta above 0")
    return where_set(
        store, eta=strongest, **({"matched": False} if "matched" in store.dims else {})
    )


def ablated(store: xr.Dataset) -> xr.Dataset:
    """Return the runs of the paper's ablation: no block, and nothing else changed."""
    return where_set(store, eta=0, matched=False)


def trained(pauses: xr.Dataset) -> xr.Dataset:
    """Return the runs that were trained as in the paper, which does not count the pairings."""
    runs = where_set(pauses, us_ms=US_MS, train_cs_pa=WEAK_PA, basket=True)
    if "pairings" in runs.dims:
        return runs.sel(pairings=1)
    if setting(runs, "pairings") == 0:
        raise NotRun("needs pairings of at least 1")
    return runs


def length_ms(pauses: xr.Dataset) -> xr.DataArray:
    """Return the length of each pause; infinity for one that has not ended with the trial."""
    length = pauses["pause_duration_ms"]
    ends = pauses["pause_onset_ms"] + length < setting(pauses, "duration_ms") - 1e-6
    return length.where(ends | length.isnull(), math.inf)


def advance_ms(pauses: xr.Dataset) -> xr.DataArray:
    """Return how much earlier the pause starts under the strong stimulus than under the weak."""
    onset = pauses["pause_onset_ms"]
    return onset.sel(cs_pa=WEAK_PA, drop=True) - onset.sel(cs_pa=STRONG_PA, drop=True)


def regime(states: xr.Dataset) -> xr.DataArray:
    """Return, for each run of `layer_state`, the first of `REGIMES` whose test it passes."""
    tests = {
        "silent": states["granule_rate_hz"] < MIN_RATE_HZ,
        "oscillation": (states["spike_synchrony"] >= MAX_SYNCHRONY)
        & (states["rhythm"] >= MIN_RHYTHM),
        "sequence": states["late_fall"] >= MIN_FALL,
    }
    found = xr.full_like(states["late_fall"], "steady", dtype=object)
    for name, passes in reversed(tests.items()):
        found = found.where(~passes, name)
    return found


def has_sequence(lags: xr.Dataset) -> xr.DataArray:
    """Say where a lag means something: the pattern moves, and the reference run has it too."""
    mean = lags[["fall", "peak_asi"]].mean("seed")
    return (mean["fall"] >= MIN_FALL) & (mean["peak_asi"] >= MIN_PEAK)
