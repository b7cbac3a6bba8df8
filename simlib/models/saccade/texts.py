"""Short lists of numbers for the `measured` column of a claim."""

import numpy as np
import xarray as xr

from simlib.models.saccade.readings import CELL

_LISTED = 6


def by_cell(values: xr.DataArray, cells: xr.DataArray) -> str:
    """Return the values in the marked cells, as in "63 at (2, 1), 76 at (3, 1)"."""
    kept = values.stack(cell=CELL).isel(cell=cells.stack(cell=CELL).values)
    rows = zip(kept.values, kept.theta_snr.values, kept.theta_sc.values, strict=True)
    return shortened(
        [f"{round(value, 4 if value < 1 else 2):g} at ({snr}, {sc})" for value, snr, sc in rows]
    )


def listed(numbers: np.ndarray) -> str:
    """Return the first few numbers."""
    return shortened([f"{number:g}" for number in numbers])


def shortened(texts: list[str]) -> str:
    """Join the first few texts, and mark it if there are more."""
    return ", ".join(texts[:_LISTED]) + (", …" if len(texts) > _LISTED else "")
