"""What a calibration should reach, as ranges for the median over seeds."""

from typing import NamedTuple

import xarray as xr

from simlib.models.cerebellum.published import (
    ADVANCE_MS,
    DURATION_MS,
    LAG_MS,
    ONSET_MS,
    STRONG_PA,
    WEAK_PA,
)
from simlib.models.cerebellum.readings import (
    MIN_FALL,
    ablated,
    advance_ms,
    intact,
    length_ms,
    trained,
)


class Goal(NamedTuple):
    """A measure's value in each seed, and the range in which their median should lie."""

    values: xr.DataArray
    low: float
    high: float

    @property
    def median(self) -> float:
        """The median over all seeds; NaN if one of them is undefined."""
        return float(self.values.median(skipna=False))

    @property
    def met(self) -> bool:
        """Whether the median is in the range."""
        return self.low <= self.median <= self.high


def goals(lags: xr.Dataset, pauses: xr.Dataset) -> dict[str, Goal]:
    """Return the goals by name, from `clock_lag` with the block and without, and `eyeblink`."""
    blocked, free = (runs.sel(cs_pa=STRONG_PA) for runs in (intact(lags), ablated(lags)))
    pause = trained(pauses).sel(cs_pa=WEAK_PA)
    return {
        "Lag (ms)": Goal(blocked["lag_ms"], LAG_MS - 10, LAG_MS + 10),
        "Share of pausing cells": Goal(intact(lags)["pausing_fraction"].sel(cs_pa=WEAK_PA), 0.4, 1),
        "Lag at η = 0 (ms)": Goal(free["lag_ms"], -8, 8),
        "Stretch kept at η = 0": Goal(free["stretch"] / blocked["stretch"], -1 / 3, 1 / 3),
        "Late fall at η = 0": Goal(free["late_fall"], MIN_FALL, 1),
        "Pause onset (ms)": Goal(pause["pause_onset_ms"], ONSET_MS - 50, ONSET_MS + 50),
        "Pause length (ms)": Goal(length_ms(pause), DURATION_MS - 80, DURATION_MS + 80),
        "Pause advance (ms)": Goal(advance_ms(trained(pauses)), ADVANCE_MS - 30, ADVANCE_MS + 30),
    }
