"""The data behind a sweep's explorer, which `explorer.js` draws with plotly.js."""

import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlib.report import style, variables
from simlib.storage.store import DONE, FAILED
from simlib.storage.time_axis import along_time
from simlib.study.inherit import fit_in

# How many values are embedded, for one sweep and for all of a report.
VALUES_PER_SWEEP = 200_000
VALUES_PER_REPORT = 1_000_000
_LONGEST_TEXT = 60
_LONGEST_ERROR = 300
_MOST_ERRORS = 1000


def library() -> bytes:
    """Return plotly.js as the package `plotly` ships it. Importing the package is not needed."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        return b""
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def room_for_each(sweeps: int) -> int:
    """Return how many values each of a report's sweeps may embed."""
    return min(VALUES_PER_SWEEP, VALUES_PER_REPORT // max(1, sweeps))


def embedded(dataset: xr.Dataset, room: int) -> dict[str, Any] | None:
    """Return up to `room` values of a store as plain data, or None if there is nothing to draw.

    Single values come first, at evenly spaced points if all would not fit. Arrays of one or two
    dimensions follow, the smallest first, each whole or not at all.
    """
    dataset, dims = along_time(dataset), list(dataset.attrs["sweep_dims"])
    numbers = variables.outputs(dataset, 0)
    words = variables.outputs(dataset, 0, variables.TEXT + "M")
    coordinates = [str(n) for n, c in dataset.coords.items() if c.dims and set(c.dims) <= set(dims)]
    points = dataset["status"].size
    dataset, room = _thinned(dataset, ["status", *numbers, *words, *coordinates], room)
    done = dataset["status"].to_numpy() == DONE
    found = [_entry(dataset[n], "axis" if dataset[n].ndim == 1 else "note") for n in coordinates]
    found += [_entry(dataset[name], "output" if dims else "note", done) for name in numbers + words]
    found = [e | {"role": "output"} if e["name"] == _score(dataset) else e for e in found]
    arrays, left_out = variables.outputs(dataset, 1) + variables.outputs(dataset, 2), []
    for name in sorted(arrays, key=lambda name: dataset[name].size):
        own = [variables.axis_along(dataset, str(dim)) for dim in dataset[name].dims[len(dims) :]]
        axes = [axis for axis in own if axis.name not in {entry["name"] for entry in found}]
        size = dataset[name].size + sum(axis.size for axis in axes)
        if size > room:
            left_out.append(name)
            continue
        room -= size
        found += [_entry(axis, "axis") for axis in axes if axis.name != name]
        found += [_entry(xr.DataArray(dataset[a.dims[-1]]), "axis") for a in axes if a.name == name]
        found.append(_entry(dataset[name], "output", done))
    if not any(entry["role"] == "output" for entry in found):
        return None
    return {
        "dims": dims,
        "sizes": {str(dim): size for dim, size in dataset.sizes.items()},
        "variables": found,
        "status": dataset["status"].to_numpy().ravel().tolist(),
        **_errors(dataset),
        "first": _first_view(dataset),
        "points": points,
        "left_out": left_out,
    }


def _thinned(dataset: xr.Dataset, names: list[str], room: int) -> tuple[xr.Dataset, int]:
    """Shorten the longest dimensions until `names` fit; return the Dataset and the room left."""
    whole = {dim: dataset.sizes[dim] for dim in dataset.attrs["sweep_dims"]}
    sizes, shapes = dict(whole), [dataset[name].dims for name in names]

    def needed() -> int:
        return sum(math.prod(sizes[dim] for dim in shape) for shape in shapes)

    while needed() > room and max(sizes.values(), default=1) > 1:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] -= max(1, sizes[longest] // 50)
    kept = {dim: variables.spread(whole[dim], n) for dim, n in sizes.items() if n < whole[dim]}
    return dataset.isel(kept), room - needed()


def _entry(variable: xr.DataArray, role: str, done: np.ndarray | None = None) -> dict[str, Any]:
    kind = variable.dtype.kind
    text = kind not in variables.NUMBERS or (kind == "b" and role == "axis")
    if text:
        values: list[Any] = [str(v)[:_LONGEST_TEXT] for v in variable.to_numpy().ravel()]
    else:
        is_array = variable.ndim > (1 if done is None else done.ndim)
        variable = variables.real(variable, padded=is_array)
        # Axes keep more digits, since refined points lie close together.
        values = _rounded(variable.to_numpy().ravel(), 12 if role == "axis" or kind in "iu" else 6)
    if done is not None:
        absent = np.repeat(~done.ravel(), variable.size // done.size)
        for place in np.flatnonzero(absent).tolist():
            values[place] = None
    return {
        "name": str(variable.name),
        "label": style.label(variable),
        "role": role,
        "dims": list(variable.dims),
        "text": text,
        "values": values,
    }


def _rounded(values: np.ndarray, digits: int) -> list[Any]:
    """Return numbers for JSON, which has no NaN or infinity."""
    found: list[Any] = [float(f"{value:.{digits}g}") for value in values.tolist()]
    for place in np.flatnonzero(~np.isfinite(values)).tolist():
        found[place] = None if np.isnan(values[place]) else str(values[place])
    return found


def _errors(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the distinct messages, and which of them each failed point has."""
    failed = np.flatnonzero(dataset["status"].to_numpy() == FAILED)
    messages: dict[str, int] = {"see the store's variable 'error'": 0}
    texts = dataset["error"].to_numpy().ravel()[failed].tolist() if len(failed) else []
    places = {}
    for place, text in zip(failed.tolist(), texts, strict=True):
        if len(messages) <= _MOST_ERRORS:
            messages.setdefault(text[:_LONGEST_ERROR], len(messages))
        places[place] = messages.get(text[:_LONGEST_ERROR], 0)
    return {"messages": list(messages), "errors": places}


def _first_view(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the output and the axes to begin with, where the kind of sweep suggests them."""
    if refine := dataset.attrs.get("refine"):
        return {"output": refine["output"], "axes": refine["parameters"]}
    if "infer" in dataset.attrs:
        return {"output": _score(dataset), "axes": dataset.attrs["infer"]["parameters"][:1]}
    return {"output": _score(dataset), "axes": ["point"] if _score(dataset) else []}


def _score(dataset: xr.Dataset) -> str:
    """Return the coordinate that says how good a fit's candidates are, or ""."""
    names = fit_in(dataset.attrs).get("coordinates", {})
    return str(names.get("objective") or names.get("weight") or "")
