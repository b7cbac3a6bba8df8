"""Quantities that the claims and the figures both read from the stores."""

import math
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from simlib.models.synfire.kernels.ensemble import Floats
from simlib.models.synfire.parameters import Neuron
from simlib.paper import NotRun

INHIBITION_MV = 10.0
BEST_LEAD_MS, MECHANISM_LEAD_MS, BLOCKING_LEAD_MS = 12.0, 18.0, 0.0
LEADS_MS = [BEST_LEAD_MS, MECHANISM_LEAD_MS]
PACKET_MV = 4.0
WEAK_PACKET_MV, STRONG_PACKET_MV = 1.5, 4.0
HH_INHIBITION_MV, HH_PACKETS_MV, HH_LEADS_MS = 10.0, (6.0, 12.0), [6.0, 9.0]
"""The same for Hodgkin–Huxley neurons, which rebound in about half the time."""
STOPS = 0.1
"""A packet that survives in at most this share of trials counts as stopped."""
EQUAL_PROBABILITIES = (0.8, 0.9, 0.97)
"""Spikes per neuron at which responses are compared; the first is that of the usual packet."""
LEAST_GAIN, NO_GAIN = 0.3, 0.1
"""A gain above the first is a clear effect, and one below the second counts as none."""
SILENT_HZ, FEW_HZ = 0.1, (2.0, 6.0)
"""Resting rates that stand for the paper's "no spontaneous firing" and "a few Hz"."""

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def by_method(values: Labelled, method: str) -> Labelled:
    """Select one method. As a keyword, `sel` would take it for its own way of matching labels."""
    return values.sel({"method": method}, drop=True)


def setting(store: xr.Dataset, name: str) -> Any:
    """Return a parameter, whether the sweep varies or fixes it."""
    return store[name].values if name in store.coords else store.attrs["parameters"][name]


def require(store: xr.Dataset, **parameters: Any) -> None:
    """Raise `NotRun` unless the sweep fixes these parameters at these values."""
    for name, value in parameters.items():
        if (found := store.attrs["parameters"].get(name)) != value:
            raise NotRun(f"needs {name} fixed at {value}, not {found}")


def resting_mv(store: xr.Dataset) -> float:
    """Return the fixed point of v, from which the stored densities count."""
    return Neuron(b=setting(store, "b"), bias=setting(store, "bias")).rest_mv


def drift(state: xr.Dataset, v_mv: Floats) -> Floats:
    """Return dv/dt without noise, at the mean u and the current of one recorded moment."""

    def pulse(name: str, centre_ms: float) -> float:
        sd = setting(state, f"{name}_sd_ms")
        height = setting(state, f"{name}_mv") / (math.sqrt(2 * math.pi) * sd)
        return height * math.exp(-(((float(state["time_ms"]) - centre_ms) / sd) ** 2) / 2)

    current = pulse("packet", 0) - pulse("inhibition", -setting(state, "lead_ms"))
    return (
        0.04 * v_mv**2 + 5 * v_mv + 140 - float(state["mean_u"]) + setting(state, "bias") + current
    )


def loss(ablations: xr.Dataset) -> xr.DataArray:
    """Return the share of the inhibition's sharpening that each ablation takes away."""
    sigma = ablations["sigma_out_ms"]
    intact = sigma.sel(ablation="none", drop=True)
    return (sigma - intact) / (ablations["control_sigma_out_ms"] - intact)


def silent_points(store: xr.Dataset) -> xr.Dataset:
    """Return the points at which the layer is silent at rest, and answers the packet."""
    silent = store["resting_rate_hz"].mean("seed") < SILENT_HZ
    silent &= store["gain"].notnull().all("seed")
    if not silent.any():
        raise NotRun("no point is both silent at rest and responsive to the packet")
    return store.isel(point=silent.values)


def gain_at_equal_probability(store: xr.Dataset) -> xr.DataArray:
    """Return the gain where the packets with and without inhibition evoke equally many spikes.

    Each spread is interpolated between the first two neighbours in `packet_mv` that enclose one of
    `EQUAL_PROBABILITIES`. It is NaN if there are none, as when the rebound alone evokes more.
    """
    store = store.sortby("packet_mv")
    levels = xr.DataArray(list(EQUAL_PROBABILITIES), {"probability": list(EQUAL_PROBABILITIES)})

    def spread(probability: str, sigma: str) -> xr.DataArray:
        return xr.apply_ufunc(
            _at_first_crossing,
            levels,
            store[probability],
            store[sigma],
            input_core_dims=[[], ["packet_mv"], ["packet_mv"]],
            vectorize=True,
        )

    inhibited = spread("spike_probability", "sigma_out_ms")
    return 1 - inhibited / spread("control_probability", "control_sigma_out_ms")


def _at_first_crossing(level: float, x: Floats, y: Floats) -> float:
    above = int(np.argmax(x >= level))
    pair = slice(above - 1, above + 1)
    return float(np.interp(level, x[pair], y[pair])) if above else math.nan
