"""Made-up stores in which every claim holds, for tests to spoil one thing at a time."""

import numpy as np
import xarray as xr


def axis(name, values):
    return xr.DataArray(values, coords={name: values}, dims=name)


CS = axis("cs_pa", [29.5, 30.25, 31.0])
ETA = axis("eta", [0.5, 0.0])
MATCHED = axis("matched", [False, True])
PAIRINGS = axis("pairings", [0, 1])
BASKET = axis("basket", [True, False])
US = axis("us_ms", [400.0, 600.0, 800.0])
SOMA = axis("on_soma", [False, True])
CURRENT = axis("cs_pa", [10.0, 29.5])
MAGNESIUM = axis("magnesium_mm", [1.2, 10.0])
FIT = axis("point", np.arange(8))
SHIFT = axis("shift_ms", [-400.0, 0.0])
SEED = axis("seed", np.arange(20))
JITTER = (SEED - 9.5) / 5
STRENGTH = (CS - 29.5) / 1.5
PARAMETERS = {
    "reference_cs_pa": 29.5,
    "train_cs_pa": 29.5,
    "us_ms": 600.0,
    "basket": True,
    "pairings": 1,
    "matched": False,
    "eta": 0.5,
    "duration_ms": 1000.0,
    "trial": 0,
    "train_trial": 1,
}


def store(axes, **variables):
    zeros = sum(xr.zeros_like(one, float) for one in (*axes, SEED))
    data = {name: zeros + value for name, value in variables.items()}
    return xr.Dataset(data, attrs={"parameters": PARAMETERS})


def agreeing_stores():
    def clock(axes, left=1):
        return store(
            axes,
            lag_ms=STRENGTH * (-79 + JITTER) * left,
            stretch=STRENGTH * 0.17 * left,
            peak_asi=0.9 - 0.06 * left + JITTER / 200,
            asi=0.84 + SHIFT / 2000,
            pausing_fraction=0.8,
            synchrony=0.05,
            granule_rate_hz=10.0,
            fall=0.3,
            late_fall=0.1,
            rebound=0.01,
        )

    def purkinje(axes, learned=True):
        onset = 483 + JITTER - STRENGTH * (95 + JITTER)
        return store(
            axes,
            pause_onset_ms=xr.where(learned, onset, np.nan),
            pause_duration_ms=266 + JITTER,
            longest_gap_ms=xr.where(learned, 266.0, 18.0),
            purkinje_rate_hz=70.0,
        )

    oscillating = (CURRENT < 20) & (MAGNESIUM > 2)
    return {
        "cerebellum_lag": clock([CS]),
        "cerebellum_eta": clock([CS, ETA, MATCHED], 2 * ETA),
        "cerebellum_paper_cells_lag": clock([CS, ETA], 2 * ETA),
        "cerebellum_decoding": store([CS, ETA], worst_error_ms=8.0),
        "cerebellum_pause": purkinje([CS]),
        "cerebellum_us": store([US], pause_onset_ms=US - 117 + JITTER),
        "cerebellum_controls": purkinje([CS, ETA, PAIRINGS, BASKET], PAIRINGS > 0),
        "cerebellum_paper_cells_pause": purkinje([CS, PAIRINGS], PAIRINGS > 0),
        "cerebellum_ensemble": store(
            [FIT],
            lag_ms=-70.0,
            stretch=0.16,
            equal_lag_ms=-3.0,
            equal_stretch=0.01,
            equal_late_fall=0.1,
            equal_peak_asi=0.9,
            conductance_ratio=1.01,
        ),
        "cerebellum_dendrite": store(
            [CS, SOMA],
            mean_dendrite_mv=-45 + STRENGTH,
            open_share=0.1 + STRENGTH / 100,
            flicker=0.1 + 0.5 * SOMA,
        ),
        "cerebellum_regimes": store(
            [CURRENT, MAGNESIUM],
            granule_rate_hz=20.0,
            spike_synchrony=0.02 + 0.5 * oscillating,
            rhythm=0.1 + 0.7 * oscillating,
            late_fall=0.1,
        ),
    }
