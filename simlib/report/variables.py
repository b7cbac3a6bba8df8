"""Read any store's variables as what a plot can show."""

from typing import Any

import numpy as np
import xarray as xr

from simlib.parameters.units import without_unit
from simlib.storage.store import DONE

# Truth values, integers, floats, complex numbers and durations.
NUMBERS = "biufcm"
TEXT = "UTO"
_MOST_NAMES = 6

# A point's place along each dimension of its sweep.
At = dict[str, Any]


def outputs(dataset: xr.Dataset, own_dims: int, kinds: str = NUMBERS) -> list[str]:
    """Return the outputs with so many dimensions of their own, but not those that are an axis."""
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if name not in ("status", "error")
        and variable.dtype.kind in kinds
        and variable.size
        and variable.ndim == len(dataset.attrs["sweep_dims"]) + own_dims
        and not _is_axis_of_another(dataset, str(name))
    ]


def axis_along(dataset: xr.Dataset, dim: str) -> xr.DataArray:
    """Return what to draw an output's own dimension against: each point's own axis, if any."""
    name = dim
    while name.endswith("_index"):
        name = name.removesuffix("_index")
        if name in dataset.variables and dataset[name].dims[-1:] == (dim,):
            return dataset[name]
    return dataset[dim]


def axis_of(dataset: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    """Do as `axis_along` does for one output, which is never drawn against itself."""
    axis = axis_along(dataset, dim)
    return dataset[dim] if axis.name == name else axis


def real(variable: xr.DataArray, *, padded: bool = False) -> xr.DataArray:
    """Return floats: the magnitude of complex numbers, and durations in seconds.

    If `padded`, the -1 at the end of each row of integers becomes NaN.
    """
    values, attributes = variable.to_numpy(), dict(variable.attrs)
    kind = values.dtype.kind
    if kind == "c":
        values = np.abs(values)
        name = attributes.get("long_name") or str(variable.name)
        attributes["long_name"] = f"|{without_unit(name, attributes.get('units', ''))}|"
    elif kind == "m":
        values, attributes["units"] = values / np.timedelta64(1, "s"), "s"
    elif kind == "i" and padded:
        padding = np.logical_and.accumulate(values[..., ::-1] == -1, axis=-1)[..., ::-1]
        values = np.where(padding, np.nan, values)
    found = variable.copy(deep=False, data=np.asarray(values, dtype=float))
    found.attrs = attributes
    return found


def numbers(dataset: xr.Dataset) -> list[xr.DataArray]:
    """Return the single numbers that have a finite value at some point, with NaN elsewhere."""
    done, found = dataset["status"].to_numpy() == DONE, []
    for name in outputs(dataset, 0):
        variable = real(dataset[name])
        usable = done & np.isfinite(variable.to_numpy())
        if usable.any():
            found.append(variable.copy(deep=False, data=np.where(usable, variable, np.nan)))
    return found


def spread(length: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced positions, with the first and the last."""
    return np.arange(length) if length <= most else np.linspace(0, length - 1, most, dtype=int)


def extremes(values: np.ndarray, most: int) -> np.ndarray:
    """Return about `most` positions in a trace: the lowest and the highest of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    step = -(-2 * len(values) // most)
    rows = np.pad(values, (0, -len(values) % step), mode="edge").reshape(-1, step)
    starts, gaps = np.arange(len(rows)) * step, np.isnan(rows)
    low = np.where(gaps, np.inf, rows).argmin(axis=1)
    high = np.where(gaps, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + low, starts + high]))


def along_point(values: xr.DataArray) -> list[str]:
    """Return the columns of a table or a sample."""
    return [str(n) for n, c in values.coords.items() if n != "point" and c.dims == ("point",)]


def examples(dataset: xr.Dataset, most: int) -> list[At]:
    """Return the places of some finished points, of one seed if other things vary."""
    status = dataset["status"]
    done = status.to_numpy() == DONE
    if status.dims[-1:] == ("seed",) and status.size > status.sizes["seed"]:
        best = done.reshape(-1, done.shape[-1]).sum(axis=0).argmax()
        done = done & (np.arange(done.shape[-1]) == best)
    places = np.argwhere(done)
    dims = [str(dim) for dim in status.dims]
    return [dict(zip(dims, at, strict=True)) for at in places[spread(len(places), most)].tolist()]


def telling_apart(dataset: xr.Dataset) -> list[str]:
    """Return coordinates that together name an example: for a wide table, its row's number."""
    status = dataset["status"]
    dims = [str(dim) for dim in status.dims if status.sizes[dim] > 1]
    dims = [dim for dim in dims if dim != "seed"] or dims
    columns = [name for name in along_point(status) if len(np.unique(status[name])) > 1]
    if "point" in dims and 0 < len(columns) <= _MOST_NAMES:
        return [*columns, *(dim for dim in dims if dim != "point")]
    return dims


def _is_axis_of_another(dataset: xr.Dataset, name: str) -> bool:
    dim = "".join(map(str, dataset[name].dims[-1:]))
    if not dim.endswith("_index") or axis_along(dataset, dim).name != name:
        return False
    return any(dim in other.dims for key, other in dataset.data_vars.items() if key != name)
